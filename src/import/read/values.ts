import { parse as parsePostgresArray } from 'postgres-array';
import { isObject } from '../../config/values.js';
import type { Parsed } from './types.js';

const BLANK: ReadonlySet<string> = new Set(['', '\\N', 'NULL']);
// Spreadsheets write booleans in the language of their user.
const TRUE: ReadonlySet<string> = new Set('true t yes y on 1 1.0 wahr vrai verdadero verdadeiro vero waar'.split(' '));
const FALSE: ReadonlySet<string> = new Set('false f no n off 0 0.0 falsch faux falso onwaar'.split(' '));

const ITEM: string = String.raw`(?:"(?:[^"\\]|\\.)*"|[^{}",\\]+)`;
/** postgres-array accepts nearly anything, so the shape is checked first. */
const POSTGRES_ARRAY: RegExp = new RegExp(`^\\{(?:${ITEM}(?:,${ITEM})*)?\\}$`, 's');

/** Only upper-case `NULL` is blank: Null is a surname. */
export function isBlank(value: unknown): boolean {
  return value === null || value === undefined || (typeof value === 'string' && BLANK.has(value.trim()));
}

export function parseBoolean(value: unknown): Parsed<boolean> {
  if (typeof value === 'boolean') return { value };
  const word: string = typeof value === 'string' || typeof value === 'number' ? `${value}`.trim().toLowerCase() : '';
  if (TRUE.has(word)) return { value: true };
  if (FALSE.has(word)) return { value: false };
  return { problem: 'is not a yes or no. Write true or false.' };
}

/** Items of a JSON array keep their types; those of a Postgres array or a comma list are strings. */
export function parseList(value: unknown): Parsed<unknown[]> {
  const problem: string = 'is not a list. Write ["a","b"], {a,b} or a,b.';
  if (Array.isArray(value)) return { value };
  if (typeof value === 'number' || typeof value === 'boolean') return { value: [value] };
  if (typeof value !== 'string') return { problem };
  const text: string = value.trim();
  try {
    if (text.startsWith('[')) return { value: JSON.parse(text) as unknown[] };
    if (!text.startsWith('{')) return { value: text.split(/\s*,\s*/).filter(Boolean) };
    const tight: string = text.replace(/("(?:[^"\\]|\\.)*")|\s*([{},])\s*/gs, '$1$2');
    return POSTGRES_ARRAY.test(tight) ? { value: parsePostgresArray(tight) } : { problem };
  } catch {
    return { problem };
  }
}

export function parseJson(value: unknown): Parsed<unknown> {
  try {
    return { value: typeof value === 'string' ? (JSON.parse(value) as unknown) : value };
  } catch {
    return { problem: 'is not valid JSON.' };
  }
}

/** Unwraps MongoDB's ids, which are `{ "$oid": … }` in JSON and `ObjectId(…)` in CSV. */
export function plainId(value: unknown): unknown {
  if (isObject(value)) return value.$oid ?? value;
  return typeof value === 'string' ? (/^ObjectId\("?([\da-f]{24})"?\)$/i.exec(value)?.[1] ?? value) : value;
}
