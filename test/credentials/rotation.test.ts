import { expect, onTestFinished, test } from 'vitest';
import { eventually, freePort } from '../support/http.js';
import { createDatabase } from '../support/postgres.js';
import { codeOf, keyOwner, login, makeKey, NEW_PASSWORD, start, whoIs, withTotp } from './support.js';

const [OLD, NEW] = ['old', 'new'].map((age) => `made-up-${age}-secret-0123456789abcdef0123`);
const API_KEY = 'made-up-api-key-0123456789';

/** Each call stops the app and starts it again on the same database. */
async function restarts() {
  const databaseUrl = await createDatabase();
  let running;
  onTestFinished(() => running?.close());
  return async (secret, setup = {}) => {
    await running?.close();
    return (running = await start({ databaseUrl, secret, ...setup }));
  };
}

test('sessions, keys, second factors and queued mail survive a new first secret, and the old one can go', async () => {
  const restart = await restarts();
  const email = { transport: `smtp://127.0.0.1:${await freePort()}`, from: 'auth@example.test' };
  let t = await restart(OLD, { email });
  const [user, idle, forgetful] = [await withTotp(t, { apiKey: API_KEY }), await withTotp(t), await t.user()];
  const { key } = await makeKey(t, user);
  await t.post('/api/users/forgot-password', { email: forgetful.email });

  t = await restart([NEW, OLD]);
  expect([await whoIs(t, user.token), await keyOwner(t, key), await keyOwner(t, API_KEY)]).toEqual(
    Array(3).fill(user.id),
  );
  expect((await login(t, user, { code: codeOf(user.secret) })).status).toBe(200);
  const { token } = await t.mail.next(forgetful.email);
  const { refreshedToken } = (await t.post('/api/users/refresh-token', undefined, user.token)).body;
  await eventually(() => t.logs.join().includes('Encrypted 2 TOTP secrets again'), 'the secrets to move');

  t = await restart(NEW);
  expect([await whoIs(t, user.token), await whoIs(t, refreshedToken)]).toEqual([null, user.id]);
  expect([await keyOwner(t, key), await keyOwner(t, API_KEY)]).toEqual([user.id, user.id]);
  expect((await login(t, idle, { code: codeOf(idle.secret) })).status).toBe(200);
  expect((await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD })).status).toBe(200);
}, 60_000);

test('in a rolling deploy, instances with the two secrets in either order accept what the other made', async () => {
  const behind = await start({ secret: [OLD, NEW] });
  onTestFinished(() => behind.close());
  const ahead = await start({ secret: [NEW, OLD], databaseUrl: behind.databaseUrl });
  onTestFinished(() => ahead.close());
  for (const [maker, reader] of [
    [behind, ahead],
    [ahead, behind],
  ]) {
    const user = await withTotp(maker);
    expect(await whoIs(reader, user.token)).toBe(user.id);
    expect((await login(reader, user, { code: codeOf(user.secret) })).status).toBe(200);
  }
});

test('a secret that is dropped too early leaves the second factor shut, and the log names the fix', async () => {
  const restart = await restarts();
  const user = await withTotp(await restart(OLD));
  const t = await restart(NEW);
  expect((await login(t, user)).code).toBe('TOTP_REQUIRED');
  expect((await login(t, user, { code: codeOf(user.secret) })).code).toBe('TOTP_INVALID');
  expect(t.logs.join()).toContain('no longer in "secret". Add it back.');
  expect((await login(t, user, { code: user.recoveryCodes[0] })).status).toBe(200);
});

test('a token is of no use in another app that has the same secret and user id', async () => {
  const [one, two] = [await (await restarts())(OLD), await (await restarts())(OLD)];
  const [mine, theirs] = [await one.user(), await two.user()];
  expect(theirs.id).toBe(mine.id);
  expect(await whoIs(two, mine.token)).toBeNull();
});
