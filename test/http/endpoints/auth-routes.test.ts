import { afterAll, beforeAll, expect, test } from 'vitest';
import { atOnce, login, NEW_PASSWORD, resetToken, whoIs } from '../../accounts/helpers.js';
import { PASSWORD } from '../../support/app.js';
import { startBlog } from './app.js';

let t;
beforeAll(async () => (t = await startBlog()));
afterAll(() => t.close());

const [token, exp] = [expect.stringMatching(/^[\w-]+\.[\w-]+\.[\w-]+$/), expect.any(Number)];
const recordOf = ({ id, email }) => expect.objectContaining({ id, email, collection: 'users', _strategy: 'local-jwt' });
const answer = ({ status, body }) => [status, body];
const refusal = (status, code, message) => [status, { errors: [{ code, message }] }];

test('login gives the token, its expiry and the user, and is not to be cached', async () => {
  const user = await t.user();
  const reply = await login(t, user.email);
  expect(answer(reply)).toEqual([200, { message: 'Authentication Passed', exp, token, user: recordOf(user) }]);
  expect(reply.headers.get('cache-control')).toBe('no-store');
});

test('me gives the session, and for a visitor or a bad token no user', async () => {
  const user = await t.user();
  expect(answer(await t.get('/api/users/me', user.token))).toEqual([
    200,
    { message: 'Account', user: recordOf(user), collection: 'users', strategy: 'local-jwt', exp, token: user.token },
  ]);
  for (const bad of [undefined, 'bad'])
    expect(answer(await t.get('/api/users/me', bad))).toEqual([200, { message: 'Account', user: null }]);
});

test('refresh-token gives a token and a cookie', async () => {
  const user = await t.user();
  const reply = await t.post('/api/users/refresh-token', undefined, user.token);
  const rest = { exp, refreshedToken: token, setCookie: true, strategy: 'local-jwt', user: recordOf(user) };
  expect(answer(reply)).toEqual([200, { message: 'Token refresh successful.', ...rest }]);
  expect(reply.cookie).toBe(`payload-token=${reply.body.refreshedToken}`);
});

test('logout ends its own session, or with allSessions every one', async () => {
  const { email, id } = await t.user();
  const [one, two, three] = (await atOnce(3, () => login(t, email))).map(({ body }) => body.token);
  expect(answer(await t.post('/api/users/logout', undefined, one))).toEqual([200, { message: 'Logout successful.' }]);
  expect([await whoIs(t, one), await whoIs(t, two)]).toEqual([null, id]);
  await t.post('/api/users/logout?allSessions=true', undefined, two);
  expect(await whoIs(t, three)).toBeNull();
});

test('reset-password gives a token, the user and a cookie', async () => {
  const user = await t.user();
  const data = { token: await resetToken(t, user.email), password: NEW_PASSWORD };
  const reply = await t.post('/api/users/reset-password', data);
  expect(answer(reply)).toEqual([200, { message: 'Password reset successfully.', token, user: recordOf(user) }]);
  expect(reply.cookie).toBe(`payload-token=${reply.body.token}`);
});

test('refusals have Payload’s status and message, and a code', async () => {
  const { email } = await t.user();
  const post = async (route, body) => answer(await t.post(`/api/users/${route}`, body));
  const forbidden = refusal(403, 'FORBIDDEN', 'You are not allowed to perform this action.');
  const incorrect = refusal(401, 'INVALID_CREDENTIALS', 'The email or password provided is incorrect.');
  expect(await atOnce(5, () => post('login', { email, password: 'wrong' }))).toEqual(Array(5).fill(incorrect));
  expect(await post('login', { email, password: PASSWORD })).toEqual(
    refusal(401, 'ACCOUNT_LOCKED', 'This user is locked due to having too many failed login attempts.'),
  );
  expect(await post('logout')).toEqual(refusal(400, 'NO_USER', 'No User'));
  expect(await post('refresh-token')).toEqual(forbidden);
  expect(await post('unlock', { email })).toEqual(forbidden);
  expect(await post('first-register', { email, password: PASSWORD })).toEqual(forbidden);
  expect(await post('verify/wrong')).toEqual(refusal(403, 'INVALID_TOKEN', 'Verification token is invalid.'));
  expect(await post('reset-password', { token: 'wrong', password: PASSWORD })).toEqual(
    refusal(403, 'INVALID_TOKEN', 'Token is either invalid or has expired.'),
  );
});

test('blank credentials are a ValidationError that lists them', async () => {
  const errors = ['email', 'password'].map((path) => ({ path, message: 'This field is required.' }));
  const message = 'The following fields are invalid: email, password';
  expect(answer(await login(t, ' ', ''))).toEqual([
    400,
    {
      errors: [{ name: 'ValidationError', code: 'VALIDATION_FAILED', message, data: { collection: 'users', errors } }],
    },
  ]);
  for (const route of ['forgot-password', 'unlock'])
    expect((await t.post(`/api/users/${route}`, {})).body.errors[0].data.errors).toEqual([errors[0]]);
});

test('the access routes give the tree, and one node of it', async () => {
  const { collections, globals, canAccessAdmin } = (await t.get('/api/access')).body;
  const { id } = await t.auth.create({ collection: 'posts', data: { title: 'A' } });
  expect(canAccessAdmin).toBe(false);
  expect(collections.posts).toMatchObject({ read: { permission: true }, update: { permission: false } });
  expect((await t.post('/api/posts/access')).body).toEqual(collections.posts);
  expect((await t.post(`/api/posts/access/${id}`)).body).toEqual(collections.posts);
  expect((await t.post('/api/globals/settings/access')).body).toEqual(globals.settings);
});
