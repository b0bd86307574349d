import type { Field, Model, Values } from '../../config/model.js';
import { isInput, isNeeded } from './field-schemas.js';

export const FIRST_EMAIL = 'admin@example.com';
export const SIGN_UP_EMAIL = 'user@example.com';

const SOME_UUID = '00000000-0000-4000-8000-000000000000';

const fitted = (text: string, min = 0, max?: number): string => text.padEnd(min, '.').slice(0, max);

export const usernameOf = (email: string): string => email.replace(/@.*/, '');
export const SIGN_UP_USERNAME = usernameOf(SIGN_UP_EMAIL);

export const examplePassword = ({ auth }: Model, text = 'choose a long password'): string =>
  fitted(text, auth?.password.minLength, auth?.password.maxLength);

function exampleValue(field: Field): unknown {
  const { type, valueType, options, min, max } = field;
  if (type === 'group') return neededValues(field.fields);
  if (type === 'array') return Array.from({ length: Math.max(min ?? 1, 1) }, () => neededValues(field.fields));
  if (options) return options[0];
  if (type === 'email') return SIGN_UP_EMAIL;
  if (valueType === 'text') return fitted(`Example ${field.label.toLowerCase()}`, min, max);
  const others: Values = { boolean: false, date: '2030-01-01T00:00:00.000Z', json: {}, uuid: SOME_UUID };
  return others[valueType] ?? min ?? Math.min(1, max ?? 1);
}

const valuesOf = (fields: Field[]): Values =>
  Object.fromEntries(fields.map((field) => [field.name, field.hasMany ? [exampleValue(field)] : exampleValue(field)]));

const neededValues = (fields: Field[]): Values => valuesOf(fields.filter(isInput).filter(isNeeded));

/** Free text, which any value suits. A guarded field of an account may be a privilege, which no example hands out. */
function harmlessValues({ fields, auth }: Model): Values {
  const isFree = ({ type, unique, validate, access }: Field): boolean =>
    (type === 'text' || type === 'textarea') && !unique && !validate && !(auth && (access.create ?? access.update));
  return valuesOf(fields.filter(isInput).filter(isFree));
}

/** The least that a create takes. */
export function minimalExample(model: Model, email = SIGN_UP_EMAIL): Values {
  const values = neededValues(model.fields);
  if (model.auth?.username) values.username = usernameOf(email);
  return model.auth?.local ? { ...values, email, password: examplePassword(model) } : values;
}

/** Bodies that work unedited, unless a required field is a relationship or has its own `validate`. */
export const createExample = (model: Model, email?: string): Values => ({
  ...minimalExample(model, email),
  ...harmlessValues(model),
});

export const updateExample = harmlessValues;
