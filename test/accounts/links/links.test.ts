import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { eventually } from '../../support/http.js';
import { atOnce, login, NEW_PASSWORD, resetToken, stored, tally, whoIs } from '../helpers.js';

let t, duringLogin;
beforeAll(async () => {
  const hooks = { beforeLogin: [() => duringLogin?.()] };
  t = await startApp({
    collections: [
      { slug: 'users', auth: { verify: true, useAPIKey: true }, access: { create: anyone }, hooks },
      { slug: 'staff', auth: { verify: true } },
    ],
  });
});
afterAll(() => t.close());

const reset = (token, password = NEW_PASSWORD, slug = 'users') =>
  t.post(`/api/${slug}/reset-password`, { token, password });
const verify = (token, slug = 'users') => t.post(`/api/${slug}/verify/${token}`);
let signUps = 0;
async function signUp() {
  const email = `new${++signUps}@example.test`;
  const { id } = (await t.post('/api/users', { email, password: PASSWORD })).body.doc;
  return { id, email, token: (await t.mail.next(email)).token };
}

describe('a reset link', () => {
  test('has one winner among simultaneous uses, and the password is the winner’s', async () => {
    const { email, id } = await t.user();
    const token = await resetToken(t, email);
    const replies = await atOnce(6, (index) => reset(token, `${NEW_PASSWORD} ${index}`));
    expect(tally(replies)).toEqual({ 200: 1, INVALID_TOKEN: 5 });
    const winner = replies.findIndex(({ status }) => status === 200);
    expect(await whoIs(t, replies[winner].body.token)).toBe(id);
    expect((await login(t, email, `${NEW_PASSWORD} ${winner}`)).status).toBe(200);
  });

  test('holds 256 bits, and its stored digest is no token', async () => {
    const { email, id } = await t.user();
    const token = await resetToken(t, email);
    expect(token).toMatch(/^([\da-f]{64}|[\w-]{43})$/);
    expect(JSON.stringify(await t.sql('select * from users'))).not.toContain(token);
    expect((await reset((await stored(t, id)).resetPasswordToken)).code).toBe('INVALID_TOKEN');
  });

  test('is not spent by a refused password', async () => {
    const token = await resetToken(t, (await t.user()).email);
    for (const password of ['short', 'password123', 12345678, null])
      expect((await reset(token, password)).code).toBe('VALIDATION_FAILED');
    expect((await reset(token)).status).toBe(200);
  });

  test('stops working when it expires, and when a newer one is asked for', async () => {
    const { email, id } = await t.user();
    const [older, newer] = [await resetToken(t, email), await resetToken(t, email)];
    expect((await reset(older)).code).toBe('INVALID_TOKEN');
    await t.sql(`update users set reset_password_expiration = now() - interval '1 second' where id = $1`, [id]);
    expect(await reset(newer)).toMatchObject({ status: 403, code: 'INVALID_TOKEN' });
  });

  test.each([
    ['password', { password: NEW_PASSWORD }],
    ['email', { email: 'moved@example.test' }],
  ])('is cancelled by a change of %s', async (_, data) => {
    const { email, id } = await t.user();
    const token = await resetToken(t, email);
    await t.auth.update({ collection: 'users', id, data });
    expect((await reset(token)).code).toBe('INVALID_TOKEN');
  });

  test('ends sessions and named keys, keeps an admin’s key and clears the lock', async () => {
    const apiKey = 'made-up-api-key-0123456789';
    const { email, id, token } = await t.user({ apiKey, enableAPIKey: true });
    const { key } = (await t.post('/api/users/api-keys', { currentPassword: PASSWORD, name: 'CI' }, token)).body;
    const holder = async (text) =>
      (await t.send('GET', '/api/users/me', { headers: { authorization: `users API-Key ${text}` } })).body.user?.id;
    expect(await holder(key)).toBe(id);
    await atOnce(5, () => login(t, email, 'wrong'));
    await reset(await resetToken(t, email));
    expect([await whoIs(t, token), await holder(key), await holder(apiKey)]).toEqual([null, undefined, id]);
    expect((await login(t, email)).code).toBe('INVALID_CREDENTIALS');
    expect((await login(t, email, NEW_PASSWORD)).status).toBe(200);
  });

  test('verifies the address and cancels its verification link', async () => {
    const { email, token } = await signUp();
    expect((await reset(await resetToken(t, email))).body.user._verified).toBe(true);
    expect((await verify(token)).code).toBe('INVALID_TOKEN');
  });

  test('takes neither expiration nor disableEmail from a REST body', async () => {
    const { email, id } = await t.user();
    const body = { email, expiration: 999_999, disableEmail: true };
    const known = await t.post('/api/users/forgot-password?expiration=999999&disableEmail=true', body);
    const unknown = await t.post('/api/users/forgot-password', { ...body, email: 'nobody@example.test' });
    expect([known.body, unknown.body]).toEqual([{ message: 'Success' }, { message: 'Success' }]);
    await t.mail.next(email);
    expect(Date.parse((await stored(t, id)).resetPasswordExpiration) - Date.now()).toBeCloseTo(3_600_000, -5);
  });
});

