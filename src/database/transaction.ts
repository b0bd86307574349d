import type { QueryResult } from 'pg';
import type { Lease, Queryable } from './database.js';
import type { Row } from './sql.js';

/**
 * A transaction, or a savepoint when its parent is one. It takes a connection only at its first statement, so
 * a rule that denies without a query costs none. Work that arrives after its end, because the host's code did
 * not await it, shares its outcome: after a commit it goes to the parent, and after a rollback it is undone as well.
 */
export class Transaction implements Queryable {
  private lease?: Promise<Lease>;
  /** Set from the moment that it starts to end. Gives whether it was committed. */
  private outcome?: Promise<boolean>;
  private committed = false;
  private lastChild: Promise<void> = Promise.resolve();
  private readonly tasks: (() => void)[] = [];
  /** `undefined` once it has ended. */
  private endTasks: (() => Promise<void>)[] | undefined = [];

  /** With `onFirstWrite`, statements go to the parent until a transaction is opened inside this one. */
  constructor(
    readonly parent: Queryable,
    private onFirstWrite = false,
  ) {}

  get isOpen(): boolean {
    return this.lease !== undefined && this.outcome === undefined;
  }

  async query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]> {
    if (this.outcome && !(await this.outcome)) return inTransaction(this, (db) => db.query(text, values, prepare));
    if (this.committed || (this.onFirstWrite && !this.lease)) return this.parent.query(text, values, prepare);
    // Sent while a child is open, the statement would be undone with that child.
    await this.lastChild;
    return (await (await this.open()).query(text, values, prepare)) as T[];
  }

  /** A statement of the host's may write, so it always opens the transaction. */
  async raw(text: string, values?: unknown[]): Promise<QueryResult<Row>> {
    if (this.outcome) return inTransaction(this, (db) => db.raw(text, values));
    await this.lastChild;
    return (await this.open()).raw(text, values);
  }

  afterCommit(task: () => void): void {
    if (this.committed) this.parent.afterCommit(task);
    else this.tasks.push(task);
  }

  async afterEnd(task: () => Promise<void>): Promise<void> {
    if (this.endTasks) this.endTasks.push(task);
    else await this.parent.afterEnd(task);
  }

  /** Children take turns, since savepoints on one connection cannot overlap. */
  async lend(): Promise<Lease> {
    if (this.outcome) return lendLate(this.parent, await this.outcome);
    const turn = this.lastChild;
    let done!: () => void;
    this.lastChild = new Promise((resolve) => (done = resolve));
    try {
      await turn;
      const lease = await this.open();
      await lease.query('savepoint nca');
      return { ...lease, finish: (commit) => endSavepoint(lease, commit).finally(done) };
    } catch (error) {
      done();
      throw error;
    }
  }

  /** While `work` only reads, it does not open the transaction. At read committed it sees the same either way. */
  async unopened<T>(work: () => Promise<T>): Promise<T> {
    const { onFirstWrite } = this;
    this.onFirstWrite = true;
    try {
      return await work();
    } finally {
      this.onFirstWrite = onFirstWrite;
    }
  }

  commit(): Promise<void> {
    return this.end(true);
  }

  /** Never throws: a connection that cannot roll back is discarded, which has the same effect. */
  async rollback(): Promise<void> {
    await this.end(false).catch(() => undefined);
  }

  private open(): Promise<Lease> {
    return (this.lease ??= this.parent.lend());
  }

  private async end(commit: boolean): Promise<void> {
    if (this.outcome) return;
    const finished = this.finish(commit);
    this.outcome = finished.then(
      () => commit,
      () => false,
    );
    try {
      await finished;
      if (commit) for (const task of this.tasks) this.parent.afterCommit(task);
    } finally {
      const { endTasks = [] } = this;
      this.endTasks = undefined;
      for (const task of endTasks) await this.parent.afterEnd(task);
    }
  }

  private async finish(commit: boolean): Promise<void> {
    await this.lastChild;
    await (await this.lease)?.finish(commit);
    this.committed = commit;
  }
}

/** A savepoint that cannot be released is undone, or its parent's rollback would stop at it, having the same name. */
async function endSavepoint(lease: Lease, commit: boolean): Promise<void> {
  const undo = (): Promise<unknown> => lease.query('rollback to nca; release nca');
  if (!commit) await undo();
  else {
    await lease.query('release nca').catch(async (error: unknown) => {
      await undo();
      throw error;
    });
  }
}

/** Late work is not refused: the rejection of a call that nobody awaits would end the process. */
export async function lendLate(parent: Queryable, keep: boolean): Promise<Lease> {
  const lease = await parent.lend();
  return { ...lease, finish: (commit) => lease.finish(commit && keep) };
}

export const isTransaction = (db: Queryable): boolean => db.isOpen !== undefined;

/** The outermost transaction, ours or the host's, or the pool if there is none. */
export const rootOf = (db: Queryable): Queryable =>
  db instanceof Transaction && isTransaction(db.parent) ? rootOf(db.parent) : db;

export const holdsConnection = (db: Queryable): boolean => rootOf(db).isOpen === true;

export async function inTransaction<T>(parent: Queryable, work: (db: Transaction) => Promise<T>): Promise<T> {
  const transaction = new Transaction(parent);
  let result: T;
  try {
    result = await work(transaction);
  } catch (error) {
    await transaction.rollback();
    throw error;
  }
  await transaction.commit();
  return result;
}
