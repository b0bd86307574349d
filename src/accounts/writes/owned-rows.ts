import type { Values } from '../../config/model.js';
import { OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import type { Database } from '../../database/database.js';
import type { Call } from '../../runtime/call.js';

/** Clears the ways in that a user's own row holds. */
export const NO_CREDENTIALS: Values = { hash: null, salt: null, apiKey: null };

/** The library's own tables whose rows belong to one account and end with it. Audit events outlive it. */
export function accountTables({ tables }: Database): string[] {
  return [tables.sessions, tables.apiKeys, tables.totp, tables.contestedAddresses];
}

export async function forgetAccount(call: Call, owner: Owner): Promise<void> {
  const steps = accountTables(call.runtime.db).map((table, at) => `t${at} as (delete from ${table} where ${OWNED})`);
  await call.db.query(`with ${steps.join(', ')} select 1`, ownerKey(owner));
}
