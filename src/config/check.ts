import { ConfigError } from '../errors.js';
import { isObject } from './values.js';

export interface Expectation {
  expected: string;
  test(value: unknown): boolean;
  required?: boolean;
  /** Checked when the value is an object. */
  shape?: Shape;
}

export type Shape = Record<string, Expectation>;

export const is = (expected: string, test: (value: unknown) => boolean): Expectation => ({ expected, test });

export const anything = is('anything', () => true);
export const flag = is('true or false', (value) => typeof value === 'boolean');
export const text = is('a string', (value) => typeof value === 'string');
export const number = is('a number', Number.isFinite);
export const func = is('a function', (value) => typeof value === 'function');
export const list = is('an array', Array.isArray);

export const required = (expectation: Expectation): Expectation => ({ ...expectation, required: true });

export const whole = (min: number, max = 2 ** 31 - 1): Expectation =>
  is(
    `a whole number from ${min} to ${max}`,
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
  );

export const matching = (pattern: RegExp, expected: string): Expectation =>
  is(expected, (value) => typeof value === 'string' && pattern.test(value));

export const oneOf = (...choices: unknown[]): Expectation =>
  is(`one of ${choices.map(String).join(', ')}`, (value) => choices.includes(value));

export const listOf = (item: Expectation): Expectation =>
  is(`an array, each entry ${item.expected}`, (value) => Array.isArray(value) && value.every((v) => item.test(v)));

export const object = (shape: Shape): Expectation => ({ ...is('an object', isObject), shape });

export const flagOr = (shape: Shape): Expectation => ({
  ...is('true, false or an object', (value) => typeof value === 'boolean' || isObject(value)),
  shape,
});

export const each = (keys: readonly string[], expectation: Expectation): Shape =>
  Object.fromEntries(keys.map((key) => [key, expectation]));

export const cookieName = matching(/^[\w.-]+$/, 'made of letters, digits, dots, hyphens and underscores');

/**
 * Refuses unknown keys too: a misspelt `access` would otherwise leave a field open.
 * Values are never quoted, since some are secrets.
 */
export function checkOptions(owner: string, options: unknown, shape: Shape, prefix = ''): void {
  if (!isObject(options)) throw new ConfigError(`${owner}: the config must be an object.`);
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined || Object.hasOwn(shape, key)) continue;
    const known = Object.keys(shape).join(', ');
    throw new ConfigError(`${owner}: "${prefix}${key}" is not an option. Remove it, or use one of: ${known}.`);
  }
  for (const [key, expectation] of Object.entries(shape)) {
    const value = options[key];
    if (value === undefined && !expectation.required) continue;
    if (!expectation.test(value)) {
      const fault = value === undefined ? 'is missing. Set it to' : 'must be';
      throw new ConfigError(`${owner}: "${prefix}${key}" ${fault} ${expectation.expected}.`);
    }
    if (expectation.shape && isObject(value)) checkOptions(owner, value, expectation.shape, `${prefix}${key}.`);
  }
}

/** Like a spread, but an `undefined` does not replace the default. */
export function withDefaults<T extends object>(defaults: T, given: Partial<T> = {}): T {
  return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
}
