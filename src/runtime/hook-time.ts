import { AuthError } from '../errors.js';
import type { Runtime } from './runtime.js';

/** Code that holds a transaction for this long is what those who wait for one are told of. */
const SLOW_MS = 500;

/** Gives up on the host's code once it has taken `database.hookTimeoutMs` and keeps a transaction open. */
export function withinHookTime<T>(
  { settings, logger, db }: Runtime,
  name: string,
  work: PromiseLike<T>,
  holdsTransaction: () => boolean,
): Promise<T> {
  const { hookTimeoutMs } = settings.database;
  let isSlow = false;
  const watch = setInterval(() => {
    if (isSlow || !holdsTransaction()) return;
    isSlow = true;
    db.turns.slowHolders++;
  }, SLOW_MS).unref();
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    if (hookTimeoutMs === 0) return;
    timer = setInterval(() => {
      if (!holdsTransaction()) return;
      logger.error(
        `${name} held the transaction for over ${hookTimeoutMs} ms (database.hookTimeoutMs), so the operation failed. ` +
          'If it writes on another connection, it may be waiting for a row that this operation has locked, ' +
          'and that write is not rolled back: use req.payload or req.manager.',
      );
      reject(new AuthError('HOOK_TIMEOUT'));
    }, hookTimeoutMs).unref();
  });
  return Promise.race([work, expiry]).finally(() => {
    clearInterval(watch);
    clearInterval(timer);
    if (isSlow) db.turns.slowHolders--;
  });
}
