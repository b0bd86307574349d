import { requireAdmin } from '../../access/evaluate.js';
import { answer, isYes } from '../../access/explain.js';
import type { AuthModel } from '../../config/model.js';
import type { Document } from '../../config/types/request.js';
import { type Account, accountOf } from '../../credentials/account-rows.js';
import { parseId } from '../../database/read-rows.js';
import { findDocument } from '../../documents/read.js';
import { AuthError } from '../../errors.js';
import { listedModel, type ShownUser } from '../../pages/shown-user.js';
import type { Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';

export const nameOf = (model: AuthModel, { id, email }: Document): string =>
  typeof email === 'string' && email ? email : `${model.singular} #${id}`;

/** `call` is an admin's, who has read `doc`. */
export async function shownUser(call: Call, model: AuthModel, doc: Document, account: Account): Promise<ShownUser> {
  const { id } = account;
  const isManaged = isYes(await answer(call, { model, operation: 'update', id }));
  return { model, id, name: nameOf(model, { ...doc, id }), doc, account, isManaged };
}

/** The user whom the address names. Being an admin gives no right to read them. */
export async function personOf(visit: Visit): Promise<ShownUser> {
  const { call } = visit;
  await requireAdmin(call);
  const model = listedModel(visit);
  const id = parseId(model, call.http?.params.id);
  const doc = await findDocument(call, model, { id, depth: 0 });
  const account = await accountOf(call, { model, id });
  if (!account) throw new AuthError('NOT_FOUND');
  return shownUser(call, model, doc, account);
}
