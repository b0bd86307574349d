import { isISO8601 } from 'class-validator';
import type { Values, ValueType } from './model.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DECIMAL = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
const DATE = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(?<zone>Z|[+-]\d\d:?\d\d)?)?$/;
const MAX_JSON_DEPTH = 64;

export const isObject = (value: unknown): value is Values =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isNil = (value: unknown): value is null | undefined => value === null || value === undefined;

export const isBlank = (value: unknown): boolean =>
  isNil(value) || value === '' || (Array.isArray(value) && value.length === 0);

export const asObject = (value: unknown): Values => (isObject(value) ? value : {});

export const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/** Postgres stores neither a NUL nor half of a surrogate pair. */
export const isStorableText = (text: string): boolean => !text.includes('\0') && text.isWellFormed();

/** An address as typed, less case and outer spaces. `canonicalEmail` gives the form to store. */
export const normaliseEmail = (email: string): string => email.trim().toLowerCase();

/** A username as it is stored and looked up. */
export const foldedText = (text: string): string => text.trim().toLowerCase().normalize('NFC');

/** Says why a JSON value cannot be stored, if it cannot. */
export function jsonProblem(value: unknown, depth = 0): string | undefined {
  if (typeof value === 'string') return isStorableText(value) ? undefined : 'holds a NUL byte or broken Unicode';
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : 'holds a number that is out of range';
  if (typeof value === 'bigint' || typeof value === 'function') return 'is not JSON';
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth >= MAX_JSON_DEPTH) return `is nested more than ${MAX_JSON_DEPTH} levels deep`;
  for (const item of Array.isArray(value) ? (value as unknown[]) : Object.entries(value).flat()) {
    const problem = jsonProblem(item, depth + 1);
    if (problem) return problem;
  }
  return undefined;
}

function toNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' && DECIMAL.test(value) ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

function toInteger(value: unknown): number | undefined {
  const number = typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value;
  return typeof number === 'number' && number === (number | 0) ? number : undefined;
}

function toBigint(value: unknown): string | undefined {
  const text = typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : value;
  if (typeof text !== 'string' || !/^-?\d{1,19}$/.test(text)) return undefined;
  return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? BigInt(text).toString() : undefined;
}

/** A time with no zone is UTC, so that every instance reads it alike. */
function toDate(value: unknown): string | undefined {
  let time = value instanceof Date || typeof value === 'number' ? value : NaN;
  if (typeof value === 'string') {
    const match = DATE.exec(value);
    if (!match || !isISO8601(value, { strict: true })) return undefined;
    time = Date.parse(value.replace(' ', 'T') + (match[1] && !match.groups?.zone ? 'Z' : ''));
  }
  const date = new Date(time);
  return date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? date.toISOString() : undefined;
}

const CONVERTERS: Record<ValueType, [expected: string, convert: (value: unknown) => unknown]> = {
  text: [
    'text (with no NUL byte)',
    (value) => (typeof value === 'string' && isStorableText(value) ? value : undefined),
  ],
  number: ['a number', toNumber],
  integer: ['a 32-bit whole number', toInteger],
  bigint: ['a whole number', toBigint],
  uuid: ['a UUID', (value) => (typeof value === 'string' && UUID.test(value) ? value.toLowerCase() : undefined)],
  boolean: ['true or false', (value) => [true, false].find((flag) => value === flag || value === String(flag))],
  date: ['an ISO 8601 date', toDate],
  json: [
    `JSON without NUL bytes, at most ${MAX_JSON_DEPTH} levels deep`,
    (value) => (jsonProblem(value) ? undefined : value),
  ],
};

/** The value in its stored form, or `undefined` if it is not of the type. */
export const convertValue = (type: ValueType, value: unknown): unknown => CONVERTERS[type][1](value);

export const expectedValue = (type: ValueType): string => CONVERTERS[type][0];

/** A relationship may be given as an id or as the populated document. */
export const idOf = (value: unknown): unknown => (isObject(value) ? value.id : value);

/** The values at a dotted path, which may lead through lists. */
export const valuesAt = (root: unknown, path: string): unknown[] =>
  path.split('.').reduce((values, name) => values.flatMap((value) => asObject(value)[name]), [root]);

export const isPending = <T>(value: T | PromiseLike<T>): value is PromiseLike<T> =>
  typeof (value as { then?: unknown } | null | undefined)?.then === 'function';

export function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
