import { ConfigError } from '../../errors.js';

/** The options without which a call reaches more. One that names no caller is even trusted. */
const PROTECTING = [
  'req',
  'user',
  'overrideAccess',
  'manager',
  'id',
  'data',
  'where',
  'limit',
  'select',
  'joins',
  'expiration',
];

/** Keys that are known to be no slip, so that a call pays one look-up for each. */
const cleared = new Set([...PROTECTING, 'res']);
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
  return PROTECTING.find((name) => (name === 'id' ? given === name : isOneSlipApart(given, name.toLowerCase())));
}

/** Other unknown keys pass: hosts spread their own objects into the options, and give Payload's, such as `draft`. */
export function refuseMisspelt(options: object): void {
  for (const key of Object.keys(options)) {
    if (cleared.has(key)) continue;
    const name = meantBy(key);
    if (name && !(name in options)) throw new ConfigError(`"${key}" is not an option. Write "${name}", or remove it.`);
    if (!name && cleared.size < MAX_CLEARED) cleared.add(key);
  }
}
