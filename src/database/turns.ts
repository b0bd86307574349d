import { AuthError } from '../errors.js';
import type { Lease, Queryable } from './database.js';

/** Lets so many in at once, and the others in the order of their coming. */
class Gate {
  private readonly waiting = new Set<() => void>();

  constructor(
    private free: number,
    private readonly patienceMs: number,
    private readonly isHeldUp: () => boolean,
  ) {}

  /** Waits for half the patience behind slow code of the host, and else for all of it, as for a connection. */
  async enter(): Promise<void> {
    if (this.free > 0) {
      this.free--;
      return;
    }
    await new Promise<void>((resolve, reject) => {
      let halves = 0;
      const admit = (): void => {
        clearInterval(timer);
        resolve();
      };
      const timer = setInterval(() => {
        if (++halves < 2 && !this.isHeldUp()) return;
        clearInterval(timer);
        this.waiting.delete(admit);
        const code = this.isHeldUp() ? 'TRANSACTIONS_BUSY' : 'DATABASE_UNAVAILABLE';
        reject(new AuthError(code, undefined, { retryAfterSeconds: 1 }));
      }, this.patienceMs / 2);
      this.waiting.add(admit);
    });
  }

  leave(): void {
    const [next] = this.waiting;
    if (next) {
      this.waiting.delete(next);
      next();
    } else this.free++;
  }
}

/** The same database, whose transactions pass the gate before they take a connection. */
function behind(gate: Gate, db: Queryable): Queryable {
  return {
    query: (text, values, prepare) => db.query(text, values, prepare),
    afterCommit: (task) => {
      db.afterCommit(task);
    },
    afterEnd: (task) => db.afterEnd(task),
    async lend(): Promise<Lease> {
      await gate.enter();
      try {
        const lease = await db.lend();
        return {
          ...lease,
          finish: (commit) => lease.finish(commit).finally(() => gate.leave()),
        };
      } catch (error) {
        gate.leave();
        throw error;
      }
    },
  };
}

export type TurnKind = 'account' | 'write';

/** The host's code runs inside transactions, and may stall. So they never get the whole pool. */
export class Turns {
  /** How many calls of the host's code have held a transaction for a while, and still do. */
  slowHolders = 0;
  /** Leaves one connection for reads. */
  readonly account: Queryable;
  /** Under half of the pool, since each hook may take a second connection, and logins must still get one. */
  readonly write: Queryable;

  constructor(db: Queryable, poolSize: number, patienceMs: number) {
    const gate = (size: number): Gate => new Gate(Math.max(size, 1), patienceMs, () => this.slowHolders > 0);
    this.account = behind(gate(poolSize - 1), db);
    this.write = behind(gate(Math.floor((poolSize - 1) / 2)), this.account);
  }
}
