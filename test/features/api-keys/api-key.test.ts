import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CONFIRMED, keyOwner, makeKey, NEW_PASSWORD, start, users, withKey } from '../../credentials/support.js';

let t, admin;
beforeAll(async () => {
  t = await start({ collections: [users(), users({ useAPIKey: false }, { slug: 'guests' })] });
  admin = await t.user({ role: 'admin' });
});
afterAll(() => t.close());

async function userWithKey(data = {}) {
  const apiKey = randomUUID();
  return { ...(await t.user({ enableAPIKey: true, apiKey, ...data })), apiKey };
}
const patch = (user, body, by = admin) => t.patch(`/api/users/${user.id}`, body, by.token);

test('an apiKey that an admin sets signs its user in, and no reply shows it', async () => {
  const [user, apiKey] = [await t.user(), randomUUID()];
  const set = await patch(user, { enableAPIKey: true, apiKey });
  const me = await withKey(t, apiKey)('GET', '/api/users/me');
  expect(me.body).toMatchObject({ strategy: 'api-key', user: { id: user.id, enableAPIKey: true } });
  for (const doc of [set.body.doc, me.body.user]) expect(doc).not.toHaveProperty('apiKey');
  const stored = await t.auth.findByID({ collection: 'users', id: user.id, showHiddenFields: true });
  expect(stored.apiKey).toMatch(/^[\da-f]{64}$/);
  expect(await keyOwner(t, stored.apiKey)).toBeNull();
});

test('a user cannot give themselves an apiKey, at sign-up or later', async () => {
  const [user, apiKey] = [await t.user(), randomUUID()];
  await patch(user, { enableAPIKey: true, apiKey }, user);
  const signUp = await t.post('/api/users', { email: 'k@example.test', password: NEW_PASSWORD, apiKey });
  expect(signUp.status).toBe(201);
  expect(await keyOwner(t, apiKey)).toBeNull();
});

test('a new apiKey replaces the old one, and null removes it', async () => {
  const [user, next] = [await userWithKey(), randomUUID()];
  await patch(user, { apiKey: next });
  expect([await keyOwner(t, user.apiKey), await keyOwner(t, next)]).toEqual([null, user.id]);
  await patch(user, { apiKey: null });
  expect(await keyOwner(t, next)).toBeNull();
});

test('enableAPIKey: false ends every key of the user, and turning it on again revives none', async () => {
  const user = await userWithKey();
  const { key } = await makeKey(t, user);
  await patch(user, { enableAPIKey: false });
  expect([await keyOwner(t, user.apiKey), await keyOwner(t, key)]).toEqual([null, null]);
  expect((await makeKey(t, user)).errors[0].code).toBe('FORBIDDEN');
  await patch(user, { enableAPIKey: true });
  expect([await keyOwner(t, user.apiKey), await keyOwner(t, key)]).toEqual([null, null]);
});

test.each(['short', 'has a space in the middle', 'nca_0123456789abcdef', 12345])(
  'refuses the apiKey %j',
  async (key) => {
    const user = await userWithKey();
    const refused = await patch(user, { apiKey: key });
    expect(refused.body.errors[0].data.errors[0].path).toBe('apiKey');
    expect(await keyOwner(t, user.apiKey)).toBe(user.id);
  },
);

test('two users cannot hold the same apiKey', async () => {
  const [first, second] = [await userWithKey(), await t.user()];
  expect((await patch(second, { apiKey: first.apiKey })).status).toBe(400);
  expect(await keyOwner(t, first.apiKey)).toBe(first.id);
});

test('a key counts only under the slug of its own collection', async () => {
  const { apiKey } = await userWithKey();
  for (const slug of ['guests', 'nothing', '__proto__'])
    expect((await withKey(t, apiKey, slug)('GET', '/api/users')).status).toBe(403);
  expect((await t.get('/api/users', apiKey)).status).toBe(403);
});

test('without useAPIKey no key is made or accepted', async () => {
  const apiKey = randomUUID();
  const guest = await t.user({ apiKey, enableAPIKey: true }, 'guests');
  expect((await withKey(t, apiKey, 'guests')('GET', '/api/guests/me')).body.user).toBeNull();
  expect((await t.post('/api/guests/api-keys', { ...CONFIRMED, name: 'x' }, guest.token)).code).toBe(
    'FEATURE_DISABLED',
  );
});

test('a reset ends named keys and keeps the apiKey', async () => {
  const user = await userWithKey();
  const { key } = await makeKey(t, user);
  const { token } = await t.auth.forgotPassword({ collection: 'users', data: user, disableEmail: true });
  await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
  expect([await keyOwner(t, user.apiKey), await keyOwner(t, key)]).toEqual([user.id, null]);
});

test.each(['apiKey', 'named key'])(
  "even an admin's %s cannot refresh, make keys or change credentials",
  async (kind) => {
    const [user, other] = [await userWithKey({ role: 'admin' }), await userWithKey()];
    const send = withKey(t, kind === 'apiKey' ? user.apiKey : (await makeKey(t, user)).key);
    const writes = [
      { password: NEW_PASSWORD },
      { email: 'moved@example.test' },
      { apiKey: randomUUID() },
      { apiKey: null },
      { enableAPIKey: false },
    ];
    const body = { ...CONFIRMED, name: 'x', password: NEW_PASSWORD, email: 'moved@example.test', code: '123456' };
    const routes = ['refresh-token', 'api-keys', 'change-password', 'change-email', 'logout?allSessions=true'];
    const requests = [
      ...[...routes, 'totp/enroll', 'totp/confirm', 'totp/disable'].map((route) => ['POST', route, body]),
      ...[user, other].flatMap(({ id }) => writes.map((write) => ['PATCH', id, { ...CONFIRMED, ...write }])),
      ['POST', '', { email: 'new@example.test', password: NEW_PASSWORD, apiKey: randomUUID() }],
      ['GET', 'sessions'],
      ['GET', 'api-keys'],
      ['DELETE', `api-keys/${randomUUID()}`],
      ['DELETE', `${other.id}/totp`],
    ];
    for (const [method, path, data] of requests)
      expect((await send(method, `/api/users/${path}`, data)).code, `${method} ${path}`).toBe('SESSION_REQUIRED');
    expect((await send('PATCH', `/api/users/${other.id}`, { name: 'Changed' })).body.doc.name).toBe('Changed');
  },
);
