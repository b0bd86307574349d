import { isAdmin } from '../../access/evaluate.js';
import { answer, isYes } from '../../access/explain.js';
import type { ID, User } from '../../config/types/request.js';
import { byId, parseId, selectRows } from '../../database/read-rows.js';
import { AuthError, refusal } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { findMember, membershipsOf } from './member-rows.js';
import { type Group, isAtLeast, type Roster } from './roster.js';

/** A document, and the role in which the caller acts there. */
export interface Standing extends Group {
  role: string;
}

type Operation = 'read' | 'update';

/** The user who asks. A scoped key counts only with the scope for reading or updating the collection. */
export function requireCaller({ user }: Call, { model }: Roster, operation: Operation): User {
  if (!user) throw new AuthError('UNAUTHENTICATED');
  const scope = `${model.slug}:${operation}`;
  if (user._scopes?.includes(scope) === false) throw refusal('FORBIDDEN', `The API key has no scope ${scope}.`);
  return user;
}

/** Every change of a document's members holds its row, so the counts of owners and seats stay true until the commit. */
export async function findGroup(call: Call, roster: Roster, id: ID, lock: boolean): Promise<Group | undefined> {
  const [doc] = await selectRows(call.db, roster.model, { filter: byId(roster.model, id), lock });
  return doc && { ...roster, doc };
}

const mayUpdate = async (call: Call, { model }: Roster, id: ID): Promise<boolean> =>
  isYes(await answer(call, { model, operation: 'update', id }));

/** Trusted code, and a site's admin who may update the document, act in the highest role. */
export async function actingRole(call: Call, group: Group): Promise<string | undefined> {
  const { doc, users, highest, roles } = group;
  if (call.trusted) return highest;
  const own = call.user?.collection === users.slug ? await findMember(call, group, call.user.id) : undefined;
  if (own?.role === highest) return highest;
  const administers = (await isAdmin(call)) && (await mayUpdate(call, group, doc.id));
  return administers ? highest : roles.find((role) => role === own?.role);
}

/** Those of the documents in which `actingRole` gives the signed-in caller a role. */
export async function idsWithStanding(call: Call, roster: Roster, ids: ID[]): Promise<Set<ID>> {
  const own = call.user?.collection === roster.users.slug ? await membershipsOf(call, roster, call.user.id) : [];
  const ownIds = new Set(own.map(({ id }) => id));
  const isSiteAdmin = await isAdmin(call);
  const found = new Set<ID>();
  for (const id of ids) if (ownIds.has(id) || (isSiteAdmin && (await mayUpdate(call, roster, id)))) found.add(id);
  return found;
}

/** Refuses a stranger, without showing whether the document exists. */
export async function standingIn(
  call: Call,
  roster: Roster,
  id: unknown,
  operation: Operation,
  lock = false,
): Promise<Standing> {
  if (!call.trusted) requireCaller(call, roster, operation);
  const group = await findGroup(call, roster, parseId(roster.model, id), lock);
  const role = group && (await actingRole(call, group));
  if (group && role) return { ...group, role };
  const code = call.trusted || operation === 'read' ? 'NOT_FOUND' : 'FORBIDDEN';
  throw refusal(code, `${roster.model.slug}.members: The caller is no member, or the document does not exist.`);
}

/** Runs a change with the document's row held. Who may not make it is refused first, and waits for no lock. */
export async function changing<T>(
  outer: Call,
  roster: Roster,
  id: unknown,
  work: (call: Call, standing: Standing) => Promise<T>,
): Promise<T> {
  await standingIn(outer, roster, id, 'update');
  return outer.transaction(async (call) => work(call, await standingIn(call, roster, id, 'update', true)), 'write');
}

export const manages = (roster: Roster, role: string | undefined): boolean => isAtLeast(roster, role, roster.managedBy);

/** Whether someone in the role `held` may give, change or take away `role`. */
export const reaches = (roster: Roster, held: string | undefined, role: string): boolean =>
  manages(roster, held) && isAtLeast(roster, held, role);

/** Refuses all but a manager whose own role is at least each of `roles`. */
export function requireManager(standing: Standing, ...roles: string[]): void {
  const { model, role, managedBy } = standing;
  if (!manages(standing, role))
    throw refusal('FORBIDDEN', `${model.slug}.members.managedBy: The caller's role is below "${managedBy}".`);
  if (!roles.every((other) => isAtLeast(standing, role, other)))
    throw new AuthError('FORBIDDEN', 'You cannot give, change or take away a role above your own.');
}
