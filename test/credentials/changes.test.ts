import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { CONFIRMED, keyOwner, login, makeKey, NEW_PASSWORD, start, tally, times, users, whoIs } from './support.js';

let t, admin;
beforeAll(async () => {
  const password = { validate: (given) => !/acme/i.test(given) || 'Leave out the name of the site.' };
  t = await start({ collections: [users({ verify: true, password }), users({}, { slug: 'guests' })] });
  admin = await t.user({ role: 'admin' });
});
afterAll(() => t.close());

const address = () => `${randomUUID()}@example.test`;
const resetToken = async (data) =>
  (await t.auth.forgotPassword({ collection: 'users', data, disableEmail: true })).token;
const reset = (token) => t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
const verify = (token) => t.post(`/api/users/verify/${token}`);
const emailOf = async ({ id }) => (await t.auth.findByID({ collection: 'users', id })).email;

describe.each([
  ['its route', (what, user, body, slug = 'users') => t.post(`/api/${slug}/change-${what}`, body, user.token)],
  ['PATCH', (_what, user, body, slug = 'users') => t.patch(`/api/${slug}/${user.id}`, body, user.token)],
])('through %s', (_way, change) => {
  test('a change of password or email needs the current password', async () => {
    const user = await t.user();
    for (const [what, value] of Object.entries({ password: NEW_PASSWORD, email: address() })) {
      expect((await change(what, user, { [what]: value })).body.errors[0].data.errors[0].path).toBe('currentPassword');
      expect((await change(what, user, { [what]: value, currentPassword: 'x' })).code).toBe(
        'CURRENT_PASSWORD_INCORRECT',
      );
    }
    expect((await login(t, user)).status).toBe(200);
  });

  test('a new password ends the other sessions and outstanding links, and sends a notice', async () => {
    const user = await t.user();
    const [other, link] = [(await login(t, user)).body.token, await resetToken(user)];
    expect((await change('password', user, { ...CONFIRMED, password: NEW_PASSWORD })).status).toBe(200);
    expect([await whoIs(t, user.token), await whoIs(t, other)]).toEqual([user.id, null]);
    expect((await reset(link)).code).toBe('INVALID_TOKEN');
    expect((await login(t, user)).code).toBe('INVALID_CREDENTIALS');
    expect((await login(t, user, { password: NEW_PASSWORD })).status).toBe(200);
    expect((await t.mail.next(user.email)).subject).toBe('Your password was changed');
  });

  test('a short, common or banned password is refused', async () => {
    const user = await t.user();
    for (const password of ['k7#pq2z', 'password1', 'my long ACME phrase', '', null, 5])
      expect((await change('password', user, { ...CONFIRMED, password })).code).toBe('VALIDATION_FAILED');
    expect((await login(t, user)).status).toBe(200);
  });

  test('of simultaneous changes of password one wins', async () => {
    const user = await t.user();
    const replies = await times(4, (at) => change('password', user, { ...CONFIRMED, password: NEW_PASSWORD + at }));
    expect(tally(replies)).toEqual({ 200: 1, CURRENT_PASSWORD_INCORRECT: 3 });
    const password = NEW_PASSWORD + replies.findIndex(({ status }) => status === 200);
    expect((await login(t, user, { password })).status).toBe(200);
  });

  test('wrong current passwords count toward the lockout', async () => {
    const user = await t.user();
    const replies = await times(8, () => change('password', user, { currentPassword: 'x', password: NEW_PASSWORD }));
    expect(tally(replies)).toEqual({ CURRENT_PASSWORD_INCORRECT: 5, ACCOUNT_LOCKED: 3 });
  });

  test('with verify, a new address counts once its link is used, and the old one is told', async () => {
    const [user, email] = [await t.user(), address()];
    const link = await resetToken(user);
    expect((await change('email', user, { ...CONFIRMED, email: ` ${email.toUpperCase()}` })).status).toBe(200);
    expect(await emailOf(user)).toBe(user.email);
    expect((await reset(link)).code).toBe('INVALID_TOKEN');
    const [{ token }, laterLink] = [await t.mail.next(email), await resetToken(user)];
    expect(tally(await times(4, () => verify(token)))).toEqual({ 200: 1, INVALID_TOKEN: 3 });
    expect((await login(t, { email })).body.user.id).toBe(user.id);
    expect((await reset(laterLink)).code).toBe('INVALID_TOKEN');
    expect((await t.mail.next(user.email)).subject).toBe('Your email address was changed');
  });

  test('without verify, a new address counts at once, and the old one is told', async () => {
    const [guest, email] = [await t.user({}, 'guests'), address()];
    await change('email', guest, { ...CONFIRMED, email }, 'guests');
    expect((await t.get('/api/guests/me', guest.token)).body.user.email).toBe(email);
    expect((await t.mail.next(guest.email)).subject).toBe('Your email address was changed');
  });
});

