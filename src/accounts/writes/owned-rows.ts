import type { Values } from '../../config/model.js';
import { OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import type { Call } from '../../runtime/call.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import type { Runtime } from '../../runtime/runtime.js';

/** Clears the ways in that a user's own row holds. */
export const NO_CREDENTIALS: Values = { hash: null, salt: null, apiKey: null };

/** Every table whose rows end with a user or with time: those of the core, then each feature's. */
export function keptTables({ db: { tables }, settings, features }: Runtime): KeptTable[] {
  return [
    { name: tables.sessions, owned: 'credential', expired: 'expires_at < now()' },
    { name: tables.contestedAddresses, owned: 'credential' },
    { name: tables.rateLimits, expired: 'expire < extract(epoch from now()) * 1000' },
    // Audit events outlive their user.
    { name: tables.audit, expired: `created_at < now() - interval '${settings.audit.retentionDays} days'` },
    ...features.flatMap((feature) => feature.tables?.(tables) ?? []),
  ];
}

export const accountTables = (runtime: Runtime): string[] =>
  keptTables(runtime).flatMap(({ name, owned }) => (owned ? name : []));

async function deleteOwned(call: Call, owner: Owner, tables: string[]): Promise<void> {
  const steps = tables.map((table, at) => `t${at} as (delete from ${table} where ${OWNED})`);
  await call.db.query(`with ${steps.join(', ')} select 1`, ownerKey(owner));
}

export const forgetAccount = (call: Call, owner: Owner): Promise<void> =>
  deleteOwned(call, owner, accountTables(call.runtime));

/** With `NO_CREDENTIALS`, leaves a user no way in. */
export function forgetCredentials(call: Call, owner: Owner): Promise<void> {
  const tables = keptTables(call.runtime).flatMap(({ name, owned }) => (owned === 'credential' ? name : []));
  return deleteOwned(call, owner, tables);
}
