import { canonicalEmail } from '../config/email-address.js';
import type { AuthModel, Values } from '../config/model.js';
import { asObject, foldedText, isBlank } from '../config/values.js';
import { findByEmail } from '../credentials/account-emails.js';
import { type Account, accountField, findAccount } from '../credentials/account-rows.js';
import { isOneOf } from '../database/where/condition.js';
import type { Call } from '../runtime/call.js';
import { EmailInput, parseInput, UsernameInput } from './inputs.js';

/** How a caller names an account. */
export type LoginName = { email: string } | { username: string };

/** Under `loginWithUsername`, an address counts only where `allowsEmail` says so. */
export function namesByUsername({ auth }: AuthModel, data: unknown, allowsEmail = true): boolean {
  const { username, email } = asObject(data);
  return auth.username !== undefined && (!allowsEmail || !isBlank(username) || isBlank(email));
}

/** For the operations that recover an account, which always take an address too. */
export function parseName(model: AuthModel, data: unknown): LoginName {
  if (namesByUsername(model, data)) return { username: parseInput(model, UsernameInput, data).username };
  return { email: parseInput(model, EmailInput, data).email };
}

export const nameOf = ({ email, username }: Account): Values => (email || !username ? { email } : { username });

/** All spellings of a name share one allowance, under either key. */
export const allowanceOf = (name: LoginName): { email: string } => ({
  email: canonicalEmail('email' in name ? name.email : foldedText(name.username)),
});

/** A form has one box for both, so `username` may hold an address. That comes first: no username can shadow it. */
export async function findByName(
  call: Call,
  model: AuthModel,
  name: LoginName,
  { lock = false, allowsEmail = true } = {},
): Promise<Account | undefined> {
  if ('email' in name) return findByEmail(call, model, name.email, lock);
  const { username } = name;
  const byEmail = allowsEmail && username.includes('@') ? await findByEmail(call, model, username, lock) : undefined;
  return byEmail ?? findAccount(call, model, isOneOf(accountField(model, 'username'), [foldedText(username)]), lock);
}
