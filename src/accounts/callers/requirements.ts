import { enforce, missingRow, requireAdmin } from '../../access/evaluate.js';
import { answer, isYes } from '../../access/explain.js';
import type { AuthModel, Model } from '../../config/model.js';
import type { AuthConfig } from '../../config/types/auth.js';
import type { ID } from '../../config/types/request.js';
import { convertValue } from '../../config/values.js';
import type { Owner } from '../../credentials/account-rows.js';
import { parseId } from '../../database/read-rows.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';

const turnedOff = ({ slug }: Model, cause: string): AuthError =>
  new AuthError('FEATURE_DISABLED', `This is turned off: the collection "${slug}" ${cause}.`);

export function requireOption(model: AuthModel, option: keyof AuthConfig): void {
  if (!model.auth.options[option]) throw turnedOff(model, `has no "auth.${option}"`);
}

export function requirePasswords(model: AuthModel): void {
  if (!model.auth.local) throw turnedOff(model, 'has "auth.disableLocalStrategy"');
}

export function refuseApiKey({ user, trusted }: Call): void {
  if (!trusted && user?._strategy === 'api-key') throw new AuthError('SESSION_REQUIRED');
}

/** An admin who acts as a user gains no hold on the account. Proof, ways in and writes to a user all ask this. */
export function refuseImpersonator({ user, trusted }: Pick<Call, 'user' | 'trusted'>): void {
  if (!trusted && user?._impersonator)
    throw new AuthError('FORBIDDEN', 'This cannot be done while acting as another user.');
}

/** The caller's own account in this collection. An API key does not reach it. */
export function ownAccount(call: Call, model: AuthModel): Owner {
  if (!call.user) throw new AuthError('UNAUTHENTICATED');
  if (call.user.collection !== model.slug) throw new AuthError('FORBIDDEN', 'Incorrect collection');
  refuseApiKey(call);
  return { model, id: call.user.id };
}

/** An account that the caller administers: that takes `access.admin`, and update access to that user. */
export async function administeredAccount(call: Call, model: AuthModel, givenId: unknown): Promise<Owner> {
  await requireAdmin(call);
  const id: ID = parseId(model, givenId);
  const result = await answer(call, { model, operation: 'update', id });
  enforce(result.decision);
  if (!isYes(result)) throw missingRow('update', result.decision);
  return { model, id };
}

/** The id of a session or a named key. */
export function parseEntryId(given: unknown): string {
  const id = convertValue('uuid', given);
  if (typeof id !== 'string') throw new AuthError('INVALID_ID', 'The id must be a UUID.');
  return id;
}
