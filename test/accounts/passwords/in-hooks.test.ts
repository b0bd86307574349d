import { AuthError, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../../support/app.js';

let t: TestApp;

const confirms = async ({ req, data }) => {
  const user = await req.payload.getUserDocument({ collection: 'users', id: req.user.id });
  for (const guess of req.body.guesses?.slice(0, -1) ?? []) await user.authenticate(guess).catch(() => undefined);
  await user.authenticate(req.body.guesses?.at(-1) ?? PASSWORD);
  return data;
};
const logsIn = async ({ req }) => {
  await req.payload.login({ collection: 'users', data: { email: req.user.email, password: req.body.guess } });
  throw new AuthError('REJECTED');
};
const changesPassword = async ({ req }) => {
  const data = { password: PASSWORD, currentPassword: req.body.guess };
  await req.payload.update({ collection: 'members', id: req.user.id, data, req });
};
const access = { create: signedIn, read: signedIn, update: signedIn };
const fields = [{ name: 'note', type: 'text' }];
const whenAsked = (args) => (args.req.body?.guesses ? confirms(args) : undefined);

beforeAll(async () => {
  t = await startApp({
    typeorm: { poolSize: 3 },
    rateLimit: {
      passwordByAccount: { max: 12, windowSeconds: 60 },
      passwordByAddress: { max: 999, windowSeconds: 60 },
    },
    collections: [
      { slug: 'users', auth: { maxLoginAttempts: 3 }, access, fields, hooks: { beforeChange: [whenAsked] } },
      { slug: 'payouts', access, fields, hooks: { beforeChange: [confirms] } },
      { slug: 'members', auth: { maxLoginAttempts: 0 }, access },
      { slug: 'forms', access, fields, hooks: { beforeChange: [changesPassword] } },
      { slug: 'doors', access, fields, hooks: { beforeChange: [logsIn] } },
    ],
  });
});
afterAll(() => t.close());

const events = async ({ id }) =>
  (await t.sql(`select type from nca_audit where user_id = '${id}' and type ~ 'failed|locked' order by id`)).map(
    ({ type }) => type,
  );
const attempts = async ({ id }) => (await t.sql(`select login_attempts n from users where id = ${id}`))[0].n;
const login = async ({ email }) => (await t.post('/api/users/login', { email, password: PASSWORD })).code;

test.each([
  ['authenticate', (user) => t.post('/api/payouts', { guesses: ['wrong'] }, user.token)],
  ['login', (user) => t.post('/api/doors', { guess: 'wrong' }, user.token)],
  ["authenticate, with the user's own row locked", (u) => t.patch(`/api/users/${u.id}`, { guesses: ['no'] }, u.token)],
])('wrong passwords given to %s in a hook are counted and audited, though the write is undone', async (_, guess) => {
  const user = await t.user();
  const codes = [(await guess(user)).code, (await guess(user)).code];
  expect(await attempts(user)).toBe(2);
  codes.push((await guess(user)).code, (await guess(user)).code, await login(user));
  expect(codes).toEqual([...Array(3).fill('INVALID_CREDENTIALS'), 'ACCOUNT_LOCKED', 'ACCOUNT_LOCKED']);
  expect((await events(user)).slice(0, 4)).toEqual([...Array(3).fill('login.failed'), 'account.locked']);
});

test('guesses within one transaction lock the account against the next', async () => {
  const user = await t.user();
  const reply = await t.post('/api/payouts', { guesses: ['a', 'b', 'c', PASSWORD] }, user.token);
  expect([reply.code, await login(user)]).toEqual(['ACCOUNT_LOCKED', 'ACCOUNT_LOCKED']);
});

test('a burst on a small pool gets no more guesses than the limit, and is rate limited', async () => {
  const user = await t.user();
  const burst = Array.from({ length: 15 }, () => t.post('/api/payouts', { guesses: ['wrong'] }, user.token));
  const codes = (await Promise.all(burst)).map(({ code }) => code);
  const count = (code) => codes.filter((given) => given === code).length;
  expect(count('INVALID_CREDENTIALS')).toBeLessThanOrEqual(3);
  expect([count('RATE_LIMITED'), count('INVALID_CREDENTIALS') + count('ACCOUNT_LOCKED')]).toEqual([3, 12]);
  expect(await t.sql(`select 1 from nca_rate_limits where key like 'failures:%'`)).toEqual([]);
});

test('right passwords in a hook use up no allowance', async () => {
  const user = await t.user();
  const reply = await t.post('/api/payouts', { guesses: Array(14).fill(PASSWORD) }, user.token);
  expect([reply.status, await login(user)]).toEqual([201, undefined]);
});

test('wrong values of currentPassword in a hook are rate limited, and a right one uses up nothing', async () => {
  const data = { email: 'member@example.test', password: PASSWORD };
  await t.auth.create({ collection: 'members', data });
  const { token } = await t.auth.login({ collection: 'members', data });
  const guess = async (guess) => (await t.post('/api/forms', { guess }, token)).code;
  const codes = [await guess(PASSWORD)];
  for (let round = 0; round < 13; round++) codes.push(await guess('wrong'));
  expect(codes).toEqual([undefined, ...Array(12).fill('CURRENT_PASSWORD_INCORRECT'), 'RATE_LIMITED']);
});
