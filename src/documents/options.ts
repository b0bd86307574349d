import type { Values } from '../config/model.js';
import { convertValue, isNil, isObject } from '../config/values.js';
import { AuthError, limitError, queryError } from '../errors.js';
import type { Call } from '../runtime/call.js';

export const DEFAULT_DEPTH = 2;
export const DEFAULT_LIMIT = 10;

/** Options arrive typed from a program and as text from a query string. Both are checked here. */
export function wholeNumber(name: string, given: unknown, min: number): number | undefined {
  if (isNil(given)) return undefined;
  const value = convertValue('integer', given) as number | undefined;
  if (value !== undefined && value >= min) return value;
  throw queryError(name, `"${name}" must be a whole number, ${min} or more and within its limit.`);
}

export function depthOf({ runtime }: Call, given: unknown, fallback = DEFAULT_DEPTH): number {
  const max = runtime.settings.limits.depth;
  const depth = wholeNumber('depth', given, 0) ?? Math.min(fallback, max);
  if (depth > max) throw limitError('depth', max, '"depth"');
  return depth;
}

export function dataOf(given: unknown): Values {
  if (isObject(given)) return given;
  throw new AuthError('INVALID_BODY', 'The data must be a JSON object.');
}

const NARROWING = ['id', 'where', 'limit', 'page', 'offset', 'skip', 'after'] as const;

export type Narrowing = Partial<Record<(typeof NARROWING)[number] | 'sort', unknown>>;

/** An option that would narrow an operation is honoured or refused: ignored, it would let the operation reach more. */
export function refuseNarrowing(given: Narrowing, operation: string, honoured: (keyof Narrowing)[]): void {
  const name = NARROWING.find((key) => !honoured.includes(key) && !isNil(given[key]));
  if (name) throw queryError(name, `"${name}" cannot be used in ${operation}.`);
}

/** For an operation on one document, which any `limit` leaves as it is. */
export function refuseFilter({ where }: Narrowing): void {
  if (isNil(where) || (isObject(where) && Object.keys(where).length === 0)) return;
  throw queryError('where', '"where" cannot be used on a single document. Name the id in "where" instead.');
}