test('a password of any characters, 64 or more long, counts exactly as typed', async () => {
  const password = ` ${'only lower case words '.repeat(5)}é `;
  const user = await t.user();
  expect((await t.post('/api/users/change-password', { ...CONFIRMED, password }, user.token)).status).toBe(200);
  for (const near of [password.trim(), password.toUpperCase(), password.slice(0, 72)])
    expect((await login(t, user, { password: near })).code).toBe('INVALID_CREDENTIALS');
  expect((await login(t, user, { password })).status).toBe(200);
});

test('a reset cancels a pending change of address', async () => {
  const [user, email] = [await t.user(), address()];
  await t.post('/api/users/change-email', { ...CONFIRMED, email }, user.token);
  await reset(await resetToken(user));
  expect((await verify((await t.mail.next(email)).token)).code).toBe('INVALID_TOKEN');
});

test('an address that was taken meanwhile is not given to a second user', async () => {
  const [user, email] = [await t.user(), address()];
  await t.post('/api/users/change-email', { ...CONFIRMED, email }, user.token);
  await t.user({ email });
  expect((await verify((await t.mail.next(email)).token)).code).toBe('VALIDATION_FAILED');
  expect(await emailOf(user)).toBe(user.email);
});

test('a password that an admin sets ends all sessions and named keys, and the user is told', async () => {
  const user = await t.user();
  const { key } = await makeKey(t, user);
  await t.mail.next(user.email, /new API key/);
  expect((await t.patch(`/api/users/${user.id}`, { password: NEW_PASSWORD }, admin.token)).status).toBe(200);
  expect([await whoIs(t, user.token), await keyOwner(t, key)]).toEqual([null, null]);
  await t.mail.next(user.email, /password was changed/);
});

test('a bulk write changes no password or email', async () => {
  const user = await t.user();
  for (const body of [{ password: NEW_PASSWORD }, { email: address() }])
    expect((await t.patch(`/api/users?where[id][equals]=${user.id}`, body, admin.token)).status).toBe(400);
  expect((await login(t, user)).status).toBe(200);
});

test('marking a user unverified shuts out their sessions and keys', async () => {
  const user = await t.user();
  const { key } = await makeKey(t, user);
  await t.patch(`/api/users/${user.id}`, { _verified: false }, admin.token);
  expect([await whoIs(t, user.token), await keyOwner(t, key)]).toEqual([null, null]);
});

test('resending replaces the link, mails only the unverified, and answers alike for any address', async () => {
  const [email, unknown, verified] = [address(), address(), (await t.user()).email];
  await t.post('/api/users', { email, password: PASSWORD });
  const first = await t.mail.next(email);
  for (const to of [unknown, verified, email]) {
    const { status, body } = await t.post('/api/users/resend-verification', { email: to });
    expect([status, body]).toEqual([200, { message: 'Success' }]);
  }
  const second = await t.mail.next(email);
  expect([(await verify(first.token)).status, (await verify(second.token)).status]).toEqual([403, 200]);
  expect(t.mail.messages.filter(({ to }) => to.includes(unknown) || to.includes(verified))).toEqual([]);
});
