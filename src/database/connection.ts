import type { Pool, PoolClient, QueryResult } from 'pg';
import { AuthError, ConfigError } from '../errors.js';
import { cancelStatement } from './cancel.js';
import { type Exchange, exchange } from './exchange.js';
import { PreparedStatements } from './prepared-statements.js';
import type { Row } from './sql.js';
import { endStalledConnects } from './stalled-connects.js';

/** The fields of an error that Postgres itself sent. */
export interface PostgresError extends Error {
  code: string;
  severity: string;
  detail?: string;
  column?: string;
  table?: string;
  routine?: string;
}

export const isPostgresError = (error: unknown): error is PostgresError =>
  error instanceof Error && 'severity' in error && 'code' in error;

/** Connection faults, lack of resources, shutdown, and a standby that cannot write. */
const OUTAGE_CODE = /^(08|53|57|58|25006|25P03)/;

/** A prepared statement that is missing, or there already. */
const POOLER_CODE = /^(26000|42P05)$/;
const POOLER_FIX =
  'Postgres lost track of a prepared statement, as happens behind a pooler in transaction mode. ' +
  'Set "database.preparedStatements" to false (for the command, DATABASE_PREPARED_STATEMENTS=false).';

/** "cached plan must not change result type": a column's type has changed since the statement was prepared. */
const isStalePlan = (error: unknown): boolean =>
  isPostgresError(error) && error.code === '0A000' && error.routine === 'RevalidateCachedQuery';

function unavailable(cause: unknown): AuthError {
  return Object.assign(new AuthError('DATABASE_UNAVAILABLE', undefined, { retryAfterSeconds: 1 }), { cause });
}

/** Rejects when `work` takes too long, and gives `late` the result if it comes after all. */
function within<T>(timeoutMs: number, work: Promise<T>, late?: (result: T) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    let expired = false;
    const timer = setTimeout(() => {
      expired = true;
      reject(new Error(`Postgres did not answer within ${timeoutMs} ms (database.timeoutMs).`));
    }, timeoutMs);
    work
      .then((result) => (expired ? late?.(result) : resolve(result)), reject)
      .finally(() => clearTimeout(timer))
      .catch(reject);
  });
}

/** One client of the host's pool. It turns an outage or a hang into a 503, and then discards the client. */
export class Connection {
  private fault?: unknown;
  private previous: Promise<unknown> = Promise.resolve();
  /** Without a listener, a server that dies while the client is out of the pool would crash the process. */
  private readonly onError = (error: Error): void => {
    this.fault = error;
  };

  private constructor(
    private readonly client: PoolClient,
    private readonly timeoutMs: number,
  ) {}

  /** A client that the host holds, listens to and releases. */
  static borrow(client: PoolClient, timeoutMs: number): Connection {
    return new Connection(client, timeoutMs);
  }

  static async open(pool: Pool, timeoutMs: number): Promise<Connection> {
    try {
      const client = await within(timeoutMs, pool.connect(), (unused) => {
        unused.release();
      });
      const connection = new Connection(client, timeoutMs);
      client.on('error', connection.onError);
      return connection;
    } catch (error) {
      endStalledConnects(pool, timeoutMs);
      throw unavailable(error);
    }
  }

  /** Statements run in the order of the calls. */
  query(query: Exchange): Promise<QueryResult<Row>> {
    const send = (): Promise<QueryResult<Row>> => this.send(query);
    return (this.previous = this.previous.then(send, send));
  }

  release(): void {
    if (!this.fault) this.client.off('error', this.onError);
    this.client.release(this.fault !== undefined);
  }

  private async send(query: Exchange): Promise<QueryResult<Row>> {
    if (this.fault) throw unavailable(this.fault);
    const statements = PreparedStatements.of(this.client);
    const inTransaction = !query.settings;
    // A stale plan would end the transaction, so there a statement that can go stale is planned afresh.
    const prepare = query.prepare === true && !(inTransaction && statements.returnsColumns(query.text));
    try {
      return await within(this.timeoutMs, exchange(this.client, { ...query, prepare }));
    } catch (error) {
      if (prepare && !inTransaction && isStalePlan(error)) return this.send({ ...query, prepare: false });
      if ((prepare || query.settings?.prepare) && isPostgresError(error) && POOLER_CODE.test(error.code)) {
        statements.dropAll();
        throw new ConfigError(POOLER_FIX);
      }
      if (isPostgresError(error) && !OUTAGE_CODE.test(error.code)) throw error;
      if (!isPostgresError(error)) cancelStatement(this.client, this.timeoutMs);
      this.fault = error;
      throw unavailable(error);
    }
  }
}
