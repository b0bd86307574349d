import { AuthError } from '../errors.js';
import type { Runtime } from './runtime.js';

/** Gives up on the host's code once it has taken `database.hookTimeoutMs` and keeps a transaction open. */
export function withinHookTime<T>(
  { settings, logger }: Runtime,
  name: string,
  work: PromiseLike<T>,
  holdsTransaction: () => boolean,
): Promise<T> {
  const { hookTimeoutMs } = settings.database;
  if (hookTimeoutMs === 0) return Promise.resolve(work);
  let timer: NodeJS.Timeout;
  const expiry = new Promise<never>((_, reject) => {
    timer = setInterval(() => {
      if (!holdsTransaction()) return;
      logger.error(
        `${name} held the transaction for over ${hookTimeoutMs} ms (database.hookTimeoutMs), so the operation failed. ` +
          'If it writes on another connection, it may be waiting for a row that this operation has locked: use req.payload.',
      );
      reject(new AuthError('HOOK_TIMEOUT'));
    }, hookTimeoutMs).unref();
  });
  return Promise.race([work, expiry]).finally(() => {
    clearInterval(timer);
  });
}
