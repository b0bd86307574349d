import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { atOnce, login, NEW_PASSWORD, resetToken, tally, whoIs } from '../helpers.js';

const [FIRST, SECOND] = ['the first claim of many', 'the second cl\u00e4im of many'];

const signsUp = ({ req }) => req.payload.create({ collection: 'users', data: req.body, req }).then(() => undefined);

let t;
beforeAll(async () => {
  const access = { create: ({ data }) => data?.note !== 'refuse' };
  t = await startApp({
    collections: [
      {
        slug: 'users',
        auth: { verify: true, useAPIKey: true, totp: true },
        access,
        fields: [{ name: 'note', type: 'text' }],
      },
      { slug: 'orders', access: { create: anyone }, fields: [], hooks: { beforeChange: [signsUp] } },
      { slug: 'staff', auth: { verify: true }, access: { create: anyone } },
    ],
  });
});
afterAll(() => t.close());

const verify = (token) => t.post(`/api/users/verify/${token}`);
const reset = (token) => t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
const claim = (email, password, more = {}) => t.post('/api/users', { email, password, ...more });
const opens = async (email, password) => (await login(t, email, password)).status === 200;

let count = 0;
async function signUp(password = FIRST) {
  const email = `claimed${++count}@example.test`;
  const { id } = (await claim(email, password)).body.doc;
  return { id, email, token: (await t.mail.next(email)).token };
}
async function contested() {
  const account = await signUp();
  expect((await claim(account.email, SECOND)).code).toBe('VALIDATION_FAILED');
  return account;
}
async function resend(email) {
  await t.post('/api/users/resend-verification', { email });
  return (await t.mail.next(email)).token;
}

describe('an unverified address that is claimed with a second password', () => {
  test.each(['first', 'resent'])('keeps neither on the %s link, and its owner chooses one', async (which) => {
    const { id, email, token } = await contested();
    const { status, body } = await verify(which === 'first' ? token : await resend(email));
    expect([status, await opens(email, FIRST), await opens(email, SECOND)]).toEqual([200, false, false]);
    expect((await t.mail.next(email, /Choose your password/)).token).toBe(body.resetToken);
    expect(await whoIs(t, (await reset(body.resetToken)).body.token)).toBe(id);
    expect(await opens(email, NEW_PASSWORD)).toBe(true);
  });

  test('mails its owner a link when it is verified in process', async () => {
    const { email, token } = await contested();
    expect(await t.auth.verifyEmail({ collection: 'users', token })).toBe(true);
    expect(await opens(email, FIRST)).toBe(false);
    expect((await reset((await t.mail.next(email, /Choose your password/)).token)).status).toBe(200);
  });

  test('keeps neither when someone else marks it verified, but keeps one that they set', async () => {
    const [a, b] = [await contested(), await contested()];
    await t.auth.update({ collection: 'users', id: a.id, data: { note: 'still contested' } });
    await t.auth.update({ collection: 'users', id: a.id, data: { _verified: true } });
    await t.auth.update({ collection: 'users', id: b.id, data: { _verified: true, password: NEW_PASSWORD } });
    expect([await opens(a.email, FIRST), await opens(b.email, NEW_PASSWORD)]).toEqual([false, true]);
  });

  test.each([{}, { password: NEW_PASSWORD }])(
    'loses every earlier way in when marked verified with %j',
    async (more) => {
      const [apiKey, { id, email, token }] = [`a-made-up-key-0123456789-${++count}`, await t.user()];
      const change = (data) => t.auth.update({ collection: 'users', id, data });
      await t.post('/api/users/totp/enroll', { currentPassword: PASSWORD }, token);
      await change({ apiKey, enableAPIKey: true, _verified: false });
      await claim(email, SECOND);
      await change({ _verified: true, ...more });
      const me = await t.send('GET', '/api/users/me', { headers: { authorization: `users API-Key ${apiKey}` } });
      expect([me.body.user, await whoIs(t, token)]).toEqual([null, null]);
      expect(await t.sql('select 1 from nca_totp where user_id = $1', [id])).toEqual([]);
    },
  );

  test('keeps a key that the verifying write sets, and needs no keys in its collection', async () => {
    const [apiKey, { id }] = ['another-made-up-key-0123456789', await contested()];
    await t.auth.update({ collection: 'users', id, data: { _verified: true, apiKey, enableAPIKey: true } });
    const me = await t.send('GET', '/api/users/me', { headers: { authorization: `users API-Key ${apiKey}` } });
    expect(me.body.user.id).toBe(id);
    const email = 'staff@example.test';
    const { doc } = (await t.post('/api/staff', { email, password: FIRST })).body;
    await t.post('/api/staff', { email, password: SECOND });
    await t.auth.update({ collection: 'staff', id: doc.id, data: { _verified: true } });
    expect((await t.post('/api/staff/login', { email, password: FIRST })).code).toBe('INVALID_CREDENTIALS');
  });

  test('is contested by a sign-up inside a hook, though that write is undone', async () => {
    const { email, token } = await signUp();
    expect((await t.post('/api/orders', { email, password: SECOND })).code).toBe('VALIDATION_FAILED');
    expect([(await verify(token)).status, await opens(email, FIRST)]).toEqual([200, false]);
  });

  test('has one winner among simultaneous claims and uses of the link', async () => {
    const { email, token } = await signUp();
    expect(tally(await atOnce(3, () => claim(email, SECOND)))).toEqual({ VALIDATION_FAILED: 3 });
    const replies = await atOnce(4, () => verify(token));
    expect(tally(replies)).toEqual({ 200: 1, INVALID_TOKEN: 3 });
    expect(replies.filter(({ body }) => body.resetToken)).toHaveLength(1);
  });

  test('is refused in the same words as with the first password', async () => {
    const { email } = await signUp();
    expect((await claim(email, FIRST)).text).toBe((await claim(email, SECOND)).text);
  });
});

describe('the password is kept', () => {
  test.each([
    ['on the plain path', () => undefined],
    ['after a second sign-up with the same password', (email) => claim(email, SECOND.normalize('NFD'))],
    ['after a sign-up that the rule refused', (email) => claim(email, FIRST, { note: 'refuse' })],
    [
      'after a sign-up to another collection',
      (email) => t.post('/api/staff', { email, password: FIRST }).then(() => t.mail.next(email)),
    ],
  ])('%s', async (_name, meanwhile) => {
    const { email } = await signUp(SECOND);
    await meanwhile(email);
    expect((await verify(await resend(email))).body).toEqual({ message: 'Account verified successfully.' });
    expect(await opens(email, SECOND)).toBe(true);
  });

  test('by a verified account, whoever claims its address', async () => {
    const { email, id } = await t.user();
    await claim(email, SECOND);
    expect(await t.sql('select * from nca_contested_addresses where user_id = $1', [id])).toEqual([]);
    expect(await opens(email, PASSWORD)).toBe(true);
  });
});

test('a reset that first proves an address drops every earlier way in', async () => {
  const { id, email, token } = await t.user({ apiKey: 'a-made-up-key-0123456789' });
  await t.post('/api/users/totp/enroll', { currentPassword: PASSWORD }, token);
  await t.sql('update nca_totp set confirmed = true');
  await t.sql('update users set _verified = false where id = $1', [id]);
  expect(await whoIs(t, (await reset(await resetToken(t, email))).body.token)).toBe(id);
  const headers = { authorization: 'users API-Key a-made-up-key-0123456789' };
  expect([(await t.send('GET', '/api/users/me', { headers })).body.user, await whoIs(t, token)]).toEqual([null, null]);
});
