import { isEmail } from 'class-validator';
import { MAX_USERNAME } from '../config/auth.js';
import { canonicalEmail } from '../config/email-address.js';
import type { Field } from '../config/model.js';
import { convertValue, expectedValue, foldedText, idOf, isBlank, isNil, isObject } from '../config/values.js';
import { NOT_AN_EMAIL, REQUIRED } from '../errors.js';

export type Checked = { value: unknown } | { problem: string };

/** Quoted local parts are legal, but could carry a second address or a line break into a mail header. */
export const isEmailAddress = (text: string): boolean => !/[\s"<>,;\p{C}]/u.test(text) && isEmail(text);

export function boundsProblem({ min, max }: Field, size: number, unit: string): string | undefined {
  if (min !== undefined && size < min) return `This value must be at least ${min}${unit}.`;
  return max !== undefined && size > max ? `This value must be at most ${max}${unit}.` : undefined;
}

/** Says why a value is not what a group or an array takes. */
export function shapeProblem({ type }: Field, given: unknown): string | undefined {
  if (isNil(given) || (type !== 'group' && type !== 'array')) return undefined;
  if (type === 'group') return isObject(given) ? undefined : 'This value must be an object.';
  return Array.isArray(given) && given.every(isObject) ? undefined : 'This value must be a list of objects.';
}

function checkOne(field: Field, given: unknown): Checked {
  const { type, valueType, options } = field;
  const value = convertValue(valueType, type === 'relationship' ? idOf(given) : given);
  if (isNil(value))
    return { problem: `This value must be ${type === 'relationship' ? 'an id: ' : ''}${expectedValue(valueType)}.` };
  if (options && !options.includes(value as string))
    return { problem: `This value must be one of: ${options.join(', ')}.` };
  if (type === 'json' || typeof value !== 'string') {
    const problem = typeof value === 'number' ? boundsProblem(field, value, '') : undefined;
    return problem ? { problem } : { value };
  }
  const text = type === 'email' ? canonicalEmail(value) : value;
  if (type === 'email' && !isEmailAddress(text)) return { problem: NOT_AN_EMAIL };
  const problem = boundsProblem(field, text.length, ' characters long');
  return problem ? { problem } : { value: text };
}

/** Long text is refused as it is, since composing it would take quadratic time. */
const foldedName = (text: string): string | null => (text.length > 2 * MAX_USERNAME ? text : foldedText(text) || null);

/** Checks a value of a field that is no group or array, and gives its stored form. */
export function checkValue(field: Field, input: unknown): Checked {
  const given = field.folded && typeof input === 'string' ? foldedName(input) : input;
  const keepsEmptyText = ['text', 'textarea', 'json'].includes(field.type);
  if (field.required && (field.type === 'json' ? isNil(given) : isBlank(given))) return { problem: REQUIRED };
  if (isNil(given) || (given === '' && !keepsEmptyText)) return { value: field.hasMany ? [] : null };
  if (!field.hasMany) return checkOne(field, given);
  if (!Array.isArray(given)) return { problem: 'This value must be a list.' };
  const value: unknown[] = [];
  for (const item of given) {
    const checked = checkOne(field, item);
    if ('problem' in checked) return checked;
    value.push(checked.value);
  }
  return { value };
}
