import type { CallOptions } from '../../config/types/payload.js';
import { isNil, isObject } from '../../config/values.js';
import { ConfigError } from '../../errors.js';

const isCallerLike = (value: unknown): boolean => isObject(value) || isNil(value) || value === false;
const isRecord = (value: unknown): boolean => isObject(value) && !(value instanceof Date);
const isNumberOrText = (value: unknown): boolean => typeof value === 'number' || typeof value === 'string';

/**
 * The options without which a call reaches more. One that names no caller is even trusted. Each has a test of whether
 * a value could be meant for it, since a host's `date`, `ref` or `users` is one letter away too.
 */
const PROTECTING = new Map<string, (value: unknown) => boolean>([
  ['req', isCallerLike],
  ['user', isCallerLike],
  ['overrideAccess', () => true],
  ['manager', isRecord],
  ['id', isNumberOrText],
  ['data', isRecord],
  ['where', isRecord],
  ['limit', isNumberOrText],
  ['select', isRecord],
  ['joins', (value) => typeof value === 'boolean'],
  ['expiration', isNumberOrText],
]);
const NAMES = [...PROTECTING.keys()];

/** Keys that are known to be no slip, so that a call pays one look-up for each. */
const cleared = new Set([...NAMES, 'res']);
const MAX_CLEARED = 1000;

/** Whether they differ by no more than one letter changed, added or dropped, or two swapped. */
function isOneSlipApart(one: string, other: string): boolean {
  let same = 0;
  while (same < one.length && one[same] === other[same]) same++;
  const [a, b] = [one.slice(same), other.slice(same)];
  if (a.slice(1) === b.slice(1) || a.slice(1) === b || a === b.slice(1)) return true;
  return a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2);
}

function meantBy(key: string): string | undefined {
  const given = key.toLowerCase();
  if (given === 'request') return 'req';
  // Too many words are one letter from `id`.
  return NAMES.find((name) => (name === 'id' ? given === name : isOneSlipApart(given, name.toLowerCase())));
}

/** A call that is trusted on purpose needs no caller, and `user` decides ahead of `req`. */
function isMissed(name: string, options: CallOptions): boolean {
  if (name in options) return false;
  if (name === 'req' && 'user' in options) return false;
  return !(['req', 'user'].includes(name) && options.overrideAccess === true);
}

/** Other unknown keys pass: hosts spread their own objects into the options, and give Payload's, such as `draft`. */
export function refuseMisspelt(options: CallOptions): void {
  for (const key of Object.keys(options)) {
    if (cleared.has(key)) continue;
    const name = meantBy(key);
    if (name && isMissed(name, options) && PROTECTING.get(name)?.(Reflect.get(options, key)))
      throw new ConfigError(`"${key}" is not an option. Write "${name}", or remove it.`);
    if (!name && cleared.size < MAX_CLEARED) cleared.add(key);
  }
}
