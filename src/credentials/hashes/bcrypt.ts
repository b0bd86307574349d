import { createHash } from 'node:crypto';
import type { Hash, HashFormat } from './hash.js';

const BCRYPT = /^\$2[aby]\$((0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53})$/;
const MAX_COST = 15;

/** Reads a bcrypt hash behind `prefix`. `prepare` gives what the system hashed in place of the password. */
export function bcryptHash(hash: string, prefix = '', prepare = (password: string) => password): Hash | undefined {
  const [, rest, cost] = (hash.startsWith(prefix) ? BCRYPT.exec(hash.slice(prefix.length)) : null) ?? [];
  if (rest === undefined) return undefined;
  return {
    isTooCostly: Number(cost) > MAX_COST,
    // The three letters name one algorithm. The library knows no `y`, and under `a` repeats an old fault of OpenBSD.
    matches: async (password) => (await import('bcrypt')).default.compare(prepare(password), `$2b$${rest}`),
  };
}

export const bcryptFormat: HashFormat = ({ hash }) => bcryptHash(hash);

export const djangoBcrypt: HashFormat = ({ hash }) =>
  bcryptHash(hash, 'bcrypt$') ??
  bcryptHash(hash, 'bcrypt_sha256$', (password) => createHash('sha256').update(password).digest('hex'));
