import { auth0Hashes, auth0Users } from './auth0.js';
import { betterAuthAccounts, betterAuthUsers } from './better-auth.js';
import { firebase } from './firebase.js';
import { keycloak } from './keycloak.js';
import { type Facts, hashUnlessProvider, subjectAtProvider, type System, textOf, wordOf } from './system.js';

const aspNet: System = {
  name: 'aspnet',
  title: 'ASP.NET Identity',
  marks: [['PasswordHash', 'SecurityStamp']],
  columns: {
    EmailConfirmed: '_verified',
    LockoutEnd: '@bannedUntil',
    LockoutEndDateUtc: '@bannedUntil',
    LockoutEnabled: 'nothing',
    TwoFactorEnabled: '@factor',
  },
  hasRowsWithoutAddress: true,
};

/** Clerk's `pbkdf2_sha256` is not among them: it looks like Django's, and is salted in another way. */
const CLERK_HASHERS = /^(bcrypt|argon2id?|phpass|\w+_django|)$/;

const clerk: System = {
  name: 'clerk',
  title: 'Clerk',
  marks: [['primary_email_address', 'verified_email_addresses']],
  columns: {
    primary_email_address: 'email',
    verified_email_addresses(list, row) {
      const verified = textOf(list)
        .toLowerCase()
        .split(/\s*[|,]\s*/);
      return { _verified: verified.includes(textOf(row('primary_email_address')).toLowerCase()) };
    },
    password_digest: (hash, row) =>
      hash === undefined || CLERK_HASHERS.test(textOf(row('password_hasher')).toLowerCase())
        ? { hash }
        : {
            '@problem':
              'Hashes of this password_hasher cannot be checked. Empty the cell: the user sets a new password.',
          },
    totp_secret: '@totpSecret',
  },
  caveat: "Clerk's export does not show who is banned, or who gets codes by SMS.",
  hasRowsWithoutAddress: true,
  userId: (row) => row('id'),
};

const LOCKED = 'Devise had locked the user, for a time that only its settings show. The lock is not carried over.';

const devise: System = {
  name: 'devise',
  title: 'Devise',
  marks: [
    ['encrypted_password', 'reset_password_sent_at'],
    ['encrypted_password', 'remember_created_at'],
  ],
  columns: {
    confirmed_at: '_verified',
    locked_at: (date) => ({ '@note': date === undefined ? undefined : LOCKED }),
  },
};

/** Directus lets in only those who are `active`. */
const DIRECTUS_STATUS = new Map<string, Facts>([
  ['active', { _verified: true }],
  ['unverified', { _verified: false }],
  ['invited', { _verified: false, '@banned': true }],
  ['archived', { '@deleted': true }],
]);

const directus: System = {
  name: 'directus',
  title: 'Directus',
  marks: [['tfa_secret', 'external_identifier']],
  columns: {
    password: hashUnlessProvider('default'),
    status: (status) => DIRECTUS_STATUS.get(wordOf(status)) ?? { _verified: true, '@banned': true },
    tfa_secret: '@totpSecret',
    external_identifier: subjectAtProvider,
    role: 'noOption',
  },
  hasRowsWithoutAddress: true,
};

const django: System = {
  name: 'django',
  title: 'Django',
  marks: [
    ['model', 'pk', 'fields'],
    ['password', 'last_login', 'is_superuser'],
  ],
  columns: {
    model: (_, row) => ({
      '@problem': (row('password') ?? row('is_active')) ? undefined : 'This is no user. Dump only the user model.',
    }),
    pk: 'id',
    password: (hash) => ({ hash: textOf(hash).startsWith('!') ? undefined : hash }),
    is_active: '@active',
    date_joined: 'createdAt',
  },
  hasRowsWithoutAddress: true,
  nested: 'fields',
};

const laravel: System = {
  name: 'laravel',
  title: 'Laravel',
  marks: [['email_verified_at', 'remember_token']],
  columns: {
    email_verified_at: '_verified',
    deleted_at: '@deleted',
    // It is encrypted, and Fortify may ask for a code without having asked for a confirmation.
    two_factor_secret: '@factor',
    two_factor_confirmed_at: 'nothing',
    two_factor_recovery_codes: 'nothing',
  },
};

const nestBoilerplate: System = {
  name: 'nest-boilerplate',
  title: 'nestjs-boilerplate',
  marks: [['provider', 'socialId', 'statusId']],
  columns: {
    password: hashUnlessProvider('email'),
    statusId: (id) => ({ _verified: textOf(id) === '1', '@mayBeOff': /^[12]?$/.test(textOf(id)) ? undefined : id }),
    deletedAt: '@deleted',
    socialId: subjectAtProvider,
  },
  hasRowsWithoutAddress: true,
};

/** Its columns are the library's own. */
const payload: System = {
  name: 'payload',
  title: 'Payload',
  marks: [
    ['hash', 'salt', 'loginAttempts'],
    ['_id', '__v', 'createdAt', 'updatedAt'],
  ],
  columns: {},
  holdsAnyCollection: true,
};

const strapi: System = {
  name: 'strapi',
  title: 'Strapi',
  marks: [['provider', 'confirmed', 'blocked']],
  columns: { password: hashUnlessProvider('local'), confirmed: '_verified', blocked: '@banned' },
};

const supabase: System = {
  name: 'supabase',
  title: 'Supabase',
  marks: [
    ['encrypted_password', 'raw_app_meta_data'],
    ['encrypted_password', 'email_confirmed_at', 'banned_until'],
  ],
  columns: {
    email_confirmed_at: '_verified',
    // A confirmed phone sets it too.
    confirmed_at: 'nothing',
    banned_until: '@bannedUntil',
    deleted_at: '@deleted',
    is_anonymous: '@noPerson',
    role: 'noOption',
  },
  caveat: 'Supabase keeps second factors in auth.mfa_factors, so they show only if the export joined that table.',
  hasRowsWithoutAddress: true,
};

const wordPress: System = {
  name: 'wordpress',
  title: 'WordPress',
  marks: [['user_pass', 'user_email']],
  columns: {
    user_email: 'email',
    user_pass: 'hash',
    user_registered: (date) => ({ createdAt: textOf(date).startsWith('0000') ? undefined : date }),
    display_name: 'name',
    user_status: '@mayBeOff',
    spam: '@banned',
    deleted: '@deleted',
  },
  hasRowsWithoutAddress: true,
};

/** A file is of the first kind whose marks it has. */
export const SYSTEMS: System[] = [
  ...[aspNet, auth0Users, auth0Hashes, betterAuthUsers, betterAuthAccounts, clerk, devise, directus, django],
  ...[firebase, keycloak, laravel, nestBoilerplate, strapi, supabase, wordPress, payload],
];

/** For `--from`: a file that only looks like a system's. */
export const NO_SYSTEM = 'other';

export const SYSTEM_NAMES = [...new Set(SYSTEMS.map(({ name }) => name).sort()), NO_SYSTEM];
