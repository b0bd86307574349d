import { createHmac } from 'node:crypto';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { isAdmin, login, start, tally, times, users, whoIs } from './support.js';

let t, admin;
beforeAll(async () => {
  const access = { admin: isAdmin, update: (args) => isAdmin(args) && { name: { not_equals: 'Protected' } } };
  const collections = [
    users({ tokenExpiration: 600, sessionLifetime: 3600 }, { access }),
    users({}, { slug: 'staff' }),
  ];
  t = await start({ collections });
  admin = await t.user({ role: 'admin' }, 'staff');
});
afterAll(() => t.close());
afterEach(() => vi.useRealTimers());

const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());
const again = async (user) => (await login(t, user)).body.token;
const refresh = (token) => t.post('/api/users/refresh-token', undefined, token);
const age = (token, seconds) =>
  t.sql(
    `update nca_sessions set created_at = created_at - $2::interval, expires_at = expires_at - $2::interval where id = $1`,
    [claimsOf(token).sid, `${seconds} seconds`],
  );

test('a user lists their own sessions and ends one', async () => {
  const user = await t.user();
  const body = { email: user.email, password: PASSWORD };
  const { token } = (await t.send('POST', '/api/users/login', { body, headers: { 'user-agent': 'Phone' } })).body;
  const { docs } = (await t.get('/api/users/sessions', user.token)).body;
  expect(docs).toMatchObject([{ current: false, userAgent: 'Phone', ip: '127.0.0.1' }, { current: true }]);
  const ended = await times(4, () => t.delete(`/api/users/sessions/${docs[0].id}`, user.token));
  expect(tally(ended)).toEqual({ 200: 1, NOT_FOUND: 3 });
  expect([await whoIs(t, token), await whoIs(t, user.token)]).toEqual([null, user.id]);
});

test("a user cannot see or end another's sessions", async () => {
  const [user, stranger] = [await t.user(), await t.user()];
  expect((await t.delete(`/api/users/sessions/${claimsOf(user.token).sid}`, stranger.token)).status).toBe(404);
  for (const token of [stranger.token, undefined])
    for (const method of ['GET', 'DELETE'])
      expect([401, 403]).toContain((await t.send(method, `/api/users/${user.id}/sessions`, { token })).status);
  expect((await t.get('/api/users/sessions')).status).toBe(401);
  expect((await t.get('/api/users/sessions', admin.token)).status).toBe(403);
  expect(await whoIs(t, user.token)).toBe(user.id);
});

test("an admin lists and ends a user's sessions, given update access to that user", async () => {
  const [user, guarded] = [await t.user({ name: 'Plain' }), await t.user({ name: 'Protected' })];
  const second = await again(user);
  expect((await t.get(`/api/users/${user.id}/sessions`, admin.token)).body.docs).toHaveLength(2);
  expect((await t.delete(`/api/users/${user.id}/sessions`, admin.token)).body.count).toBe(2);
  expect([await whoIs(t, user.token), await whoIs(t, second)]).toEqual([null, null]);
  expect((await t.get(`/api/users/${guarded.id}/sessions`, admin.token)).status).toBe(403);
  expect((await t.delete(`/api/users/${guarded.id}/sessions`, admin.token)).status).toBe(403);
  expect(await whoIs(t, guarded.token)).toBe(guarded.id);
});

test('logout ends one session, and with allSessions every one of that user', async () => {
  const [user, bystander] = [await t.user(), await t.user()];
  const [second, third] = [await again(user), await again(user)];
  await t.post('/api/users/logout', undefined, user.token);
  expect([await whoIs(t, user.token), await whoIs(t, second)]).toEqual([null, user.id]);
  expect((await refresh(user.token)).status).toBe(403);
  await t.post('/api/users/logout?allSessions=true', undefined, second);
  expect([await whoIs(t, second), await whoIs(t, third)]).toEqual([null, null]);
  expect(await whoIs(t, bystander.token)).toBe(bystander.id);
});

