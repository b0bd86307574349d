import type { AuthModel, Values } from '../config/model.js';
import { isOneOf } from '../database/where/condition.js';
import type { Call } from '../runtime/call.js';
import { type Account, accountField, findAccount } from './account-rows.js';
import { deadlineIn, isAhead } from './deadlines.js';
import { digest } from './tokens.js';

export const LINK_FIELDS = {
  reset: { token: 'resetPasswordToken', expiry: 'resetPasswordExpiration' },
  verify: { token: '_verificationToken', expiry: '_verificationExpiration' },
} as const;

export type LinkKind = keyof typeof LINK_FIELDS;

export const NO_LINKS: Values = {
  resetPasswordToken: null,
  resetPasswordExpiration: null,
  _verificationToken: null,
  _verificationExpiration: null,
  _pendingEmail: null,
};

/** The values that make a link work. */
export async function linkValues(call: Call, kind: LinkKind, token: string, seconds: number): Promise<Values> {
  const fields = LINK_FIELDS[kind];
  return { [fields.token]: digest(token), [fields.expiry]: await deadlineIn(call, seconds) };
}

/** For a collection with `verify`. */
export const verifyLinkValues = (call: Call, { auth }: AuthModel, token: string): Promise<Values> =>
  linkValues(call, 'verify', token, auth.verify?.expiration ?? 0);

/** The account for which a link still works. To spend it, `lock`: of simultaneous uses, only the first then finds it. */
export async function findByLink(
  call: Call,
  model: AuthModel,
  { kind, token, lock }: { kind: LinkKind; token: string; lock?: boolean },
): Promise<Account | undefined> {
  const fields = LINK_FIELDS[kind];
  const account = await findAccount(call, model, isOneOf(accountField(model, fields.token), [digest(token)]), lock);
  return account && (await isAhead(call, { model, id: account.id }, fields.expiry)) ? account : undefined;
}
