import { requireAdmin } from '../../access/evaluate.js';
import { administeredAccount } from '../../accounts/callers/requirements.js';
import type { Factors } from '../../accounts/sign-in/factors.js';
import type { AuthModel } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { Document } from '../../config/types/request.js';
import { barOn } from '../../credentials/account-bars.js';
import { type Account, findAccount, isUnverified } from '../../credentials/account-rows.js';
import { isLocked } from '../../credentials/failed-attempts.js';
import { byId, parseId } from '../../database/read-rows.js';
import { findDocument } from '../../documents/read.js';
import { AuthError } from '../../errors.js';
import { listedModel, passes, type ShownUser } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import type { Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';

/** A user with their document, as the rules let the admin read it. */
export type Person = ShownUser & { doc: Document };

export const nameOf = (model: AuthModel, { id, email }: Document): string =>
  typeof email === 'string' && email ? email : `${model.singular} #${id}`;

/** The user whom the address names. Being an admin gives no right to read them. */
export async function personOf(visit: Visit): Promise<Person> {
  const { call } = visit;
  await requireAdmin(call);
  const model = listedModel(visit);
  const id = parseId(model, call.http?.params.id);
  const doc = await findDocument(call, model, { id, depth: 0 });
  const account = await findAccount(call, model, byId(model, id));
  if (!account) throw new AuthError('NOT_FOUND');
  const isManaged = await passes(administeredAccount(call, model, id));
  return { model, id, name: nameOf(model, { ...doc, id }), account, isManaged, doc };
}

/** What stands in a user's way, and whether they have a second factor. The sign-in asks the same questions. */
export async function stateBadges(call: Call, factors: Factors, model: AuthModel, account: Account): Promise<Content> {
  const owner = { model, id: account.id };
  const bar = await barOn(call, owner);
  const obstacles = [
    bar && markup`<span class="badge deny">${titleCase(bar.replace('ACCOUNT_', ''))}</span>`,
    (await isLocked(call, owner)) && markup`<span class="badge deny">Locked</span>`,
    isUnverified(model, account) && markup`<span class="badge filter">Unverified</span>`,
  ].filter(Boolean);
  return markup`<span class="badges">
    ${obstacles.length > 0 ? obstacles : markup`<span class="badge">Active</span>`}
    ${(await factors.hasAny(call, model, account)) && markup`<span class="badge allow">Second factor</span>`}</span>`;
}