test('a refresh that races a logout does not outlive it', async () => {
  const { token } = await t.user();
  const replies = await times(9, (at) => (at === 4 ? t.post('/api/users/logout', undefined, token) : refresh(token)));
  for (const { body } of replies) expect(await whoIs(t, body.refreshedToken ?? token)).toBeNull();
});

test('signing in gives a new token and ends the session that was presented', async () => {
  const user = await t.user();
  const body = { email: user.email, password: PASSWORD };
  const byHeader = await t.send('POST', '/api/users/login', { body, token: user.token });
  const byCookie = await t.send('POST', '/api/users/login', { body, headers: { cookie: byHeader.cookie } });
  const tokens = [user.token, byHeader.body.token, byCookie.body.token];
  expect(await Promise.all(tokens.map((token) => whoIs(t, token)))).toEqual([null, null, user.id]);
  await t.post('/api/users/login', { ...body, password: 'wrong' }, byCookie.body.token);
  expect(await whoIs(t, byCookie.body.token)).toBe(user.id);
});

test('a session that is not refreshed ends after tokenExpiration', async () => {
  const { token } = await t.user();
  await age(token, 601);
  expect(await whoIs(t, token)).toBeNull();
  expect((await refresh(token)).status).toBe(403);
});

test('refreshing never takes a session past sessionLifetime', async () => {
  const user = await t.user();
  let { token } = user;
  for (let elapsed = 500; elapsed <= 3500; elapsed += 500) {
    await age(token, 500);
    token = (await refresh(token)).body.refreshedToken;
  }
  const [session] = (await t.get('/api/users/sessions', token)).body.docs;
  expect(Date.parse(session.expiresAt) - Date.parse(session.createdAt)).toBe(3_600_000);
  expect(claimsOf(token).exp).toBe(Math.floor(Date.parse(session.expiresAt) / 1000));
  await age(token, 100);
  expect(await whoIs(t, token)).toBeNull();
  expect((await refresh(token)).status).toBe(403);
});

test('a token past its exp is refused while its session lives', async () => {
  const { token, id } = await t.user();
  vi.setSystemTime(claimsOf(token).exp * 1000 - 1000);
  expect(await whoIs(t, token)).toBe(id);
  vi.setSystemTime(claimsOf(token).exp * 1000);
  expect(await whoIs(t, token)).toBeNull();
});

test('a token with altered claims, another algorithm or its own key is refused', async () => {
  const [user, other] = [await t.user(), await t.user()];
  const [header, claims, signature] = user.token.split('.');
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const signed = (head, hash) => {
    const content = `${encode(head)}.${claims}`;
    return `${content}.${createHmac(hash, 'own key').update(content).digest('base64url')}`;
  };
  for (const token of [
    `${header}.${other.token.split('.')[1]}.${signature}`,
    `${header}.${claims}.`,
    `${encode({ alg: 'none' })}.${claims}.`,
    signed({ alg: 'HS512' }, 'sha512'),
    signed({ alg: 'HS256', jwk: { kty: 'oct', k: Buffer.from('own key').toString('base64url') } }, 'sha256'),
  ])
    expect(await whoIs(t, token)).toBeNull();
});

test('a session id, a reset token and a session token each serve only their own purpose', async () => {
  const user = await t.user();
  const { token } = await t.auth.forgotPassword({ collection: 'users', data: user, disableEmail: true });
  expect([await whoIs(t, token), await whoIs(t, claimsOf(user.token).sid)]).toEqual([null, null]);
  expect((await t.post('/api/users/reset-password', { token: user.token, password: PASSWORD })).code).toBe(
    'INVALID_TOKEN',
  );
  expect((await t.post('/api/staff/reset-password', { token, password: PASSWORD })).code).toBe('INVALID_TOKEN');
  expect((await t.get('/api/staff/me', user.token)).body.user).toBeNull();
});
