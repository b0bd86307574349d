import { type AuthModel, type Field, fieldNamed, type Stored, type Values } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { byId, selectRows } from '../database/read-rows.js';
import { quote } from '../database/sql.js';
import type { Condition } from '../database/where/condition.js';
import { updateRow } from '../database/write-rows.js';
import type { Call } from '../runtime/call.js';

/** A user's row with its secrets. */
export interface Account extends Stored {
  email: string | null;
  hash?: string;
  salt?: string | null;
  loginAttempts?: number | null;
  /** Only `isLocked` says whether the account is locked. */
  lockUntil?: number | null;
  _verified?: boolean | null;
  _pendingEmail?: string | null;
}

/** One user of one collection. */
export interface Owner {
  model: AuthModel;
  id: ID;
}

/** The values of `collection` and `user_id` in the library's own tables. */
export const ownerKey = ({ model, id }: Owner): [string, string] => [model.slug, String(id)];

export const OWNED = 'collection = $1 and user_id = $2';

/** Every auth collection has every account field. */
export const accountField = (model: AuthModel, name: string): Field => fieldNamed(model.fields, name) as Field;

export const accountColumn = (model: AuthModel, name: string): string =>
  quote(accountField(model, name).store?.column ?? name);

export const UNLOCKED: Values = { loginAttempts: 0, lockUntil: null };

/** Whether `UNLOCKED` would change anything. */
export const hasFailures = ({ loginAttempts, lockUntil }: Account): boolean => Boolean(loginAttempts || lockUntil);

export const isUnverified = (model: AuthModel, user: Stored): boolean =>
  model.auth.verify !== undefined && user._verified === false;

export async function findAccount(
  call: Call,
  model: AuthModel,
  filter: Condition,
  lock = false,
): Promise<Account | undefined> {
  return (await selectRows(call.db, model, { filter, lock, secrets: true }))[0] as Account | undefined;
}

export const accountOf = (call: Call, { model, id }: Owner): Promise<Account | undefined> =>
  findAccount(call, model, byId(model, id));

/** Holds the user's row until the transaction ends, so that sign-ins and changes to the account take turns. */
export const lockAccount = (call: Call, { model, id }: Owner): Promise<Account | undefined> =>
  findAccount(call, model, byId(model, id), true);

/** Changes an account's own bookkeeping, with no rules, hooks or new `updatedAt`. */
export async function updateAccount(
  call: Call,
  { model, id }: Owner,
  values: Values,
  filter?: Condition,
): Promise<Account | undefined> {
  return (await updateRow(call.db, model, { id, values, filter, touch: false })) as Account | undefined;
}
