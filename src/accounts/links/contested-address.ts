import type { AuthModel } from '../../config/model.js';
import { holdersOf } from '../../credentials/account-emails.js';
import { isUnverified, lockAccount, OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import type { PasswordHasher } from '../../credentials/password-hasher.js';
import { afterEnd } from '../../runtime/after-end.js';
import type { Call } from '../../runtime/call.js';

const tableOf = ({ runtime }: Call): string => runtime.db.tables.contestedAddresses;

/** Notes that someone else claimed a user's unverified address. The caller holds the user's row. */
export async function noteContest(call: Call, owner: Owner, isAnother = true): Promise<void> {
  await call.db.query(
    `insert into ${tableOf(call)} (collection, user_id) select $1, $2 where $3 on conflict do nothing`,
    [...ownerKey(owner), isAnother],
  );
}

/**
 * Notes that a refused sign-up claimed an unverified address with another password. Nobody can tell which of the two
 * is the owner's, so the verification link keeps neither. Call it after the sign-up's own rollback.
 */
export async function contestAddress(
  outer: Call,
  model: AuthModel,
  hasher: PasswordHasher,
  claim: { email: string; password: string },
): Promise<void> {
  for (const holder of await holdersOf(outer, model, claim.email)) {
    if (!isUnverified(model, holder)) continue;
    const differs = !(await hasher.matches(holder, claim.password));
    // The same statements run either way: no lockout counts this comparison, so its time must not show the result.
    const record = async (call: Call): Promise<void> => {
      const account = await lockAccount(call, { model, id: holder.id });
      if (account?.email !== holder.email || !isUnverified(model, account)) return;
      await noteContest(call, { model, id: account.id }, differs);
    };
    // The refusal is likely to roll back a transaction that the sign-up has joined.
    if (outer.isJoined) await afterEnd(outer, 'A second claim of an unverified address was not recorded', record);
    else await outer.transaction(record);
  }
}

/** Says whether the address was contested. The caller holds the user's row. */
export async function endContest(call: Call, owner: Owner): Promise<boolean> {
  return (await call.db.query(`delete from ${tableOf(call)} where ${OWNED} returning 1`, ownerKey(owner))).length > 0;
}
