import { hasRole } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp } from '../../support/app.js';
import { atOnce, login, stored, tally, whoIs } from '../helpers.js';

let t, other;
beforeAll(async () => {
  const unlock = (args) => hasRole('admin')(args) || (args.req.user?.role === 'help' && { role: { equals: 'user' } });
  const collections = [
    { slug: 'users', auth: { lockTime: 90_000_000 }, access: { unlock }, fields: [{ name: 'role', type: 'text' }] },
    { slug: 'lenient', auth: { maxLoginAttempts: 0 } },
    { slug: 'strict', auth: { maxLoginAttempts: 1 } },
  ];
  t = await startApp({ collections });
  other = await startApp({ collections, databaseUrl: t.databaseUrl, dataSource: 'other' });
});
afterAll(() => Promise.all([t.close(), other.close()]));

const fail = (email, count, collection) => atOnce(count, () => login(t, email, 'wrong', collection));

test('of 12 simultaneous wrong passwords on two instances, 5 are incorrect and the rest locked', async () => {
  const { email, id } = await t.user();
  const replies = await atOnce(12, (index) => login(index % 2 ? t : other, email, `wrong ${index}`));
  expect(tally(replies)).toEqual({ INVALID_CREDENTIALS: 5, ACCOUNT_LOCKED: 7 });
  expect((await stored(t, id)).loginAttempts).toBe(5);
  expect(await login(t, email)).toMatchObject({ status: 401, code: 'ACCOUNT_LOCKED' });
});

test('8 simultaneous right passwords all give working tokens, even one failure short of the lock', async () => {
  const { email, id } = await t.user();
  await fail(email, 4);
  const tokens = (await atOnce(8, (index) => login(index % 2 ? t : other, email))).map(({ body }) => body.token);
  expect(new Set(tokens).size).toBe(8);
  expect(await Promise.all(tokens.map((token) => whoIs(t, token)))).toEqual(Array(8).fill(id));
});

test('a right password clears the count', async () => {
  const { email } = await t.user();
  await fail(email, 4);
  await login(t, email);
  expect(tally(await fail(email, 6))).toEqual({ INVALID_CREDENTIALS: 5, ACCOUNT_LOCKED: 1 });
});

test('the lock lasts lockTime milliseconds, and attempts do not extend it or end sessions', async () => {
  const { email, id, token } = await t.user();
  await fail(email, 5);
  const { lockUntil } = await stored(t, id);
  expect(lockUntil - Date.now()).toBeCloseTo(90_000_000, -5);
  await fail(email, 2);
  expect(await stored(t, id)).toMatchObject({ lockUntil, loginAttempts: 5 });
  expect(await whoIs(t, token)).toBe(id);
});

test('a lock that has run out gives a whole new allowance, and lets the right password in', async () => {
  const { email, id } = await t.user();
  const runOut = () => t.sql(`update users set lock_until = now() - interval '1 second' where id = $1`, [id]);
  await fail(email, 5);
  await runOut();
  expect(tally(await fail(email, 7))).toEqual({ INVALID_CREDENTIALS: 5, ACCOUNT_LOCKED: 2 });
  await runOut();
  expect((await login(t, email)).status).toBe(200);
  expect(await stored(t, id)).toMatchObject({ lockUntil: null, loginAttempts: 0 });
});

test('maxLoginAttempts 1 locks at the first failure, for ten minutes by default', async () => {
  const { email, id } = await t.user({}, 'strict');
  expect(tally(await fail(email, 3, 'strict'))).toEqual({ INVALID_CREDENTIALS: 1, ACCOUNT_LOCKED: 2 });
  expect((await stored(t, id, 'strict')).lockUntil - Date.now()).toBeCloseTo(600_000, -5);
});

test('maxLoginAttempts 0 never locks', async () => {
  const { email } = await t.user({}, 'lenient');
  expect(tally(await fail(email, 7, 'lenient'))).toEqual({ INVALID_CREDENTIALS: 7 });
  expect((await login(t, email, undefined, 'lenient')).status).toBe(200);
});

test('an unknown email is answered as a wrong password is', async () => {
  const [[known], [unknown]] = [await fail((await t.user()).email, 1), await fail('nobody@example.test', 1)];
  expect([unknown.status, unknown.text]).toEqual([401, known.text]);
});

test('unlocking over REST needs access.unlock, whose filter is applied', async () => {
  const [admin, help, user] = await Promise.all(['admin', 'help', 'user'].map((role) => t.user({ role })));
  await Promise.all([fail(user.email, 5), fail(admin.email, 5)]);
  const unlock = ({ email }, token) => t.post('/api/users/unlock', { email }, token);
  expect((await unlock(user)).status).toBe(403);
  expect((await unlock(user, user.token)).status).toBe(403);
  expect((await unlock(admin, help.token)).status).toBe(403);
  expect((await unlock({ email: 'nobody@example.test' }, admin.token)).status).toBe(403);
  expect((await login(t, user.email)).code).toBe('ACCOUNT_LOCKED');
  expect((await unlock(user, help.token)).body).toEqual({ message: 'Success' });
  expect((await login(t, user.email)).status).toBe(200);
  expect((await login(t, admin.email)).code).toBe('ACCOUNT_LOCKED');
});

test('unlock in process gives false for an unknown email, and throws on a denial', async () => {
  const { email, user } = await t.user();
  const unlock = (options) => t.auth.unlock({ collection: 'users', data: { email }, ...options });
  expect(await unlock({ data: { email: 'nobody@example.test' } })).toBe(false);
  for (const options of [{ user }, { req: undefined }, { overrideAccess: false }])
    await expect(unlock(options)).rejects.toMatchObject({ code: 'FORBIDDEN' });
  expect(await unlock({ user, overrideAccess: true })).toBe(true);
});
