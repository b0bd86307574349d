import { ForbiddenException } from '@nestjs/common';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startApp } from '../../support/app.js';
import { login, NEW_PASSWORD, resetToken, whoIs } from '../helpers.js';

const NAMES = ['beforeLogin', 'afterLogin', 'afterLogout', 'afterMe', 'afterRefresh', 'afterForgotPassword'];
let t, user, calls, actions;

beforeAll(async () => {
  const hook = (name) => async (args) => {
    calls.push({ name, ...args });
    return actions[name]?.(args);
  };
  const hooks = Object.fromEntries(NAMES.map((name) => [name, [hook(name)]]));
  t = await startApp({ collections: [{ slug: 'users', auth: true, hooks }, { slug: 'visits' }] });
});
afterAll(() => t.close());
beforeEach(async () => {
  [calls, actions] = [[], {}];
  user = await t.user();
  calls = [];
});

const names = () => calls.map(({ name }) => name);
const sessions = async () => (await t.get('/api/users/sessions', user.token)).body.docs.length;
const writeThenFail = async ({ req }) => {
  await req.payload.create({ collection: 'visits', data: {} });
  throw new Error('Something private went wrong.');
};

test('the login hooks run after a right password only, with the user, the token and req.payload', async () => {
  await login(t, user.email, 'wrong');
  expect(calls).toEqual([]);
  const { token } = (await login(t, user.email)).body;
  const common = { user: { id: user.id }, collection: { slug: 'users' }, context: {} };
  expect(calls).toMatchObject([
    { name: 'beforeLogin', ...common },
    { name: 'afterLogin', ...common, token },
  ]);
  expect(calls[0].req.payload.getAdminURL()).toBe(`${t.url}/admin`);
  expect(calls[0].user).not.toHaveProperty('hash');
});

test('beforeLogin refuses a login by throwing, and a reset is no way round it', async () => {
  actions.beforeLogin = () => Promise.reject(new ForbiddenException('Suspended.'));
  const reply = await login(t, user.email);
  expect(reply).toMatchObject({ status: 403, setCookie: [], body: { errors: [{ message: 'Suspended.' }] } });
  const token = await resetToken(t, user.email);
  expect((await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD })).status).toBe(403);
  expect(await sessions()).toBe(1);
});

test('afterLogin and afterMe may replace what is returned', async () => {
  actions.afterLogin = (args) => ({ ...args.user, greeting: 'Hi' });
  actions.afterMe = ({ response }) => ({ ...response, visitor: !response.user });
  expect((await login(t, user.email)).body.user).toMatchObject({ id: user.id, greeting: 'Hi' });
  expect((await t.get('/api/users/me', user.token)).body).toMatchObject({ user: { id: user.id }, visitor: false });
  expect((await t.get('/api/users/me')).body).toMatchObject({ user: null, visitor: true });
});

test.each(['beforeLogin', 'afterLogin'])('when %s fails, no session and none of its writes are left', async (name) => {
  actions[name] = writeThenFail;
  const reply = await login(t, user.email);
  expect(reply.body).toEqual({ errors: [{ message: 'Something went wrong.', code: 'INTERNAL_ERROR' }] });
  expect([await sessions(), await t.sql('select 1 from visits')]).toEqual([1, []]);
});

test('a login hook may update the user who is signing in', async () => {
  actions.afterLogin = async ({ req }) =>
    void (await req.payload.update({ collection: 'users', id: user.id, data: {} }));
  expect(await whoIs(t, (await login(t, user.email)).body.token)).toBe(user.id);
});

test('afterRefresh gets the new token and its expiry', async () => {
  const { refreshedToken, exp } = (await t.post('/api/users/refresh-token', undefined, user.token)).body;
  expect(calls).toMatchObject([{ name: 'afterRefresh', token: refreshedToken, exp }]);
});

test('afterLogout sees who left, and by failing keeps nobody signed in', async () => {
  actions.afterLogout = writeThenFail;
  await t.post('/api/users/logout', undefined, user.token);
  expect(names()).toEqual(['afterLogout']);
  expect(calls[0].req.user.id).toBe(user.id);
  expect(await whoIs(t, user.token)).toBeNull();
});

test('afterForgotPassword runs for a known address only', async () => {
  for (const email of ['nobody@example.test', user.email]) await t.post('/api/users/forgot-password', { email });
  expect(calls).toMatchObject([{ name: 'afterForgotPassword', args: { data: { email: user.email } } }]);
});

test('a failing afterForgotPassword is logged, and does not show which addresses are known', async () => {
  actions.afterForgotPassword = writeThenFail;
  const reply = await t.post('/api/users/forgot-password', { email: user.email });
  expect([reply.status, reply.body]).toEqual([200, { message: 'Success' }]);
  expect(t.logs.at(-1)).toContain('Something private went wrong.');
  expect(await t.sql('select reset_password_token as token from users where id = $1', [user.id])).toEqual([
    { token: null },
  ]);
  await expect(resetToken(t, user.email)).rejects.toThrow('Something private went wrong.');
});
