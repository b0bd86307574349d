import { type HashFormat, MAX_MEMORY_BYTES } from './hash.js';

/** Django puts `argon2` in front. */
const ARGON2 =
  /^(?:argon2)?(\$argon2(?:id|i|d)\$(?:v=\d+\$)?([mtp]=\d+,[mtp]=\d+,[mtp]=\d+)\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{16,})$/;
/** Memory times passes. */
const MAX_WORK_BYTES = 2 ** 31;
const MAX_LANES = 64;

export const argon2Format: HashFormat = ({ hash }) => {
  const [, encoded, parameters] = ARGON2.exec(hash) ?? [];
  if (encoded === undefined || parameters === undefined) return undefined;
  const parameter = (name: string): number => Number(new RegExp(`${name}=(\\d+)`).exec(parameters)?.[1] ?? 0);
  const [kibibytes, passes, lanes] = [parameter('m'), parameter('t'), parameter('p')];
  if (passes < 1 || lanes < 1 || kibibytes < 8 * lanes) return undefined;
  const bytes = kibibytes * 1024;
  return {
    isTooCostly: bytes > MAX_MEMORY_BYTES || bytes * passes > MAX_WORK_BYTES || lanes > MAX_LANES,
    matches: async (password) => (await import('argon2')).default.verify(encoded, password),
  };
};
