import { AuditService } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { CONFIRMED, login, makeKey, NEW_PASSWORD, start, times, users, withTotp } from '../credentials/support.js';

let t, admin;
const heard = [];
beforeAll(async () => {
  const refuse = ({ user }) => {
    if (user.name === 'Refused') throw new Error('Refused by a hook.');
  };
  const collections = [users({ verify: true, maxLoginAttempts: 2 }, { hooks: { afterLogin: [refuse] } })];
  t = await start({ collections, audit: { onEvent: (event) => heard.push(event) } });
  admin = await t.user({ role: 'admin' });
});
afterAll(() => t.close());

const trail = async (query) => (await t.get(`/api/audit?${query}`, admin.token)).body;
const eventsOf = async ({ id }) => (await trail(`where[userId][equals]=${id}&sort=id&limit=100`)).docs;
const typesOf = async (user) => (await eventsOf(user)).map(({ type }) => type);

test('records the life of an account in order, and onEvent hears the same', async () => {
  const email = 'life@example.test';
  const user = (await t.post('/api/users', { email, password: PASSWORD })).body.doc;
  await t.post(`/api/users/verify/${(await t.mail.next(email)).token}`);
  for (const password of ['wrong', 'wrong']) await login(t, user, { password });
  await t.post('/api/users/unlock', { email }, admin.token);
  const { token } = (await login(t, user)).body;
  await t.delete(`/api/users/api-keys/${(await makeKey(t, { token })).doc.id}`, token);
  await t.post('/api/users/change-email', { ...CONFIRMED, email: 'moved@example.test' }, token);
  await t.post(`/api/users/verify/${(await t.mail.next('moved@example.test')).token}`);
  await t.post('/api/users/change-password', { ...CONFIRMED, password: NEW_PASSWORD }, token);
  await t.post('/api/users/logout', undefined, token);
  await t.post('/api/users/forgot-password', { email: 'moved@example.test' });
  const link = await t.mail.next('moved@example.test', /Reset/);
  await t.post('/api/users/reset-password', { token: link.token, password: PASSWORD });
  await t.delete(`/api/users/${user.id}/sessions`, admin.token);
  await t.delete(`/api/users/${user.id}`, admin.token);
  expect(await typesOf(user)).toEqual([
    ...['account.created', 'email.verified', 'login.failed', 'login.failed', 'account.locked', 'account.unlocked'],
    ...['login.succeeded', 'api-key.created', 'api-key.revoked', 'email.change-requested', 'email.changed'],
    ...['password.changed', 'logout', 'password.reset-requested', 'password.reset', 'login.succeeded'],
    ...['session.ended', 'account.deleted'],
  ]);
  expect(heard.filter(({ userId }) => userId === String(user.id))).toEqual(await eventsOf(user));
});

test('records what happens to a second factor', async () => {
  const user = await withTotp(t);
  await login(t, user, { code: user.recoveryCodes[0] });
  await t.delete(`/api/users/${user.id}/totp`, admin.token);
  expect((await typesOf(user)).slice(2)).toEqual([
    'totp.enabled',
    'totp.recovery-code-used',
    'login.succeeded',
    'totp.disabled',
  ]);
});

test('a change of role names who made it, from where, and which field', async () => {
  const user = await t.user();
  await t.patch(`/api/users/${user.id}`, { role: 'editor', email: user.email }, admin.token);
  expect((await eventsOf(user)).at(-1)).toEqual({
    ...{ id: expect.any(String), createdAt: expect.any(String), type: 'account.updated', data: { fields: ['role'] } },
    ...{ collection: 'users', userId: String(user.id), ip: '127.0.0.1' },
    ...{ actorCollection: 'users', actorId: String(admin.id) },
  });
});

test('a failed login for an unknown address keeps nothing that was typed', async () => {
  await login(t, { email: 'typed-by-mistake' });
  const { docs } = await trail('where[userId][exists]=false');
  expect(docs).toMatchObject([{ type: 'login.failed', userId: null, data: { reason: 'INVALID_CREDENTIALS' } }]);
  expect(JSON.stringify(docs)).not.toContain('typed-by-mistake');
});

test('only an admin reads the trail, and nobody writes it', async () => {
  expect([401, 403]).toContain((await t.get('/api/audit')).status);
  expect((await t.get('/api/audit', (await t.user()).token)).status).toBe(403);
  for (const method of ['POST', 'PATCH', 'DELETE'])
    expect((await t.send(method, '/api/audit', { token: admin.token })).status).toBe(404);
});

test('the trail is paged newest first, and filtered by type, date and data', async () => {
  const user = await t.user();
  await times(4, () => login(t, user));
  // Events of one millisecond must still have one order.
  await t.sql(`update nca_audit set created_at = '2030-01-01Z' where user_id = $1`, [user.id]);
  const query = 'where[type][equals]=login.succeeded&where[createdAt][greater_than]=2029-12-31&limit=2';
  const pages = await times(3, (at) => trail(`${query}&where[data.strategy][equals]=local&page=${at + 1}`));
  expect(pages[0]).toMatchObject({ totalDocs: 5, totalPages: 3, hasNextPage: true });
  expect(pages.flatMap(({ docs }) => docs)).toEqual((await eventsOf(user)).slice(1).reverse());
});

test.each(['where[nothing][equals]=1', 'where[id][equals]=x', 'where[createdAt][less_than]=x', 'limit=1001', 'sort=x'])(
  'the query %s is a 400',
  async (query) => {
    expect((await t.get(`/api/audit?${query}`, admin.token)).status).toBe(400);
  },
);

test('a subscriber hears committed events until it unsubscribes, and one that fails harms nothing', async () => {
  const [audit, user, seen] = [t.app.get(AuditService), await t.user(), []];
  onTestFinished(audit.subscribe(() => Promise.reject(new Error('The pager is down.'))));
  const stop = audit.subscribe(({ id }) => seen.push(t.sql('select type from nca_audit where id = $1', [id])));
  expect((await login(t, user)).status).toBe(200);
  stop();
  await login(t, user);
  expect(await Promise.all(seen)).toEqual([[{ type: 'login.succeeded' }]]);
  expect(t.logs.join()).toContain('An audit listener failed: Error: The pager is down.');
});

test('a change that is rolled back leaves no event and tells no listener', async () => {
  const data = { email: 'refused@example.test', password: PASSWORD, name: 'Refused', _verified: true };
  const user = await t.auth.create({ collection: 'users', data });
  const before = heard.length;
  expect((await login(t, user)).body.token).toBeUndefined();
  expect(await typesOf(user)).toEqual(['account.created']);
  expect(heard).toHaveLength(before);
});
