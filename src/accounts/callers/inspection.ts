import { requireAdmin } from '../../access/evaluate.js';
import { explain, parseOperation } from '../../access/explain.js';
import type { AuditTrail } from '../../audit/audit-trail.js';
import type { Explanation } from '../../config/types/access.js';
import { asObject, isNil } from '../../config/values.js';
import { accountOf } from '../../credentials/account-rows.js';
import { parseId } from '../../database/read-rows.js';
import { dataOf } from '../../documents/options.js';
import { type CursorQuery, listDocuments, type Listed } from '../../documents/list.js';
import { AuthError, validationError } from '../../errors.js';
import { Call } from '../../runtime/call.js';
import { requestUser } from './authenticator.js';

/** For an admin: a call as another user, or with no `who` as a visitor, to ask the rules with. Never write with it. */
export async function inspectAs(call: Call, who: unknown): Promise<Call> {
  await requireAdmin(call);
  const { runtime, locale } = call;
  if (isNil(who)) return new Call(runtime, { locale });
  const { collection, id } = asObject(who);
  const model = runtime.registry.authModels.find(({ slug }) => slug === collection);
  if (!model)
    throw validationError('access', [{ path: 'user', message: 'Give { collection, id } of an auth collection.' }]);
  const account = await accountOf(call, { model, id: parseId(model, id) });
  if (!account) throw new AuthError('NOT_FOUND', 'That user does not exist.');
  return new Call(runtime, { locale, user: await requestUser(call, model, account, 'local-jwt') });
}

export async function explainForAdmin(call: Call, given: unknown): Promise<Explanation> {
  const { user, collection, operation, id } = dataOf(given);
  const inspected = await inspectAs(call, user);
  const model = call.runtime.registry.find(collection);
  if (!model)
    throw validationError('access', [{ path: 'collection', message: 'Give the slug of a collection or global.' }]);
  return explain(inspected, { model, operation: parseOperation(model, operation), id: id ?? undefined });
}

export async function readAuditTrail(call: Call, trail: AuditTrail, query: CursorQuery): Promise<Listed> {
  await requireAdmin(call);
  // Not a trusted call, which would lift the limits as well.
  return listDocuments(call, { ...trail.model, access: { read: () => true } }, query);
}
