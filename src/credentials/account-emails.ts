import { emailSpellings } from '../config/email-address.js';
import type { AuthModel } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { selectRows } from '../database/read-rows.js';
import { EMAIL_TAKEN } from '../database/refusals.js';
import { isOneOf } from '../database/where/condition.js';
import { validationError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { type Account, accountField } from './account-rows.js';

/** The accounts that hold an address in any spelling, the closest first. Only older rows can be more than one. */
export async function holdersOf(call: Call, model: AuthModel, email: string, lock = false): Promise<Account[]> {
  const spellings = emailSpellings(email);
  const filter = isOneOf(accountField(model, 'email'), spellings);
  const holders = (await selectRows(call.db, model, { filter, lock, secrets: true })) as Account[];
  const distance = (account: Account): number => spellings.indexOf(account.email ?? '');
  return holders.sort((a, b) => distance(a) - distance(b));
}

/** An address that is stored exactly as given wins. */
export async function findByEmail(
  call: Call,
  model: AuthModel,
  email: string,
  lock = false,
): Promise<Account | undefined> {
  return (await holdersOf(call, model, email, lock))[0];
}

/** Covers the spellings in older rows. Every new one is canonical, so the unique index settles races. */
export async function requireFreeEmail(call: Call, model: AuthModel, email: string, ownId?: ID): Promise<void> {
  if ((await holdersOf(call, model, email)).every(({ id }) => id === ownId)) return;
  const { label } = accountField(model, 'email');
  throw validationError(model.slug, [{ path: 'email', label, message: EMAIL_TAKEN }]);
}
