import type { Pool, PoolClient, QueryResult } from 'pg';
import type { DataSource } from 'typeorm';
import type { Model } from '../config/model.js';
import type { Settings } from '../config/settings.js';
import { AuthError } from '../errors.js';
import { Connection } from './connection.js';
import type { Exchange } from './exchange.js';
import { type LocalSettings, localSettings } from './local-settings.js';
import { asCommitRefusal, asRefusal } from './refusals.js';
import { type LibraryTables, libraryTables } from './schema/library-tables.js';
import { sidePool } from './side-pool.js';
import type { Row } from './sql.js';
import { Turns } from './turns.js';

/** An open transaction or savepoint. */
export interface Lease {
  query(text: string, values?: unknown[], prepare?: boolean): Promise<Row[]>;
  /** For the host's own statement, which gets pg's result and Postgres's errors as they are. */
  raw(text: string, values?: unknown[]): Promise<QueryResult<Row>>;
  finish(commit: boolean): Promise<void>;
}

/** Where statements run: the pool, or a transaction. */
export interface Queryable {
  /** Whether it holds a connection. Only a transaction has this. */
  readonly isOpen?: boolean;
  /** Ask to `prepare` only a text that callers cannot vary. */
  query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]>;
  /** Runs the task once all that has been written so far is committed, and never after a rollback. */
  afterCommit(task: () => void): void;
  /** Runs the task once the outermost transaction has ended, either way. The task must not throw. */
  afterEnd(task: () => Promise<void>): Promise<void>;
  lend(): Promise<Lease>;
}

/** The host's connection pool. */
export class Database implements Queryable {
  readonly tables: LibraryTables;
  readonly turns: Turns;
  readonly local: LocalSettings;
  private side?: { pool: Pool; db: Database };

  constructor(
    readonly dataSource: DataSource,
    private readonly options: Settings['database'],
    private readonly models: Model[],
    private readonly searchPath: string,
    private readonly pool = (): Pool => (dataSource.driver as unknown as { master: Pool }).master,
  ) {
    this.local = localSettings(searchPath);
    this.tables = libraryTables(dataSource);
    this.turns = new Turns(this, pool().options.max, options.timeoutMs);
  }

  /** For what must outlast a rollback, written by a call that holds a connection and could wait for ever for a second. */
  get aside(): Database {
    if (!this.side) {
      const pool = sidePool(this.pool());
      this.side = { pool, db: new Database(this.dataSource, this.options, this.models, this.searchPath, () => pool) };
    }
    return this.side.db;
  }

  async close(): Promise<void> {
    const { side } = this;
    this.side = undefined;
    await side?.pool.end();
  }

  async query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]> {
    const connection = await this.connect();
    try {
      const settings = { local: this.local, prepare: this.options.preparedStatements };
      return (await this.send(connection, { text, values, prepare, settings })).rows as T[];
    } finally {
      connection.release();
    }
  }

  afterCommit(task: () => void): void {
    task();
  }

  afterEnd(task: () => Promise<void>): Promise<void> {
    return task();
  }

  async lend(): Promise<Lease> {
    const connection = await this.connect();
    try {
      await connection.query({ text: this.local.begin });
    } catch (error) {
      connection.release();
      throw error;
    }
    return {
      ...this.statementsOn(connection),
      finish: async (commit) => {
        try {
          const { command } = await this.send(connection, { text: commit ? 'commit' : 'rollback' });
          // Postgres answers the commit of a failed transaction with a silent rollback.
          if (commit && command !== 'COMMIT') throw new AuthError('INTERNAL_ERROR');
        } catch (error) {
          throw asCommitRefusal(error, this.models);
        } finally {
          connection.release();
        }
      },
    };
  }

  borrow(client: PoolClient): Connection {
    return Connection.borrow(client, this.options.timeoutMs);
  }

  /** For a connection on which a transaction is open. */
  statementsOn(connection: Connection): Omit<Lease, 'finish'> {
    return {
      query: async (text, values, prepare) => (await this.send(connection, { text, values, prepare })).rows,
      raw: (text, values) => connection.query({ text, values, isRaw: true }),
    };
  }

  private connect(): Promise<Connection> {
    return Connection.open(this.pool(), this.options.timeoutMs);
  }

  private async send(connection: Connection, query: Exchange): Promise<QueryResult<Row>> {
    try {
      return await connection.query({ ...query, prepare: query.prepare && this.options.preparedStatements });
    } catch (error) {
      throw asRefusal(error);
    }
  }
}
