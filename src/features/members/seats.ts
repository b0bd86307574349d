import { ruleView } from '../../access/view.js';
import type { ID } from '../../config/types/request.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { countMembers } from './member-rows.js';
import type { Group } from './roster.js';
import { titleOf } from './titles.js';

async function limitOf(call: Call, { model, doc, limit }: Group): Promise<number> {
  if (typeof limit !== 'function') return limit ?? Infinity;
  const name = `${model.slug}.members.limit`;
  const given: unknown = await call.run({ name, model }, () => limit(ruleView(call, model, doc)));
  if (typeof given === 'number' && !Number.isNaN(given)) return given;
  call.runtime.warnOnce(`${name} returned no number, which leaves no seat. For no limit, return Infinity.`);
  return 0;
}

export async function requireFreeSeat(call: Call, group: Group): Promise<void> {
  const limit = await limitOf(call, group);
  if (limit !== Infinity && (await countMembers(call, group)) + 1 > limit) throw new AuthError('MEMBER_LIMIT_REACHED');
}

/** Call it with the document's row held, and before the owner goes: afterwards they may no longer read its title. */
export async function requireOtherOwner(call: Call, group: Group, leaving: ID): Promise<void> {
  const { model, doc, highest } = group;
  if ((await countMembers(call, group, { role: highest, except: leaving })) > 0) return;
  const title = await titleOf(call, model, doc.id);
  const message = `${title} would have no ${highest}. Give that role to someone else first, or delete it.`;
  throw new AuthError('LAST_OWNER', message, { data: { collection: model.slug, id: doc.id } });
}
