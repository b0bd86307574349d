import { createHash } from 'node:crypto';
import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { NEW_PASSWORD, resetToken, stored } from '../helpers.js';

let t, team, seen;
const link = (name, relationTo) => ({ name, type: 'relationship', relationTo });
const fields = [
  link('team', 'teams'),
  link('vault', 'vaults'),
  { name: 'bio', type: 'text', localized: true },
  { name: 'rating', type: 'number', access: { read: () => false } },
  { name: 'googleId', type: 'text', hidden: true },
];

beforeAll(async () => {
  const generateEmailSubject = ({ req, user }) => `${req.locale}: ${user.bio}`;
  const read = ({ req }) => Boolean((seen = req).user);
  t = await startApp({
    localization: { locales: ['en', 'de', 'fr'], defaultLocale: 'en' },
    collections: [
      {
        slug: 'users',
        auth: { verify: true, forgotPassword: { generateEmailSubject } },
        access: { read: () => false },
        fields,
      },
      { slug: 'deep', auth: { depth: 1 }, fields },
      { slug: 'sso', auth: { disableLocalStrategy: true } },
      { slug: 'teams', access: { read: anyone }, fields: [link('parent', 'teams')] },
      { slug: 'vaults' },
      { slug: 'diaries', access: { read } },
    ],
  });
  const create = (data) => t.auth.create({ collection: 'teams', data, depth: 0 });
  team = await create({ parent: (await create({ parent: (await create({})).id })).id });
  await t.auth.create({ collection: 'vaults', data: {} });
});
afterAll(() => t.close());

async function newUser(collection = 'users') {
  const user = await t.user({ team: team.id, vault: 1, bio: 'Hello', rating: 3, googleId: 'g1' }, collection);
  await t.auth.update({ collection, id: user.id, locale: 'de', data: { bio: 'Hallo' } });
  return user;
}

describe.each([
  ['login', async (email) => ({ email, password: PASSWORD })],
  ['resetPassword', async (email, slug) => ({ token: await resetToken(t, email, slug), password: PASSWORD })],
])('the user that %s gives', (operation, dataFor) => {
  let email;
  beforeAll(async () => ({ email } = await newUser()));
  const run = async (options, collection = 'users', address = email) =>
    (await t.auth[operation]({ collection, data: await dataFor(address, collection), ...options })).user;

  test('is populated to depth, by default to auth.depth, which is 0', async () => {
    expect((await run()).team).toBe(team.id);
    expect((await run({ depth: 1 })).team.parent).toBe(team.parent);
    expect((await run({ depth: 2 })).team.parent.id).toBe(team.parent);
    expect((await run({}, 'deep', (await newUser('deep')).email)).team.parent).toBe(team.parent);
  });

  test('follows locale and fallbackLocale', async () => {
    expect((await run({ locale: 'de' })).bio).toBe('Hallo');
    expect((await run({ locale: 'fr' })).bio).toBe('Hello');
    expect((await run({ locale: 'fr', fallbackLocale: 'de' })).bio).toBe('Hallo');
    expect((await run({ locale: 'fr', fallbackLocale: 'none' })).bio).toBeNull();
    expect((await run({ locale: 'all' })).bio).toEqual({ en: 'Hello', de: 'Hallo' });
  });

  test('is their own record whatever the read rule, under field rules and related rules unless trusted', async () => {
    for (const options of [{ overrideAccess: false }, { req: undefined }]) {
      const user = await run({ ...options, depth: 1 });
      expect(user).toMatchObject({ email, vault: 1, team: { id: team.id } });
      expect(user).not.toHaveProperty('rating');
    }
    for (const options of [{}, { req: undefined, overrideAccess: true }])
      expect(await run({ ...options, depth: 1 })).toMatchObject({ rating: 3, vault: { id: 1 } });
  });

  test('has hidden fields only with showHiddenFields', async () => {
    expect(Object.keys(await run({ overrideAccess: true })).join()).not.toMatch(/googleId|hash|loginAttempts/);
    const hash = expect.stringMatching(/^\$argon2id/);
    expect(await run({ showHiddenFields: true })).toMatchObject({ googleId: 'g1', hash, loginAttempts: 0 });
  });

  test.each([{ depth: -1 }, { depth: 11 }, { locale: 'xx' }])('is refused with %j', async (options) => {
    await expect(run(options)).rejects.toThrow(Object.keys(options)[0]);
  });
});

