import { createHash } from 'node:crypto';
import { AuthService } from 'nest-collection-auth';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { atOnce, login, whoIs } from '../accounts/helpers.js';
import { startApp } from '../support/app.js';
import { UsersCollection } from './configs.js';
import * as examples from './examples.js';

const email = 'user@example.com';
const password = 'secure-password';
const names = { firstName: 'Ada', lastName: 'Lovelace' };
let t, user, printed;

beforeAll(async () => {
  const profile = { name: 'profile', type: 'relationship', relationTo: 'profiles' };
  t = await startApp({
    collections: [
      { ...UsersCollection, fields: [...UsersCollection.fields, profile] },
      { slug: 'profiles', fields: [{ name: 'bio', type: 'text' }] },
    ],
    beforeListen(app) {
      app.useBodyParser('json');
      examples.expressLogin(app.get(AuthService), app.getHttpAdapter().getInstance());
    },
  });
});
afterAll(() => t.close());

beforeEach(async () => {
  await t.sql('delete from users');
  const profile = await t.auth.create({ collection: 'profiles', data: { bio: 'Counts things' } });
  const data = { email, password, ...names, profile: profile.id, _verified: true };
  user = await t.auth.create({ collection: 'users', data });
  printed = vi.spyOn(console, 'log').mockImplementation(() => undefined).mock.calls;
});
afterEach(() => vi.restoreAllMocks());

/** The examples spell their tokens out, so the stored digest is made that of their text. */
const plant = (column, token) =>
  t.sql(`update users set ${column} = $1`, [createHash('sha256').update(token).digest('hex')]);

test('the basic login gives the user and a token that works', async () => {
  await examples.basicLogin(t.auth);
  expect(printed[0]).toEqual(['User:', expect.objectContaining({ email, ...names, profile: user.profile.id })]);
  expect(await whoIs(t, printed[1][1])).toBe(user.id);
});

test('a login with depth 1 populates the profile', async () => {
  expect((await examples.populatedLogin(t.auth)).user.profile).toMatchObject({ bio: 'Counts things' });
});

test('the Express route sets a cookie that signs the user in', async () => {
  const reply = await t.post('/api/login', { email, password });
  expect(reply.body).toMatchObject({ user: { email }, token: expect.any(String), exp: expect.any(Number) });
  expect(reply.body.user).not.toHaveProperty('hash');
  const me = await t.send('GET', '/api/users/me', { headers: { cookie: reply.cookie } });
  expect(me.body.user.id).toBe(user.id);
});

test('the Express route answers a wrong password, and a missing body, with 401 and no cookie', async () => {
  const reply = await t.post('/api/login', { email, password: 'wrong' });
  expect(reply).toMatchObject({ status: 401, setCookie: [] });
  expect(reply.body).toEqual({ error: 'The email or password provided is incorrect.' });
  expect((await t.post('/api/login')).body).toEqual({ error: 'The following fields are invalid: email, password' });
});

test('the password is forgotten and reset, with the messages that the examples show', async () => {
  await examples.forgotPassword(t.auth);
  expect(printed[0]).toEqual(['Check your email for a reset link']);
  expect((await t.mail.next(email, /Reset/)).link).toContain(`${t.url}/admin/reset-password/`);
  await plant('reset_password_token', 'reset-token-from-email');
  await examples.resetPassword(t.auth);
  expect(printed[1]).toEqual(['Password reset successfully']);
  expect(await whoIs(t, printed[2][1])).toBe(user.id);
  expect((await login(t, email, 'new-secure-password')).status).toBe(200);
});

test('an address is verified, once', async () => {
  await t.sql('delete from users');
  await t.auth.create({ collection: 'users', data: { email, password, ...names } });
  expect((await login(t, email, password)).code).toBe('EMAIL_NOT_VERIFIED');
  await plant('_verification_token', 'verification-token-from-email');
  await examples.verifyEmail(t.auth);
  await examples.verifyEmail(t.auth);
  expect(printed).toEqual([['Email verified successfully']]);
  expect((await login(t, email, password)).status).toBe(200);
});

test('an account that five wrong passwords locked is unlocked', async () => {
  const locked = await t.user({ email: 'locked-user@example.com', ...names });
  await atOnce(5, () => login(t, locked.email, 'wrong'));
  expect((await login(t, locked.email)).code).toBe('ACCOUNT_LOCKED');
  await examples.unlock(t.auth);
  expect(printed).toEqual([['Account unlocked successfully']]);
  expect((await login(t, locked.email)).status).toBe(200);
});

test('the basic config requires both names, and gives tokens for two hours', async () => {
  await expect(t.auth.create({ collection: 'users', data: { email: 'x@example.com', password } })).rejects.toThrow(
    'The following fields are invalid: First Name, Last Name',
  );
  const { exp } = (await login(t, email, password)).body;
  expect(exp - Date.now() / 1000).toBeCloseTo(7200, -2);
});

test('the basic config takes an API key', async () => {
  const apiKey = 'made-up-api-key-0123456789';
  await t.auth.update({ collection: 'users', id: user.id, data: { enableAPIKey: true, apiKey } });
  const me = await t.send('GET', '/api/users/me', { headers: { authorization: `users API-Key ${apiKey}` } });
  expect(me.body).toMatchObject({ user: { id: user.id }, strategy: 'api-key' });
});
