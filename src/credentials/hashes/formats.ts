import { argon2Format } from './argon2.js';
import { bcryptFormat, djangoBcrypt } from './bcrypt.js';
import type { Hash, HashFormat, StoredPassword } from './hash.js';
import { aspNetPbkdf2, djangoPbkdf2, payloadPbkdf2, phcPbkdf2 } from './pbkdf2.js';
import { betterAuthScrypt, djangoScrypt, firebaseScrypt } from './scrypt.js';
import { wordPressFormat } from './wordpress.js';

/** All but the current argon2id are replaced at the user's next login. Their spellings are a stored format. */
const FORMATS: HashFormat[] = [
  argon2Format,
  bcryptFormat,
  payloadPbkdf2,
  phcPbkdf2,
  aspNetPbkdf2,
  djangoPbkdf2,
  djangoBcrypt,
  djangoScrypt,
  betterAuthScrypt,
  firebaseScrypt,
  wordPressFormat,
];

/** `hashing` may set any argon2 cost, and the first release imported bcrypt up to 19. Those users still sign in. */
const RUNS_AT_ANY_COST = /^\$(argon2|2[aby]\$1)/;

export function parseHash(stored: StoredPassword): Hash | undefined {
  for (const format of FORMATS) {
    const parsed = format(stored);
    if (parsed) return parsed;
  }
  return undefined;
}

/** The hash, unless a login must not run it. */
export function usableHash(stored: StoredPassword): Hash | undefined {
  const parsed = parseHash(stored);
  return parsed?.isTooCostly && !RUNS_AT_ANY_COST.test(stored.hash) ? undefined : parsed;
}
