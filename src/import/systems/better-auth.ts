import { BETTER_AUTH_HASH, BETTER_AUTH_PREFIX } from '../../credentials/hashes/scrypt.js';
import { type System, textOf, wordOf } from './system.js';

export const betterAuthUsers: System = {
  name: 'better-auth',
  title: 'Better Auth',
  marks: [
    ['name', 'emailVerified', 'image', 'createdAt', 'updatedAt'],
    ['emailVerified', 'banReason', 'banExpires'],
  ],
  columns: {
    // A site may hash in its own way.
    password: (hash) => ({ hash: BETTER_AUTH_HASH.test(textOf(hash)) ? BETTER_AUTH_PREFIX + textOf(hash) : hash }),
    banned: '@banned',
    banReason: '@banReason',
    banExpires: '@bannedUntil',
    twoFactorEnabled: '@factor',
    isAnonymous: '@noPerson',
    accounts: '@identities',
  },
  userId: (row) => row('id'),
};

export const betterAuthAccounts: System = {
  name: 'better-auth',
  title: "Better Auth's accounts",
  marks: [['accountId', 'providerId', 'userId']],
  columns: {},
  userId: (row) => row('userId'),
  joins: (row) =>
    wordOf(row('providerId')) === 'credential' || row('password') !== undefined
      ? { password: row('password') }
      : { accounts: [{ provider: row('providerId'), subject: row('accountId') }] },
  notAlone: 'Better Auth\'s "account" table has no addresses. Give the "user" table as a second file.',
};
