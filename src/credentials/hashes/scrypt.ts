import { createCipheriv, scrypt } from 'node:crypto';
import { areEqual, base64, type Hash, type HashFormat, MAX_MEMORY_BYTES, MIN_KEY_BYTES } from './hash.js';

/** Memory times passes. */
const MAX_WORK_BYTES = 2 ** 29;
const MAX_R_TIMES_P = 1024;

interface Cost {
  N: number;
  r: number;
  p: number;
}

type Derive = (password: string, salt: Buffer | string, bytes: number) => Promise<Buffer>;

/** `compute` turns a password into what is compared with `key`. */
function scryptHash(
  { N, r, p }: Cost,
  key: Buffer,
  compute: (derive: Derive, password: string) => Promise<Buffer>,
): Hash | undefined {
  // The bounds of RFC 7914.
  const isValid = r >= 1 && p >= 1 && N > 1 && Number.isInteger(Math.log2(N)) && N < 2 ** (16 * r);
  if (!isValid || key.length < MIN_KEY_BYTES) return undefined;
  const memory = 128 * N * r;
  const derive: Derive = (password, salt, bytes) =>
    new Promise((resolve, reject) => {
      const options = { N, r, p, maxmem: 2 * MAX_MEMORY_BYTES };
      scrypt(password, salt, bytes, options, (error, derived) => (error ? reject(error) : resolve(derived)));
    });
  return {
    isTooCostly: memory > MAX_MEMORY_BYTES || memory * p > MAX_WORK_BYTES || r * p > MAX_R_TIMES_P,
    matches: async (password) => areEqual(await compute(derive, password), key),
  };
}

const DJANGO = /^scrypt\$(\d+)\$([!-#%-~]+)\$(\d+)\$(\d+)\$([A-Za-z\d+/]{86}==)$/;

export const djangoScrypt: HashFormat = ({ hash }) => {
  const [, N, salt = '', r, p, key = ''] = DJANGO.exec(hash) ?? [];
  const cost = { N: Number(N), r: Number(r), p: Number(p) };
  return scryptHash(cost, base64(key), (derive, password) => derive(password, salt, 64));
};

/** Hand-written logins store `SALT:KEY` too, at other costs, so Better Auth's is stored under a name. */
export const BETTER_AUTH_PREFIX = '$better-auth$';
export const BETTER_AUTH_HASH = /^([\da-f]{32}):([\da-f]{128})$/;

export const betterAuthScrypt: HashFormat = ({ hash }) => {
  if (!hash.startsWith(BETTER_AUTH_PREFIX)) return undefined;
  const [, salt = '', key = ''] = BETTER_AUTH_HASH.exec(hash.slice(BETTER_AUTH_PREFIX.length)) ?? [];
  return scryptHash({ N: 16_384, r: 16, p: 1 }, Buffer.from(key, 'hex'), (derive, password) =>
    derive(password.normalize('NFKC'), salt, 64),
  );
};

const FIREBASE = /^\$fbscrypt\$v=1,n=(\d+),r=(\d+),p=(\d+),ss=([\w+/=-]*),sk=([\w+/=-]+)\$([\w+/=-]+)\$([\w+/=-]+)$/;

/** The project's signer key, encrypted under the password's scrypt key. Supabase spells these hashes the same way. */
export const firebaseScrypt: HashFormat = ({ hash }) => {
  const [, logN, r, p, separator = '', signerKey = '', salt = '', key = ''] = FIREBASE.exec(hash) ?? [];
  if (base64(signerKey).length !== base64(key).length) return undefined;
  return scryptHash({ N: 2 ** Number(logN), r: Number(r), p: Number(p) }, base64(key), async (derive, password) => {
    const derived = await derive(password, Buffer.concat([base64(salt), base64(separator)]), 32);
    return createCipheriv('aes-256-ctr', derived, Buffer.alloc(16)).update(base64(signerKey));
  });
};
