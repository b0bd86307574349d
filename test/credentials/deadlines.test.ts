import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';
import { login, NEW_PASSWORD, resetToken, whoIs } from '../accounts/helpers.js';

const DAY_MS = 86_400_000;

let t;
beforeAll(async () => {
  const databaseUrl = await createDatabase();
  const database = new URL(databaseUrl).pathname.slice(1);
  await sql(databaseUrl, `alter database "${database}" set datestyle = 'SQL, DMY'`);
  await sql(databaseUrl, `alter database "${database}" set timezone = 'Asia/Kolkata'`);
  t = await startApp({ databaseUrl, collections: [{ slug: 'users', auth: { maxLoginAttempts: 2, useAPIKey: true } }] });
});
afterEach(() => vi.useRealTimers());
afterAll(() => t.close());

const shiftClock = (ms) => vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms, shouldAdvanceTime: true });
const reset = (token) => t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });

async function lockedUser() {
  const user = await t.user();
  for (const guess of ['one wrong guess', 'another wrong guess']) await login(t, user.email, guess);
  return user;
}

test('a lock holds and ends whatever the date style is', async () => {
  const { id, email, token } = await lockedUser();
  expect((await login(t, email)).code).toBe('ACCOUNT_LOCKED');
  const key = await t.post('/api/users/api-keys', { name: 'key', currentPassword: PASSWORD }, token);
  expect(key.code).toBe('ACCOUNT_LOCKED');
  const document = await t.auth.getUserDocument({ collection: 'users', id });
  await expect(document.authenticate(PASSWORD)).rejects.toMatchObject({ code: 'ACCOUNT_LOCKED' });
  await t.sql("update users set lock_until = now() - interval '1 second' where id = $1", [id]);
  expect((await login(t, email)).status).toBe(200);
});

test('a session is refreshed and ends whatever the date style is', async () => {
  const { id, token } = await t.user();
  const { exp, refreshedToken } = (await t.post('/api/users/refresh-token', undefined, token)).body;
  expect(exp - Date.now() / 1000).toBeCloseTo(7200, -2);
  expect(await whoIs(t, refreshedToken)).toBe(id);
  await t.sql("update nca_sessions set expires_at = now() - interval '1 second' where user_id = $1", [id]);
  expect(await whoIs(t, refreshedToken)).toBeNull();
});

test.each([DAY_MS, -DAY_MS])('locks and links run by the clock of Postgres, with the app’s %i ms off', async (ms) => {
  const [before, late] = [await lockedUser(), await t.user()];
  const expired = await resetToken(t, late.email);
  await t.sql("update users set reset_password_expiration = now() - interval '1 second' where id = $1", [late.id]);
  shiftClock(ms);
  const after = await lockedUser();
  for (const { email } of [before, after]) expect((await login(t, email)).code).toBe('ACCOUNT_LOCKED');
  expect((await reset(expired)).code).toBe('INVALID_TOKEN');
  expect((await reset(await resetToken(t, after.email))).status).toBe(200);
});
