import { createHash } from 'node:crypto';
import type { Pool, QueryConfig } from 'pg';
import type { DataSource } from 'typeorm';
import type { Settings } from '../config/settings.js';
import { AuthError } from '../errors.js';
import { Connection } from './connection.js';
import { type LibraryTables, libraryTables } from './schema/library-tables.js';
import type { Row } from './sql.js';

/** Bounds what each Postgres connection keeps in memory. */
const MAX_PREPARED = 500;

/** An open transaction or savepoint. */
export interface Lease {
  query(text: string, values?: unknown[], prepare?: boolean): Promise<Row[]>;
  finish(commit: boolean): Promise<void>;
}

/** Where statements run: the pool, or a transaction. */
export interface Queryable {
  /** Ask to `prepare` only a text that callers cannot vary. */
  query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]>;
  /** Runs the task once all that has been written so far is committed, and never after a rollback. */
  afterCommit(task: () => void): void;
  lend(): Promise<Lease>;
}

/** The host's connection pool. */
export class Database implements Queryable {
  readonly tables: LibraryTables;
  private readonly names = new Map<string, string>();

  constructor(
    readonly dataSource: DataSource,
    private readonly options: Settings['database'],
  ) {
    this.tables = libraryTables(dataSource);
  }

  async query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]> {
    const connection = await this.connect();
    try {
      return (await connection.query(this.config(text, values, prepare))).rows as T[];
    } finally {
      connection.release();
    }
  }

  afterCommit(task: () => void): void {
    task();
  }

  async lend(): Promise<Lease> {
    const connection = await this.connect();
    try {
      // The races that SQL settles here assume this level, whatever the database's default is.
      await connection.query({ text: 'begin isolation level read committed' });
    } catch (error) {
      connection.release();
      throw error;
    }
    return {
      query: async (text, values, prepare) => (await connection.query(this.config(text, values, prepare))).rows,
      finish: async (commit) => {
        try {
          const { command } = await connection.query({ text: commit ? 'commit' : 'rollback' });
          // Postgres answers the commit of a failed transaction with a silent rollback.
          if (commit && command !== 'COMMIT') throw new AuthError('INTERNAL_ERROR');
        } finally {
          connection.release();
        }
      },
    };
  }

  private connect(): Promise<Connection> {
    return Connection.open((this.dataSource.driver as unknown as { master: Pool }).master, this.options.timeoutMs);
  }

  private config(text: string, values?: unknown[], prepare?: boolean): QueryConfig {
    if (!prepare || !this.options.preparedStatements) return { text, values };
    let name = this.names.get(text);
    if (!name && this.names.size < MAX_PREPARED) {
      name = `nca_${createHash('sha256').update(text).digest('hex').slice(0, 32)}`;
      this.names.set(text, name);
    }
    return { text, values, name };
  }
}
