import type { Call } from '../access/call.js';
import type { Values } from '../config/model.js';
import { convertValue, isNil, isObject } from '../config/values.js';
import { AuthError, limitError, queryError } from '../errors.js';

const DEFAULT_DEPTH = 2;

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
