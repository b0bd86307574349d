import { pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import argon2 from 'argon2';

export interface StoredPassword {
  hash: string;
  salt?: string | null;
}

interface HashFormat {
  pattern: RegExp;
  needsSalt?: boolean;
  matches(stored: StoredPassword, password: string): Promise<boolean>;
}

/** Payload's hashes. The salt's hex text is itself the salt. */
const payloadFormat = (prefix: string, iterations: number, bytes: number): HashFormat => ({
  pattern: new RegExp(`^${prefix}[\\da-f]{${bytes * 2}}$`, 'i'),
  needsSalt: true,
  async matches({ hash, salt }, password) {
    const derived = await promisify(pbkdf2)(password, salt ?? '', iterations, bytes, 'sha256');
    return timingSafeEqual(derived, Buffer.from(hash.slice(prefix.length), 'hex'));
  },
});

const FORMATS: HashFormat[] = [
  {
    pattern: /^\$argon2(id|i|d)\$(v=\d+\$)?[mtp]=\d+,[mtp]=\d+,[mtp]=\d+\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{16,}$/,
    matches: ({ hash }, password) => argon2.verify(hash, password),
  },
  {
    pattern: /^\$2[aby]\$(0[4-9]|1\d)\$[./A-Za-z\d]{53}$/,
    matches: async ({ hash }, password) => (await import('bcryptjs')).compare(password, hash),
  },
  payloadFormat('', 25_000, 512),
  payloadFormat('pbkdf2-sha256-v1:', 600_000, 32),
  payloadFormat('pbkdf2-sha256-100k-v1:', 100_000, 32),
];

/** The formats that sign-in accepts. All but the current argon2id are replaced at the user's next login. */
export const hashFormatOf = (hash: string): HashFormat | undefined => FORMATS.find(({ pattern }) => pattern.test(hash));
