import { describeError } from '../errors.js';
import type { Call } from './call.js';

/**
 * Does `work` in a transaction of its own once the caller's has ended, so that no rollback undoes it. By then nobody
 * can be told of a failure, which is logged after the words `ifLost`.
 */
export function afterEnd(joined: Call, ifLost: string, work: (call: Call) => Promise<void>): Promise<void> {
  const { db, logger } = joined.runtime;
  return joined.db.afterEnd(async () => {
    try {
      await joined.with({ db, isJoined: false }).transaction(work);
    } catch (error) {
      logger.warn(`${ifLost}: ${describeError(error)}`);
    }
  });
}
