import { URI } from 'otpauth';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import {
  codeOf,
  CONFIRMED,
  login,
  NEW_PASSWORD,
  start,
  tally,
  times,
  users,
  withTotp,
  wrongCode,
} from '../../credentials/support.js';

let t;
beforeAll(async () => {
  t = await start({ collections: [users({ totp: { issuer: 'Acme' } }), users({ totp: false }, { slug: 'guests' })] });
});
afterAll(() => t.close());
afterEach(() => vi.useRealTimers());

const totp = (step, body, { token }) => t.post(`/api/users/totp/${step}`, body, token);

test('a second factor needs the password to enrol, and counts only once confirmed', async () => {
  const user = await t.user();
  expect((await totp('enroll', { currentPassword: 'x' }, user)).code).toBe('CURRENT_PASSWORD_INCORRECT');
  const { secret, uri } = (await totp('enroll', CONFIRMED, user)).body;
  expect(URI.parse(uri)).toMatchObject({ issuer: 'Acme', label: user.email, period: 30, secret: { base32: secret } });
  expect((await totp('confirm', { code: wrongCode(secret) }, user)).code).toBe('TOTP_INVALID');
  expect((await login(t, user)).status).toBe(200);
  await totp('confirm', { code: codeOf(secret, 0) }, user);
  const asked = await login(t, user);
  expect([asked.status, asked.code, asked.body.token, asked.setCookie]).toEqual([401, 'TOTP_REQUIRED', undefined, []]);
  expect((await totp('enroll', CONFIRMED, user)).code).toBe('CONFLICT');
  expect((await login(t, user, { code: codeOf(secret) })).status).toBe(200);
  await t.mail.next(user.email, /turned on/);
});

test('each user gets a 160-bit secret and ten 120-bit recovery codes of their own', async () => {
  const both = [await withTotp(t), await withTotp(t)];
  const codes = both.flatMap(({ recoveryCodes }) => recoveryCodes);
  expect(new Set([...codes, ...both.map(({ secret }) => secret)]).size).toBe(22);
  expect(both[0].secret).toMatch(/^[A-Z2-7]{32}$/);
  for (const code of codes) expect(code).toMatch(/^([a-z2-7]{6}-){3}[a-z2-7]{6}$/);
  expect((await login(t, both[0], { code: both[1].recoveryCodes[0] })).code).toBe('TOTP_INVALID');
});

test('of simultaneous confirmations one gets the recovery codes, and its code is spent', async () => {
  const user = await t.user();
  const code = codeOf((await totp('enroll', CONFIRMED, user)).body.secret, 0);
  const replies = await times(3, () => totp('confirm', { code }, user));
  expect(tally(replies)).toEqual({ 200: 1, TOTP_INVALID: 2 });
  expect((await login(t, user, { code })).code).toBe('TOTP_INVALID');
  const { recoveryCodes } = replies.find(({ status }) => status === 200).body;
  expect((await login(t, user, { code: recoveryCodes[0] })).status).toBe(200);
});

test('a code counts one time step either way, and never after a later one', async () => {
  const user = await withTotp(t);
  vi.setSystemTime(Date.now() + 300_000);
  const statuses = [];
  for (const steps of [-2, 2, -1, 1, 0])
    statuses.push((await login(t, user, { code: codeOf(user.secret, steps) })).status);
  expect(statuses).toEqual([401, 401, 200, 200, 401]);
});

test.each(['code', 'recovery code'])('a %s works once, also when sent five times at once', async (kind) => {
  const user = await withTotp(t);
  const code = kind === 'code' ? codeOf(user.secret) : user.recoveryCodes[0];
  expect(tally(await times(5, () => login(t, user, { code })))).toEqual({ 200: 1, TOTP_INVALID: 4 });
  expect((await login(t, user, { code: user.recoveryCodes[1].toUpperCase().replaceAll('-', ' ') })).status).toBe(200);
});

test('a wrong password neither spends a code nor shows that there is a second factor', async () => {
  const user = await withTotp(t);
  const code = codeOf(user.secret);
  expect((await login(t, user, { password: 'wrong' })).code).toBe('INVALID_CREDENTIALS');
  expect((await login(t, user, { password: 'wrong', code })).code).toBe('INVALID_CREDENTIALS');
  expect((await login(t, user, { code })).status).toBe(200);
});

test('of a burst of wrong codes five are tried, and then the right one is locked out too', async () => {
  const user = await withTotp(t);
  const code = wrongCode(user.secret);
  expect(tally(await times(20, () => login(t, user, { code })))).toEqual({ TOTP_INVALID: 5, ACCOUNT_LOCKED: 15 });
  expect((await login(t, user, { code: codeOf(user.secret) })).code).toBe('ACCOUNT_LOCKED');
});

test('the right password alone gives no fresh guesses', async () => {
  const user = await withTotp(t);
  for (let guess = 0; guess < 5; guess++) {
    expect((await login(t, user)).code).toBe('TOTP_REQUIRED');
    await login(t, user, { code: wrongCode(user.secret) });
  }
  expect((await login(t, user)).code).toBe('ACCOUNT_LOCKED');
});

test('a password reset does not get round the second factor', async () => {
  const user = await withTotp(t);
  await t.post('/api/users/forgot-password', { email: user.email });
  const { token } = await t.mail.next(user.email, /Reset/);
  const reset = await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
  expect([reset.status, reset.body.token, reset.body.user, reset.setCookie]).toEqual([200, undefined, undefined, []]);
  const data = { email: user.email, password: NEW_PASSWORD };
  await expect(t.auth.login({ collection: 'users', data })).rejects.toMatchObject({ code: 'TOTP_REQUIRED' });
  expect((await login(t, user, { ...data, code: codeOf(user.secret) })).status).toBe(200);
});

test('turning it off needs the password, and voids the recovery codes', async () => {
  const user = await withTotp(t);
  expect((await totp('disable', {}, user)).status).toBe(400);
  expect((await login(t, user)).code).toBe('TOTP_REQUIRED');
  await totp('disable', CONFIRMED, user);
  expect((await login(t, user)).status).toBe(200);
  await t.mail.next(user.email, /turned off/);
  await totp('confirm', { code: codeOf((await totp('enroll', CONFIRMED, user)).body.secret, 0) }, user);
  expect((await login(t, user, { code: user.recoveryCodes[0] })).code).toBe('TOTP_INVALID');
});

test("only an admin clears another user's second factor, and the user is told", async () => {
  const [user, admin] = [await withTotp(t), await withTotp(t, { role: 'admin' })];
  const clear = ({ id }, { token }) => t.delete(`/api/users/${id}/totp`, token);
  for (const [whose, by] of [
    [user, user],
    [admin, user],
    [admin, admin],
  ])
    expect((await clear(whose, by)).status).toBe(403);
  expect((await clear(user, admin)).status).toBe(200);
  expect([(await login(t, user)).status, (await login(t, admin)).code]).toEqual([200, 'TOTP_REQUIRED']);
  await t.mail.next(user.email, /turned off/);
});

test("an encrypted secret is of no use in another user's row", async () => {
  const [user, other] = [await withTotp(t), await withTotp(t)];
  await t.sql('update nca_totp set secret = (select secret from nca_totp where user_id = $2) where user_id = $1', [
    user.id,
    other.id,
  ]);
  expect((await login(t, user, { code: codeOf(other.secret) })).code).toBe('TOTP_INVALID');
});

test('without auth.totp nobody enrols', async () => {
  const { token } = await t.user({}, 'guests');
  expect((await t.post('/api/guests/totp/enroll', CONFIRMED, token)).code).toBe('FEATURE_DISABLED');
});