describe('forgotPassword', () => {
  const forgot = (email, options) => t.auth.forgotPassword({ collection: 'users', data: { email }, ...options });
  const message = 'Check your email for a reset link';

  test('gives one message for any address, and the token only with disableEmail for a known one', async () => {
    const { email, id } = await t.user();
    expect(await forgot(email, { showHiddenFields: true, depth: 1, overrideAccess: false })).toEqual({ message });
    expect(await forgot('nobody@example.test', { disableEmail: true })).toEqual({ message });
    const { token } = await forgot(email, { disableEmail: true });
    expect((await stored(t, id)).resetPasswordToken).toBe(createHash('sha256').update(token).digest('hex'));
  });

  test('takes expiration in seconds', async () => {
    const { email, id } = await t.user();
    await forgot(email, { expiration: 86_400, disableEmail: true });
    expect(Date.parse((await stored(t, id)).resetPasswordExpiration) - Date.now()).toBeCloseTo(86_400_000, -5);
    for (const expiration of [0, -1, 1.5, 'soon', Date.now()])
      await expect(forgot(email, { expiration })).rejects.toThrow('"expiration"');
  });

  test('hands locale and fallbackLocale to the generators', async () => {
    const { email } = await newUser();
    await forgot(email, { locale: 'fr', fallbackLocale: 'de' });
    expect((await t.mail.next(email)).subject).toBe('fr: Hallo');
  });
});

test('verifyEmail and unlock take every option, and verifyEmail gives false for a bad token', async () => {
  const options = {
    collection: 'users',
    req: undefined,
    depth: 1,
    locale: 'de',
    fallbackLocale: 'en',
    showHiddenFields: true,
  };
  const data = { email: 'new@example.test', password: NEW_PASSWORD };
  await t.auth.create({ collection: 'users', data });
  for (const token of ['', 'wrong', '\0', undefined, null, { exists: true }])
    expect(await t.auth.verifyEmail({ ...options, token })).toBe(false);
  const { token } = await t.mail.next(data.email);
  expect(await t.auth.verifyEmail({ ...options, token, overrideAccess: false })).toBe(true);
  expect(await t.auth.unlock({ ...options, data, overrideAccess: true })).toBe(true);
});

test('rules are enforced when the options have a req or user key, unless overrideAccess says otherwise', async () => {
  const { user } = await t.user();
  const outcome = (options) =>
    t.auth.find({ collection: 'diaries', ...options }).then(
      () => 'allowed',
      ({ code }) => code,
    );
  for (const options of [
    {},
    { overrideAccess: undefined },
    { user },
    { req: { user } },
    { user: null, overrideAccess: true },
  ])
    expect(await outcome(options)).toBe('allowed');
  for (const options of [{ user: undefined }, { req: undefined }, { req: {} }, { overrideAccess: false }])
    expect(await outcome(options)).toBe('FORBIDDEN');
});

test('req.user is populated to auth.depth and has no hidden fields; documents are populated two levels', async () => {
  await t.get('/api/diaries', (await newUser()).token);
  expect(seen.user).toMatchObject({ team: team.id, rating: 3, collection: 'users', _strategy: 'local-jwt' });
  await t.get('/api/diaries', (await newUser('deep')).token);
  expect(seen.user.team.parent).toBe(team.parent);
  expect(Object.keys(seen.user).join()).not.toMatch(/googleId|hash/);
  expect((await t.get(`/api/teams/${team.id}`)).body.parent.parent).toMatchObject({ parent: null });
});

test('an operation names a collection that is unknown, has no auth or has password login off', async () => {
  const data = { email: 'a@example.test', password: PASSWORD, token: 'x' };
  for (const operation of ['login', 'forgotPassword', 'resetPassword']) {
    await expect(t.auth[operation]({ collection: 'nope', data })).rejects.toThrow('no collection "nope"');
    await expect(t.auth[operation]({ collection: 'teams', data })).rejects.toThrow('has no "auth"');
    await expect(t.auth[operation]({ collection: 'sso', data })).rejects.toThrow('auth.disableLocalStrategy');
  }
  for (const route of ['login', 'forgot-password', 'reset-password', 'first-register', 'verify/x', 'unlock'])
    expect((await t.post(`/api/sso/${route}`, data)).status, route).toBe(403);
});
