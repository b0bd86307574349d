import type { PoolClient, QueryResult } from 'pg';
import { ConfigError } from '../errors.js';
import { CommitLog, withoutComments } from './commit-log.js';
import type { Connection } from './connection.js';
import type { Database, Lease, Queryable } from './database.js';
import { asRefusal } from './refusals.js';
import type { Row } from './sql.js';
import { inTransaction, lendLate } from './transaction.js';

/** pg gives a list where the text held several statements. */
const resultsOf = (result: QueryResult<Row>): QueryResult<Row>[] => [result].flat();

/**
 * A transaction that the host opened. Each use of it is a savepoint, with the library's settings until it ends. The
 * host's own statements take turns with those, so that undoing one never undoes the other.
 */
export class HostTransaction implements Queryable {
  /** Settles once what waited for the end has been done. */
  settled: Promise<void> = Promise.resolve();
  private committed?: boolean;
  /** Set when a failed operation could not be undone, so that the host must not commit. */
  private isSpoilt = false;
  private lastTurn: Promise<void> = Promise.resolve();
  private readonly log = new CommitLog();
  private readonly endTasks: (() => Promise<void>)[] = [];

  constructor(
    private readonly pool: Database,
    private readonly client: Promise<PoolClient>,
  ) {}

  get isOpen(): boolean {
    return this.committed === undefined;
  }

  query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]> {
    return inTransaction(this, (db) => db.query<T>(text, values, prepare));
  }

  afterCommit(task: () => void): void {
    if (this.committed) task();
    else this.log.tasks.push(task);
  }

  async afterEnd(task: () => Promise<void>): Promise<void> {
    if (this.isOpen) this.endTasks.push(task);
    else await task();
  }

  async lend(): Promise<Lease> {
    const done = await this.turn();
    if (this.committed !== undefined) {
      done();
      return lendLate(this.pool, this.committed);
    }
    try {
      const lease = await this.openSavepoint(await this.client);
      return { ...lease, finish: (commit) => lease.finish(commit).finally(done) };
    } catch (error) {
      done();
      throw error;
    }
  }

  /** Sends a statement of the host's, and follows what it does to the transaction. */
  async sendForHost(text: string, values?: unknown[]): Promise<QueryResult<Row>> {
    const done = await this.turn();
    try {
      if (this.isSpoilt && this.isOpen && !/^\s*(rollback|abort)\b/i.test(withoutComments(text)))
        throw new Error('A failed call of AuthService could not be undone, so this transaction must be rolled back.');
      const result = await (await this.client).query<Row>(text, values);
      this.isSpoilt = false;
      const committed = this.log.follow(
        text,
        resultsOf(result).map(({ command }) => command),
      );
      if (committed !== undefined) this.end(committed);
      return result;
    } finally {
      done();
    }
  }

  /** For when the connection goes back to its pool: nothing more is sent on it. */
  async abandon(): Promise<void> {
    const done = await this.turn();
    this.end(false);
    done();
  }

  private end(committed: boolean): void {
    if (!this.isOpen) return;
    this.committed = committed;
    if (committed) for (const task of this.log.tasks) task();
    // Not awaited here: they need a connection, and the host still holds its own.
    this.settled = this.endTasks.reduce((earlier, task) => earlier.then(task), this.settled);
  }

  private async turn(): Promise<() => void> {
    const earlier = this.lastTurn;
    let done!: () => void;
    this.lastTurn = new Promise((resolve) => (done = resolve));
    await earlier;
    return done;
  }

  private async openSavepoint(client: PoolClient): Promise<Lease> {
    const { local } = this.pool;
    const connection = this.pool.borrow(client);
    const undo = async (): Promise<void> => {
      // Borrowed anew, since a connection sends nothing after a statement that timed out.
      await this.pool
        .borrow(client)
        .query({ text: 'rollback to nca_host; release nca_host' })
        .catch(() => (this.isSpoilt = true));
    };
    const hosts = await this.begin(connection).catch(async (error: unknown) => {
      await undo();
      throw error;
    });
    return {
      ...this.pool.statementsOn(connection),
      finish: async (commit) => {
        if (!commit) return undo();
        await connection.query({ text: `${local.restore(hosts)}; release nca_host` }).catch(async (error: unknown) => {
          await undo();
          throw asRefusal(error);
        });
      },
    };
  }

  /** Gives the settings that the host had. */
  private async begin(connection: Connection): Promise<Row> {
    const { local } = this.pool;
    const result = await connection.query({ text: `savepoint nca_host; ${local.current}; ${local.configure}` });
    const hosts = resultsOf(result)[1]?.rows[0] ?? {};
    if (String(hosts.transaction_isolation).startsWith('read ')) return hosts;
    throw new ConfigError(
      `"manager" is in a ${String(hosts.transaction_isolation)} transaction, whose snapshot would hide what others have ` +
        "locked or revoked since. Open it with 'READ COMMITTED'.",
    );
  }
}
