import { allFields, type Field, type Values } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import { asObject } from '../../config/values.js';
import { presentOne } from '../../documents/present.js';
import type { Call, Identity } from '../../runtime/call.js';

/** The user in a reply: their own record whatever the collection's read rule, but under the fields' rules. */
export async function ownRecord(call: Call, identity: Identity, depth: number): Promise<User> {
  const { model, stored, user, isRestricted } = identity;
  // A restricted session must not read other documents through its user's relationships.
  const record: User = await presentOne(call, model, stored, isRestricted ? 0 : depth);
  if (isRestricted) record._needsSecondFactor = true;
  if (user._impersonator) record._impersonator = user._impersonator;
  record.collection = model.slug;
  record._strategy = user._strategy;
  return record;
}

function savedValues(fields: Field[], values: Values, isParentSaved: boolean): Values {
  const claims: Values = {};
  for (const { name, type, saveToJWT = isParentSaved, fields: children } of fields) {
    if (values[name] === undefined) continue;
    const value = type === 'group' ? savedValues(children, asObject(values[name]), saveToJWT !== false) : values[name];
    if (saveToJWT) claims[saveToJWT === true ? name : saveToJWT] = value;
    else if (type === 'group') Object.assign(claims, value);
  }
  return claims;
}

const isGuardedEmail = ({ path, hidden, access }: Field): boolean =>
  path === 'email' && (hidden === true || access.read !== undefined);

/** Anyone who holds a token can read it, so it carries only what its user may read. */
export async function claimsOf(call: Call, { model, stored }: Identity): Promise<Values> {
  const needsRules = allFields(model.fields).some((field) => Boolean(field.saveToJWT) || isGuardedEmail(field));
  if (!needsRules) return { email: stored.email };
  const underRules = call.with({ trusted: false, showHidden: false, locale: undefined });
  const readable = await presentOne(underRules, model, stored, 0, false);
  return { ...savedValues(model.fields, readable, false), email: readable.email };
}
