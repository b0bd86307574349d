import type { ErrorCode } from '../errors.js';
import type { Call } from '../runtime/call.js';
import type { AccountBar } from '../runtime/feature-setup.js';
import type { Runtime } from '../runtime/runtime.js';
import { type Owner, ownerKey } from './account-rows.js';

export const barsOf = ({ features, db }: Runtime): AccountBar[] =>
  features.flatMap((feature) => feature.bars?.(db.tables) ?? []);

/** Why a feature refuses an account, if one does. `userLookup` asks the same within its own statement. */
export async function barOn(call: Call, owner: Owner): Promise<ErrorCode | undefined> {
  for (const bar of barsOf(call.runtime)) {
    const condition = bar.condition({ collection: '"$user".collection', id: '"$user".id' });
    const text = `select 1 from (select $1::text as collection, $2::text as id) "$user" where ${condition}`;
    if ((await call.db.query(text, ownerKey(owner), true)).length > 0) return bar.code;
  }
  return undefined;
}
