import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { atOnce, stored, tally, whoIs } from '../helpers.js';

const setupToken = 'made-up-setup-token';
const fields = [
  { name: 'role', type: 'text', access: { create: () => false } },
  { name: 'googleId', type: 'text', hidden: true },
];
const collections = [{ slug: 'users', auth: { verify: true }, fields }];
let local, hosted;

beforeAll(async () => {
  local = await startApp({ collections });
  const shared = { databaseUrl: local.databaseUrl, dataSource: 'hosted' };
  hosted = await startApp({ collections, setupToken, serverURL: 'https://app.example.test', ...shared });
});
afterAll(() => Promise.all([local.close(), hosted.close()]));
afterEach(async () => {
  vi.unstubAllEnvs();
  await local.sql('delete from users');
});

const register = (t, data, token) =>
  t.send('POST', '/api/users/first-register', {
    body: { email: 'first@example.test', password: PASSWORD, ...data },
    headers: token === undefined ? {} : { 'x-setup-token': token },
  });
const initialized = async () => (await local.get('/api/users/init')).body;

test('the first user passes no rules, is verified and is signed in; a second is refused', async () => {
  expect(await initialized()).toEqual({ initialized: false });
  const { status, body, cookie } = await register(local, { role: 'admin' });
  expect([status, cookie]).toEqual([200, `payload-token=${body.token}`]);
  expect(body).toEqual({
    message: 'Successfully registered first user.',
    exp: expect.any(Number),
    token: expect.any(String),
    user: expect.objectContaining({ role: 'admin', _verified: true }),
  });
  expect(await initialized()).toEqual({ initialized: true });
  expect((await register(hosted, { email: 'second@example.test' }, setupToken)).code).toBe('FORBIDDEN');
});

test('of simultaneous attempts on two instances, exactly one wins', async () => {
  const attempt = (index) => register(index % 2 ? local : hosted, { email: `u${index}@example.test` }, setupToken);
  const replies = await atOnce(12, attempt);
  expect(tally(replies)).toEqual({ 200: 1, FORBIDDEN: 11 });
  const { token } = replies.find(({ status }) => status === 200).body;
  expect(await local.sql('select id from users')).toEqual([{ id: await whoIs(local, token) }]);
});

test('the first user sets no hidden or secret field', async () => {
  const { body } = await register(local, { googleId: 'g1', hash: 'x', loginAttempts: 3, resetPasswordToken: 'x' });
  const row = await stored(local, body.user.id);
  expect(row).toMatchObject({ googleId: null, loginAttempts: 0, resetPasswordToken: null });
  expect(row.hash).toMatch(/^\$argon2id/);
});

test('a refused attempt leaves the place open', async () => {
  for (const data of [{ password: undefined }, { password: 'short' }, { email: 'none' }])
    expect((await register(local, data)).code).toBe('VALIDATION_FAILED');
  expect(await initialized()).toEqual({ initialized: false });
});

test('away from loopback it needs the setup token', async () => {
  for (const token of [undefined, '', 'wrong', `${setupToken}x`])
    expect(await register(hosted, { setupToken }, token)).toMatchObject({ status: 403, code: 'SETUP_TOKEN_REQUIRED' });
  expect((await register(hosted, {}, setupToken)).status).toBe(200);
});

test('in production with no setupToken it is closed, on loopback too', async () => {
  vi.stubEnv('NODE_ENV', 'production');
  for (const token of [undefined, '', 'undefined'])
    expect((await register(local, {}, token)).code).toBe('SETUP_TOKEN_REQUIRED');
});
