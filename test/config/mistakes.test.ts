import { anyone, AuthModule, hasRole } from 'nest-collection-auth';
import { beforeAll, describe, expect, test } from 'vitest';
import { SECRET, startApp } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';

const users = (auth, rest) => ({ collections: [{ slug: 'users', auth, ...rest }] });
const posts = (...fields) => ({ collections: [{ slug: 'posts', fields }] });
const text = (name, options) => ({ name, type: 'text', ...options });

describe('start-up stops, names the option and the fix, and makes no table', () => {
  let databaseUrl;
  beforeAll(async () => (databaseUrl = await createDatabase()));

  test.each([
    ['no secret', { secret: undefined }, /"secret" is missing.*openssl rand/],
    ['a short secret', { secret: [SECRET, 'made-up-short'] }, /"secret" must be.*32 or more/],
    ['no serverURL', { serverURL: undefined }, /"serverURL" is missing.*https:\/\/example.com/],
    ['a serverURL with no scheme', { serverURL: 'localhost:3000' }, /"serverURL" must be an http or https URL/],
    ['a misspelt option', { serverUrl: 'https://a.test' }, /"serverUrl" is not an option.*serverURL/],
    ['a wildcard origin', { csrf: ['*'] }, /"csrf" must be an array/],
    ['no sender', { email: { transport: 'smtp://127.0.0.1:1' } }, /"email.from" is missing/],
    [
      'a transport that is no URL',
      { email: { transport: 'u:made-up@x', from: 'a@a.test' } },
      /"email.transport".*smtp:/,
    ],
    ['an empty setupToken', { setupToken: '' }, /"setupToken" must be/],
    [
      'an unknown default locale',
      { localization: { locales: ['en'], defaultLocale: 'de' } },
      /defaultLocale.*one of en/,
    ],
    ['a limit of zero', { limits: { limit: 0 } }, /"limits.limit" must be a whole number from 1/],
    ['an unknown schema mode', { schema: 'sync' }, /"schema" must be one of additive, manual/],
    ['verify with no mail', { ...users({ verify: true }), email: undefined }, /"auth.verify".*Set "email"/],
    ['verify with no passwords', users({ verify: true, disableLocalStrategy: true }), /"auth.verify".*Remove/],
    ['a duration as text', users({ tokenExpiration: '2h' }), /"users": "auth.tokenExpiration" must be a whole/],
    ['a misspelt auth option', users({ maxAttempts: 3 }), /"auth.maxAttempts".*maxLoginAttempts/],
    ['a bad sameSite', users({ cookies: { sameSite: 'no' } }), /"auth.cookies.sameSite" must be one of/],
    ['a URL as cookie domain', users({ cookies: { domain: 'https://a.test' } }), /"auth.cookies.domain".*host name/],
    ['crossed password lengths', users({ password: { minLength: 300 } }), /minLength.*Lower it/],
    ['passwords too long to log in', users({ password: { maxLength: 5000 } }), /"auth.password.maxLength".*to 4096/],
    ['a strategy that is none', users({ strategies: [{ strategy: {} }] }), /"auth.strategies\[0\].strategy".*passport/],
    ['a rule that is no function', users(true, { access: { read: true } }), /"access.read" must be a function/],
    ['an unknown operation', users(true, { access: { write: anyone } }), /"access.write".*update/],
    ['a hook outside a list', users(true, { hooks: { afterLogin: anyone } }), /"hooks.afterLogin" must be an array/],
    ['an unknown hook', users(true, { hooks: { beforeOperation: [] } }), /"hooks.beforeOperation".*beforeChange/],
    ['a field named as a secret', users(true, { fields: [text('hash')] }), /"hash".*reserved. Rename/],
    ['a reserved claim', users(true, { fields: [text('x', { saveToJWT: 'sid' })] }), /"saveToJWT" another name/],
    ['no slug', { collections: [{}] }, /"slug" is missing/],
    ['a reserved slug', { collections: [{ slug: 'access' }] }, /"access".*Choose another/],
    ['two slugs for one table', { collections: [{ slug: 'a-b' }, { slug: 'a_b' }] }, /clashes with "a-b". Rename/],
    ['an unsupported type', posts({ name: 'body', type: 'richText' }), /field "body": "type" must be one of text/],
    ['a rule on a layout field', posts({ type: 'row', fields: [], access: {} }), /"row": "access" is not an option/],
    ['a hidden tab', posts({ type: 'tabs', tabs: [{ fields: [], hidden: true }] }), /no name: "hidden" is not/],
    ['a name in two rows', posts({ type: 'row', fields: [text('a'), { type: 'row', fields: [text('a')] }] }), /twice/],
    ['a user with no way in', users({ loginWithUsername: { requireUsername: false } }), /Set "allowEmailLogin"/],
    ['no timestamps', users(true, { timestamps: false }), /"timestamps" must be true/],
    ['a shown reset token', users(true, { fields: [text('resetPasswordToken', { hidden: false })] }), /"hidden" must/],
    ['a hook on a password', users(true, { fields: [text('password', { hooks: {} })] }), /"hooks" is not an option/],
    ['a password length', users(true, { fields: [text('password', { minLength: 12 })] }), /to "auth.password"/],
    ['a misspelt field option', posts(text('a', { acess: {} })), /field "a": "acess".*access/],
    ['a field declared twice', posts(text('a'), text('a')), /"a".*twice/],
    ['two fields for one column', posts(text('aB'), text('a_b')), /a_b.*Rename/],
    ['a select with no options', posts({ name: 'a', type: 'select' }), /"options" is missing/],
    ['a default of the wrong type', posts(text('a', { defaultValue: 1 })), /"defaultValue"/],
    ['crossed field lengths', posts(text('a', { minLength: 5, maxLength: 2 })), /field "a".*minimum.*Lower it/],
    ['a relationship to nothing', posts({ name: 'a', type: 'relationship', relationTo: 'x' }), /"x".*forCollection/],
    ['locales with no localization', posts(text('a', { localized: true })), /"a" is localized. Set "localization"/],
    ['auth on a global', { globals: [{ slug: 'site', auth: true }] }, /Global "site": "auth" is not an option/],
  ])('for %s', async (_, setup, message) => {
    const error = await startApp({ databaseUrl, ...setup }).then(
      (t) => t.close(),
      (thrown) => thrown,
    );
    expect(error).toMatchObject({ name: 'ConfigError', message: expect.stringMatching(message) });
    expect(error.message).not.toContain('made-up');
    expect(await sql(databaseUrl, `select 1 from pg_tables where schemaname = 'public'`)).toEqual([]);
  });

  test('for a second forRoot', async () => {
    const imports = [AuthModule.forRoot({ secret: SECRET, serverURL: 'https://a.test' })];
    await expect(startApp({ databaseUrl, host: { imports } })).rejects.toThrow(/imported twice. Keep one/);
  });

  test('for a data source that does not exist', async () => {
    const setup = { databaseUrl, dataSource: 'main', typeorm: { name: 'other' } };
    await expect(startApp(setup)).rejects.toThrow(/no TypeORM data source "main".*"dataSource"/);
  });
});

