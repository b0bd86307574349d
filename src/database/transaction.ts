import type { Lease, Queryable } from './database.js';
import type { Row } from './sql.js';

/**
 * A transaction, or a savepoint when its parent is one. It takes a connection only at its first statement, so a
 * password can be hashed inside it without holding one. Statements that arrive after its end go to the parent.
 */
export class Transaction implements Queryable {
  private lease?: Promise<Lease>;
  private ended = false;
  private lastChild: Promise<void> = Promise.resolve();
  private readonly tasks: (() => void)[] = [];

  /** With `onFirstWrite`, statements go to the parent until a transaction is opened inside this one. */
  constructor(
    private readonly parent: Queryable,
    private readonly onFirstWrite = false,
  ) {}

  async query<T = Row>(text: string, values?: unknown[], prepare?: boolean): Promise<T[]> {
    if (this.ended || (this.onFirstWrite && !this.lease)) return this.parent.query(text, values, prepare);
    // Sent while a child is open, the statement would be undone with that child.
    await this.lastChild;
    return (await (await this.open()).query(text, values, prepare)) as T[];
  }

  afterCommit(task: () => void): void {
    if (this.ended) this.parent.afterCommit(task);
    else this.tasks.push(task);
  }

  /** Children take turns, since savepoints on one connection cannot overlap. */
  async lend(): Promise<Lease> {
    if (this.ended) return this.parent.lend();
    const turn = this.lastChild;
    let done!: () => void;
    this.lastChild = new Promise((resolve) => (done = resolve));
    try {
      await turn;
      const lease = await this.open();
      await lease.query('savepoint nca');
      return {
        query: (text, values, prepare) => lease.query(text, values, prepare),
        finish: async (commit) => {
          await lease.query(commit ? 'release nca' : 'rollback to nca; release nca').finally(done);
        },
      };
    } catch (error) {
      done();
      throw error;
    }
  }

  async commit(): Promise<void> {
    await this.end(true);
    for (const task of this.tasks) this.parent.afterCommit(task);
  }

  /** Never throws: a connection that cannot roll back is discarded, which has the same effect. */
  async rollback(): Promise<void> {
    await this.end(false).catch(() => undefined);
  }

  private open(): Promise<Lease> {
    return (this.lease ??= this.parent.lend());
  }

  private async end(commit: boolean): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    await this.lastChild;
    await (await this.lease)?.finish(commit);
  }
}

export async function inTransaction<T>(parent: Queryable, work: (db: Queryable) => Promise<T>): Promise<T> {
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