describe('a login with the old password', () => {
  test('never outlives a reset that it races', async () => {
    for (let round = 0; round < 3; round++) {
      const { email } = await t.user();
      const token = await resetToken(t, email);
      const [early, done, late] = await Promise.all([login(t, email), reset(token), atOnce(3, () => login(t, email))]);
      expect(done.status).toBe(200);
      for (const { body } of [early, ...late]) expect(await whoIs(t, body.token)).toBeNull();
      expect((await login(t, email, NEW_PASSWORD)).status).toBe(200);
    }
  });

  test('loses the session that it is still making when a reset arrives', async () => {
    const { email } = await t.user();
    const token = await resetToken(t, email);
    const waiting = `select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    let resetting;
    duringLogin = async () => {
      duringLogin = undefined;
      resetting = reset(token);
      await eventually(async () => (await t.sql(waiting)).length, 'the reset to wait for the row');
    };
    const { status, body } = await login(t, email);
    expect([status, (await resetting).status]).toEqual([200, 200]);
    expect(await whoIs(t, body.token)).toBeNull();
  });
});

describe('a verification link', () => {
  test('is needed to log in, which only the right password reveals', async () => {
    const { email, token } = await signUp();
    expect((await login(t, email, 'wrong')).code).toBe('INVALID_CREDENTIALS');
    expect(await login(t, email)).toMatchObject({ status: 403, code: 'EMAIL_NOT_VERIFIED' });
    expect(await verify(token)).toMatchObject({ status: 200, setCookie: [] });
    expect((await login(t, email)).status).toBe(200);
  });

  test('has one winner among simultaneous uses', async () => {
    const { token } = await signUp();
    expect(tally(await atOnce(8, () => verify(token)))).toEqual({ 200: 1, INVALID_TOKEN: 7 });
  });

  test('expires, and can be sent again with the same reply for any address', async () => {
    const { email, id, token } = await signUp();
    await t.sql(`update users set _verification_expiration = now() - interval '1 second' where id = $1`, [id]);
    expect((await verify(token)).code).toBe('INVALID_TOKEN');
    for (const address of [email, 'nobody@example.test', (await t.user()).email])
      expect((await t.post('/api/users/resend-verification', { email: address })).body).toEqual({ message: 'Success' });
    expect((await verify((await t.mail.next(email)).token)).status).toBe(200);
  });
});

test('a token works only for its own purpose and collection', async () => {
  const { email, token } = await signUp();
  await t.user({ email }, 'staff');
  const forReset = await resetToken(t, email);
  const replies = [reset(token), verify(forReset), verify(token, 'staff'), reset(forReset, NEW_PASSWORD, 'staff')];
  expect(tally(await Promise.all(replies))).toEqual({ INVALID_TOKEN: 4 });
});