describe('start-up warns', () => {
  async function warnings(setup) {
    const t = await startApp(setup);
    await t.close();
    return t.logs.filter((line) => line.endsWith(' AuthModule'));
  }

  test('of a lockTime in seconds, an open role, no mail and a doubled prefix', async () => {
    const lines = await warnings({
      email: undefined,
      collections: [
        { slug: 'users', auth: { lockTime: 600 }, access: { create: anyone }, fields: [text('role')] },
        { slug: 'teams', access: { update: anyone }, fields: [text('roles'), { name: 'isAdmin', type: 'checkbox' }] },
      ],
      beforeListen: (app) => app.setGlobalPrefix('api'),
    });
    const expected = [
      /"users": "auth.lockTime" is in milliseconds.*Multiply it by 1000/,
      /"users".*set "email"/,
      /"users".*can set "role".*access: \{ create: hasRole\('admin'\) \}/,
      /"teams".*can set "roles".*access: \{ update: /,
      /"teams".*can set "isAdmin"/,
      /\/api\/api.*"routes.api"/,
    ];
    expect(lines).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
  });

  test('of an open role among several auth collections, with a fix that names one', async () => {
    const open = { slug: 'users', auth: true, access: { create: anyone }, fields: [text('role')] };
    const lines = await warnings({ collections: [open, { slug: 'staff', auth: true }] });
    expect(lines).toEqual([expect.stringContaining("create: allOf(signedInTo('<slug>'), hasRole('admin'))")]);
  });

  test('of nothing in a sound config', async () => {
    const role = text('role', { access: { create: hasRole('admin') } });
    expect(await warnings(users({ lockTime: 1000 }, { access: { create: anyone }, fields: [role] }))).toEqual([]);
  });
});
