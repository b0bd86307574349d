import { ruleLocales, viewOf } from '../../access/view.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { countMembers } from './member-rows.js';
import type { Group } from './roster.js';

async function limitOf(call: Call, { model, doc, limit }: Group): Promise<number> {
  if (typeof limit !== 'function') return limit ?? Infinity;
  const name = `${model.slug}.members.limit`;
  const given: unknown = await call.run({ name, model }, () => limit(viewOf(ruleLocales(call), model, doc)));
  if (typeof given === 'number' && !Number.isNaN(given)) return given;
  call.runtime.warnOnce(`${name} returned no number, which leaves no seat. For no limit, return Infinity.`);
  return 0;
}

export async function requireFreeSeat(call: Call, group: Group): Promise<void> {
  const limit = await limitOf(call, group);
  if (limit !== Infinity && (await countMembers(call, group)) + 1 > limit) throw new AuthError('MEMBER_LIMIT_REACHED');
}

/** Call it after an owner has gone, with the document's row held. Throwing undoes the change. */
export async function requireOwner(call: Call, group: Group): Promise<void> {
  const { model, doc, highest } = group;
  if ((await countMembers(call, group, highest)) > 0) return;
  const message = `${model.singular} ${doc.id} would have no ${highest}. Give that role to someone else first, or delete it.`;
  throw new AuthError('LAST_OWNER', message, { data: { collection: model.slug, id: doc.id } });
}
