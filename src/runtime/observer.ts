import type { ErrorCode } from '../errors.js';

/** Work that waits in a queue. */
export type QueuedWork = 'password_hash' | 'mail_send';

/** Hears what the library does, for its operators. It is told no secret, no address and no user. */
export interface Observer {
  during<T>(work: QueuedWork, run: () => Promise<T>): Promise<T>;
  /** `route` is the method and the route's pattern. */
  refused(route: string, status: number, code: ErrorCode): void;
  /** A rule, hook or validator that began at `performance.now()` of `start` has ended. */
  ran(name: string, start: number): void;
}
