import { ConfigError } from '../errors.js';
import * as check from './check.js';
import { CHILDREN, INERT_KEYS, LAYOUT_TYPES, withoutLayout } from './layout.js';
import { type Field, FIELD_OPERATIONS, fieldNamed, type ValueType } from './model.js';
import { titleCase } from './names.js';
import type { DataField, FieldConfig } from './types/fields.js';
import { asObject, convertValue, isNil, isObject } from './values.js';

/** Nothing is duplicated here, so `beforeDuplicate` has no occasion to run. */
const HOOKS = ['beforeValidate', 'beforeChange', 'afterChange', 'afterRead', 'beforeDuplicate'];

const COMMON: check.Shape = {
  name: check.required(check.matching(/^_?[A-Za-z]\w*$/, 'a name of letters, digits and underscores')),
  ...check.each(['type', 'defaultValue', 'interfaceName'], check.anything),
  ...INERT_KEYS,
  hooks: check.object(check.each(HOOKS, check.listOf(check.func))),
  ...check.each(['required', 'unique', 'index', 'hidden', 'localized'], check.flag),
  validate: check.func,
  access: check.object(check.each(FIELD_OPERATIONS, check.func)),
  saveToJWT: check.is('true, false or a claim name', (value) => ['boolean', 'string'].includes(typeof value)),
};

const TEXT = check.each(['minLength', 'maxLength'], check.whole(0));
const MANY = { hasMany: check.flag };
const RELATION = {
  relationTo: check.required({ ...check.text, expected: 'one slug' }),
  onDelete: check.oneOf('set null', 'cascade', 'restrict'),
};
const OPTIONS = {
  options: check.required(
    check.is(
      'an array of one or more strings or { label, value } objects',
      (options) =>
        Array.isArray(options) &&
        options.length > 0 &&
        options.every((option) => typeof (isObject(option) ? option.value : option) === 'string'),
    ),
  ),
};

const TYPES: Record<DataField['type'], [ValueType, check.Shape]> = {
  text: ['text', { ...TEXT, ...MANY }],
  textarea: ['text', TEXT],
  email: ['text', TEXT],
  number: ['number', { min: check.number, max: check.number, ...MANY }],
  checkbox: ['boolean', {}],
  date: ['date', {}],
  json: ['json', {}],
  select: ['text', { ...OPTIONS, ...MANY }],
  radio: ['text', OPTIONS],
  relationship: ['integer', { ...RELATION, ...MANY }],
  group: ['json', CHILDREN],
  array: ['json', { ...CHILDREN, labels: check.anything, ...check.each(['minRows', 'maxRows'], check.whole(0)) }],
};

export function makeField(name: string, type: Field['type'], rest: Partial<Field> = {}): Field {
  const valueType = TYPES[type][0];
  return { name, path: name, label: titleCase(name), type, valueType, fields: [], access: {}, ...rest };
}

interface Place {
  owner: string;
  /** Names that the library uses at this level. */
  reserved: string[];
  prefix: string;
  inJson: boolean;
  inLocalized: boolean;
}

export function normaliseFields(owner: string, configs: readonly FieldConfig[], reserved: string[]): Field[] {
  return normaliseLevel(configs, { owner, reserved, prefix: '', inJson: false, inLocalized: false });
}

function normaliseLevel(configs: readonly FieldConfig[], place: Place): Field[] {
  const fields: Field[] = [];
  for (const config of withoutLayout(place.owner, configs)) {
    const name = String(asObject(config).name);
    const where = `${place.owner}, field "${place.prefix}${name}"`;
    if (fieldNamed(fields, name)) throw new ConfigError(`${where}: it is declared twice. Rename or remove one.`);
    if (place.reserved.includes(name) || /^(and|or)$/i.test(name) || name in Object.prototype) {
      throw new ConfigError(`${where}: that name is reserved. Rename or remove the field.`);
    }
    fields.push(normaliseField(where, config, place));
  }
  return fields;
}

function normaliseField(where: string, config: DataField, place: Place): Field {
  check.checkOptions(
    where,
    { type: asObject(config).type },
    { type: check.required(check.oneOf(...Object.keys(TYPES), ...LAYOUT_TYPES)) },
  );
  check.checkOptions(where, config, { ...COMMON, ...TYPES[config.type][1] });
  const { name, type, required, unique, hidden, defaultValue, validate, saveToJWT, hooks } = config;
  // Rules filter by choices more than by anything else.
  const { index = 'options' in config && !('hasMany' in config && config.hasMany) } = config;
  const loose = config as Partial<Field & Record<'minLength' | 'maxLength' | 'minRows' | 'maxRows', number>>;
  const field = makeField(name, type, {
    ...{ required, unique, index, hidden, defaultValue, validate, saveToJWT, hooks, config },
    path: place.prefix + name,
    label: typeof config.label === 'string' ? config.label : titleCase(name),
    access: { ...config.access },
    // A localized parent already holds one copy for each locale.
    localized: config.localized === true && !place.inLocalized,
    hasMany: loose.hasMany,
    relationTo: loose.relationTo,
    onDelete: loose.onDelete,
    min: loose.min ?? loose.minLength ?? loose.minRows,
    max: loose.max ?? loose.maxLength ?? loose.maxRows,
  });
  if ('options' in config) {
    const options = config.options.map((item) => (typeof item === 'string' ? { value: item, label: item } : item));
    field.options = options.map(({ value }) => value);
    field.optionLabels = options.map(({ value, label }) => (typeof label === 'string' ? label : value));
  }
  if ('fields' in config) field.fields = normaliseChildren(field, config.fields, place);
  if (unique && (place.inJson || field.localized || field.hasMany || field.valueType === 'json')) {
    throw new ConfigError(`${where}: "unique" needs one plain value, outside arrays and locales. Remove "unique".`);
  }
  if ((field.min ?? -Infinity) > (field.max ?? Infinity)) {
    throw new ConfigError(`${where}: its minimum is above its maximum, so no value fits. Lower it.`);
  }
  checkDefault(where, field);
  return field;
}

function normaliseChildren(parent: Field, configs: readonly FieldConfig[], place: Place): Field[] {
  const isArray = parent.type === 'array';
  const children = normaliseLevel(configs, {
    owner: place.owner,
    reserved: isArray ? ['id'] : [],
    prefix: `${parent.path}.`,
    inJson: place.inJson || isArray || parent.localized === true,
    inLocalized: place.inLocalized || parent.localized === true,
  });
  return isArray ? [makeField('id', 'text', { path: `${parent.path}.id`, max: 64 }), ...children] : children;
}

function checkDefault(where: string, { defaultValue, hasMany, options, type, valueType }: Field): void {
  if (isNil(defaultValue) || typeof defaultValue === 'function' || type === 'relationship') return;
  const fits = (value: unknown): boolean =>
    options ? options.includes(value as string) : convertValue(valueType, value) !== undefined;
  if (hasMany ? Array.isArray(defaultValue) && defaultValue.every(fits) : fits(defaultValue)) return;
  throw new ConfigError(`${where}: "defaultValue" is not a value of this field. Give one that is.`);
}
