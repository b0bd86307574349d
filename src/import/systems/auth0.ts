import type { Values } from '../../config/model.js';
import { asList, asObject } from '../../config/values.js';
import { flagOf, isEmpty } from '../accounts/signs.js';
import { plainId } from '../read/values.js';
import { type Derive, type Row, type System, textOf } from './system.js';

/** `PROVIDER|ID`. The dashboard's export calls it `Id`. */
const USER_ID = /^'?[\w-]+\|./;

const identityAt = (provider: unknown, subject: unknown): Values[] =>
  provider === 'auth0' ? [] : [{ provider: textOf(provider).replace('-oauth2', ''), subject }];

const userId: Derive = (id) => {
  const [, provider, subject] = /^([^|]+)\|(.+)$/.exec(textOf(id)) ?? [];
  return { id, '@identities': provider === undefined ? undefined : identityAt(provider, subject) };
};

/** The column that a join adds. It counts only where the export of users does not say. */
const VERIFIED_IN_HASHES = 'email_verified of the hashes';

export const auth0Users: System = {
  name: 'auth0',
  title: 'Auth0',
  marks: [[['user_id', USER_ID]], [['Id', USER_ID], 'email_verified'], [['email', /^'.+@/]]],
  columns: {
    user_id: userId,
    Id: userId,
    given_name: 'firstName',
    family_name: 'lastName',
    [VERIFIED_IN_HASHES]: (verified, row) =>
      isEmpty(row('email_verified')) && verified !== undefined && !flagOf(verified) ? { '@status': 'unverified' } : {},
    blocked: '@banned',
    multifactor: '@factor',
    multifactor_last_modified: 'nothing',
    identities: (list) => ({
      '@identities': asList(list).flatMap((item) => identityAt(asObject(item).provider, asObject(item).user_id)),
    }),
  },
  caveat: 'Auth0 shows blocked users and second factors only if the export asked for "blocked" and "multifactor".',
  hasRowsWithoutAddress: true,
  userId: (row) => row('user_id') ?? row('Id'),
  textPrefix: "'",
};

const idOfHash = (row: Row): string => `auth0|${textOf(row('alt_id') ?? plainId(row('_id')))}`;

const addressIn = (identifiers: unknown): Values =>
  asObject(asList(identifiers).find((item) => asObject(item).type === 'email'));

export const auth0Hashes: System = {
  name: 'auth0',
  title: "Auth0's password hashes",
  marks: [
    ['_id', 'passwordHash', 'connection'],
    ['_id', 'passwordHash', 'tenant'],
  ],
  columns: {
    _id: (_, row) => ({ id: idOfHash(row) }),
    identifiers(list, row) {
      const { value, verified } = addressIn(list);
      return { email: row('email') ?? value, _verified: row('email_verified') ?? verified };
    },
  },
  caveat: 'This file shows no blocked users and no second factors. Give the export of users as a second file.',
  hasRowsWithoutAddress: true,
  userId: idOfHash,
  joins: (row) => ({
    passwordHash: row('passwordHash'),
    [VERIFIED_IN_HASHES]: row('email_verified') ?? addressIn(row('identifiers')).verified,
  }),
};
