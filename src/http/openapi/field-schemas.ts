import type { SchemaObject } from '@nestjs/swagger';
import type { Field, Model, ValueType } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { Components } from './components.js';
import type { Subject } from './operation.js';
import {
  ANY_ID,
  DATE,
  described,
  EMAIL,
  FLAG,
  listOf,
  nullable,
  object,
  PASSWORD,
  type Properties,
  type Schema,
  TEXT,
  UUID,
  WHOLE,
} from './schema.js';

type Use = 'Document' | 'Create' | 'Update';

const VALUES: Record<ValueType, SchemaObject> = {
  text: TEXT,
  number: { type: 'number' },
  integer: WHOLE,
  bigint: { type: 'string', pattern: '^-?\\d+$' },
  uuid: UUID,
  boolean: FLAG,
  date: DATE,
  json: { description: 'Any JSON.' },
};

const isShown = ({ hidden, secret, unlisted }: Field): boolean => !(hidden || secret || unlisted);

export const isInput = (field: Field): boolean => isShown(field) && (field.writers ?? 'admins') === 'admins';

/** Whether a create has to name the field. */
export const isNeeded = (field: Field): boolean =>
  field.defaultValue === undefined &&
  (field.required === true || (field.type === 'group' && field.fields.filter(isInput).some(isNeeded)));

export const idSchema = ({ id }: Model): SchemaObject => VALUES[id.valueType];

export function newPassword({ auth }: Model): SchemaObject {
  return { ...PASSWORD, minLength: auth?.password.minLength, maxLength: auth?.password.maxLength };
}

/** A collection's or global's schema, named after its slug and the use, as in `BlogPostsCreate`. */
export function modelSchema(components: Components, model: Model, use: Use): Schema {
  return components.ref(titleCase(model.slug).replaceAll(' ', '') + use, () => {
    const [required, optional] = propertiesOf(components, model.fields, use);
    if (use === 'Document') {
      const { id = idSchema(model), ...rest } = optional;
      if (model.kind === 'global') rest.globalType = TEXT;
      if (model.auth) Object.assign(rest, { collection: TEXT, _strategy: TEXT, _scopes: listOf(TEXT) });
      if (model.access.impersonate) rest._impersonator = object({ collection: TEXT, id: ANY_ID });
      return described(object({ id }, rest), 'A field that the caller may not read is left out.');
    }
    if (model.auth?.local && use === 'Create') required.password = newPassword(model);
    if (model.auth && use === 'Update') {
      if (model.auth.local) optional.password = newPassword(model);
      optional.currentPassword = described(PASSWORD, "Needed to change one's own email or password.");
    }
    return described(object(required, optional), 'A field that the caller may not write is dropped.');
  });
}

/** The fields of a new user, without a password. */
export const newFieldsSchema = ({ components, model }: Subject): Schema =>
  object(...propertiesOf(components, model.fields, 'Create'));

function propertiesOf(components: Components, fields: Field[], use: Use): [Properties, Properties] {
  const [required, optional]: [Properties, Properties] = [{}, {}];
  for (const field of fields.filter(use === 'Document' ? isShown : isInput)) {
    (use === 'Create' && isNeeded(field) ? required : optional)[field.name] = fieldSchema(components, field, use);
  }
  return [required, optional];
}

function fieldSchema(components: Components, field: Field, use: Use): SchemaObject {
  const one = valueSchema(components, field, use);
  const isAlwaysSet = field.required === true || field.writers === 'library' || field.writers === 'trusted';
  const schema = field.hasMany ? listOf(one) : one;
  const notes = [
    schema.description,
    field.unique && use !== 'Document' && 'Unique.',
    field.writers === 'admins' && use !== 'Document' && 'Only an admin may set it.',
    field.localized && 'Localized: with `locale=all` it is an object keyed by locale.',
  ].filter(Boolean);
  return { ...(isAlwaysSet ? schema : nullable(schema)), ...(notes.length > 0 && { description: notes.join(' ') }) };
}

function valueSchema(components: Components, field: Field, use: Use): SchemaObject {
  const { type, target, options, min, max } = field;
  if (target) {
    if (use !== 'Document') return described(idSchema(target), `An id in \`${target.slug}\`.`);
    const oneOf = [idSchema(target), modelSchema(components, target, use)];
    return described({ oneOf }, 'An id, or within `depth` the document, if the caller may read it.');
  }
  if (type === 'group') return object(...propertiesOf(components, field.fields, use));
  if (type === 'array') {
    return { ...listOf(object(...propertiesOf(components, field.fields, use))), minItems: min, maxItems: max };
  }
  if (options) return { ...TEXT, enum: options };
  if (type === 'number') return { ...VALUES[field.valueType], minimum: min, maximum: max };
  return { ...(type === 'email' ? EMAIL : VALUES[field.valueType]), minLength: min, maxLength: max };
}

export const documentOf = ({ components, model }: Subject): Schema => modelSchema(components, model, 'Document');
