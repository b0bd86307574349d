import { setTimeout as sleep } from 'node:timers/promises';
import type { AuthModel } from '../../config/model.js';
import { describeError, hasCode } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import type { LoginName } from '../login-name.js';

/** A known address takes a few statements more than an unknown one. Both are answered after this long. */
const EVEN_REPLY_MS = 100;

/** Runs the transaction that mails an address, so that neither its time nor its failure shows who has an account. */
export async function evenly<T>(
  outer: Call,
  model: AuthModel,
  name: string | LoginName,
  work: (call: Call) => Promise<T>,
): Promise<T | undefined> {
  const evenTime = outer.trusted ? undefined : sleep(EVEN_REPLY_MS);
  try {
    return await outer.withInput(model, typeof name === 'string' ? { email: name } : name).transaction(work);
  } catch (error) {
    if (outer.trusted || hasCode(error, 'DATABASE_UNAVAILABLE')) throw error;
    // Generators and hooks run for a known address only, so their errors would show which ones are known.
    outer.runtime.logger.error(`No link was sent to a user of ${model.slug}: ${describeError(error)}`);
    return undefined;
  } finally {
    await evenTime;
  }
}
