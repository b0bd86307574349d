import { ConfigError } from '../errors.js';
import * as check from './check.js';
import { makeField } from './fields.js';
import { INERT_KEYS } from './layout.js';
import { type AuthSettings, type Field, FIELD_OPERATIONS, fieldNamed } from './model.js';
import type { DataField } from './types/fields.js';

// Payload's configs declare fields that the library adds itself. They keep the library's behaviour.

const SHAPE: check.Shape = { name: check.text, ...INERT_KEYS };

/** Takes from a declaration only what narrows the field, or formats it. */
export function redeclare(owner: string, field: Field, config: DataField): void {
  // A write rule would stand in for `access.admin`, and so could widen who may write.
  const access = check.object({
    read: check.func,
    ...(field.writers !== 'admins' && check.each(['create', 'update'], check.func)),
  });
  check.checkOptions(`${owner}, field "${field.name}", which the library adds itself`, config, {
    ...SHAPE,
    type: check.required(check.oneOf(field.type)),
    hidden: check.oneOf(field.hidden === true),
    index: check.oneOf(field.index === true),
    access,
    ...(!field.secret && { hooks: check.object({ afterRead: check.listOf(check.func) }) }),
  });
  Object.assign(field, { access: { ...config.access }, hooks: config.hooks, config });
}

/** A declared `password` is never stored or read. Only its write rules count. */
export function passwordField(owner: string, auth: AuthSettings, config: DataField): Field {
  const where = `${owner}, field "password"`;
  if (!auth.local) throw new ConfigError(`${where}: "disableLocalStrategy" turns passwords off. Remove one of them.`);
  const misplaced = ['validate', 'minLength', 'maxLength'].find((key) => key in config);
  if (misplaced) throw new ConfigError(`${where}: move "${misplaced}" to "auth.password".`);
  check.checkOptions(where, config, {
    ...SHAPE,
    type: check.required(check.oneOf('password', 'text')),
    ...check.each(['required', 'hidden'], check.flag),
    access: check.object(check.each(FIELD_OPERATIONS, check.func)),
  });
  return makeField('password', 'text', { access: { ...config.access } });
}

/** Adds `email` or `username`, unless the config declares it to give it rules. */
export function addLoginField(owner: string, own: Field[], added: Field): Field[] {
  const declared = fieldNamed(own, added.name);
  if (!declared) return [added];
  if (declared.type !== added.type || declared.localized || declared.hasMany) {
    throw new ConfigError(`${owner}, field "${added.name}": give it type "${added.type}", and do not localize it.`);
  }
  Object.assign(declared, { unique: true, required: added.required || declared.required, folded: added.folded });
  if (added.max) declared.max = Math.min(added.max, declared.max ?? Infinity);
  return [];
}
