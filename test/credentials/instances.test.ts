import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/http.js';
import {
  codeOf,
  CONFIRMED,
  keyOwner,
  login,
  makeKey,
  start,
  startProvider,
  tally,
  times,
  tokenOf,
  users,
  whoIs,
  withTotp,
} from './support.js';

let a, b, admin, provider, setup;
beforeAll(async () => {
  provider = await startProvider();
  setup = { collections: [users({ strategies: [{ strategy: provider.google() }] })] };
  a = await start(setup);
  Object.assign(setup, { databaseUrl: a.databaseUrl, serverURL: a.url });
  b = await start(setup);
  admin = await a.user({ role: 'admin' });
});
afterAll(() => Promise.all([a.close(), b.close(), provider.close()]));

test('a logout on one instance counts on the next request to the other', async () => {
  const { token, id } = await a.user();
  expect(await whoIs(b, token)).toBe(id);
  await a.post('/api/users/logout', undefined, token);
  expect(await whoIs(b, token)).toBeNull();
});

test('a key revoked on one instance is refused on the next request to the other', async () => {
  const user = await a.user();
  const { key, doc } = await makeKey(a, user);
  expect(await keyOwner(b, key)).toBe(user.id);
  await a.delete(`/api/users/api-keys/${doc.id}`, user.token);
  expect(await keyOwner(b, key)).toBeNull();
});

test('a deletion on one instance ends sessions and keys on the other, and leaves no credential behind', async () => {
  const user = await withTotp(a);
  const { key } = await makeKey(a, user);
  expect([await whoIs(b, user.token), await keyOwner(b, key)]).toEqual([user.id, user.id]);
  await a.delete(`/api/users/${user.id}`, admin.token);
  expect([await whoIs(b, user.token), await keyOwner(b, key)]).toEqual([null, null]);
  for (const table of ['nca_sessions', 'nca_api_keys', 'nca_totp'])
    expect(await a.sql(`select 1 from ${table} where user_id = $1`, [user.id])).toEqual([]);
});

test('a role change on one instance counts on the next request to the other, also while it is busy', async () => {
  const user = await a.user();
  let busy = true;
  const traffic = times(2, async () => {
    while (busy) await whoIs(b, user.token);
  });
  const statuses = [];
  for (const role of ['admin', 'user', 'admin', 'user']) {
    await a.patch(`/api/users/${user.id}`, { role }, admin.token);
    statuses.push((await b.get('/api/audit', user.token)).status);
  }
  busy = false;
  await traffic;
  expect(statuses).toEqual([200, 403, 200, 403]);
});

test('a code sent to both instances at once works once, and they share the lockout', async () => {
  const user = await withTotp(a);
  const code = codeOf(user.secret);
  expect(tally(await times(4, (at) => login(at % 2 ? a : b, user, { code })))).toEqual({ 200: 1, TOTP_INVALID: 3 });
  const guesses = await times(6, (at) => login(at % 2 ? a : b, user, { password: 'wrong' }));
  expect(tally(guesses)).toEqual({ INVALID_CREDENTIALS: 2, ACCOUNT_LOCKED: 4 });
});

test('a provider sign-in begun on one instance ends on the other', async () => {
  const { id } = await a.user({ googleId: 'g-1' });
  const { finish } = await provider.approve(a, 'g-1');
  expect(await whoIs(a, tokenOf(await finish({ app: b })))).toBe(id);
});

test('clean-up removes expired rows and old audit events, and keeps the rest', async () => {
  const [stale, live] = [await a.user(), await a.user()];
  for (const user of [stale, live]) {
    await makeKey(a, user);
    await a.post('/api/users/totp/enroll', CONFIRMED, user.token);
    await a.auth.forgotPassword({ collection: 'users', data: user, disableEmail: true });
  }
  const enrolled = await withTotp(a);
  await a.sql(`
    insert into nca_sessions (id, collection, user_id, strategy, expires_at)
      select gen_random_uuid(), 'users', '${stale.id}', 'local', now() from generate_series(1, 2500);
    update nca_sessions set expires_at = now() where user_id = '${stale.id}';
    update nca_api_keys set expires_at = now() where user_id = '${stale.id}';
    update nca_totp set created_at = now() - interval '2 days' where user_id <> '${live.id}';
    update nca_audit set created_at = now() - interval '1 day' * case user_id when '${stale.id}' then 8 else 6 end;
    insert into nca_rate_limits values ('stale', 1, 1), ('live', 1, ${Date.now() + 600_000});
    update users set reset_password_expiration = now() where id = ${stale.id}`);
  const restarted = await start({ ...setup, audit: { retentionDays: 7 } });
  onTestFinished(() => restarted.close());
  const withLink = () => a.sql('select id from users where reset_password_token is not null');
  await eventually(async () => (await withLink()).length < 2, 'the clean-up');
  expect(await withLink()).toEqual([{ id: live.id }]);
  for (const table of ['nca_sessions', 'nca_api_keys', 'nca_totp', 'nca_audit']) {
    const left = await a.sql(`select distinct user_id::int from ${table} where user_id = any($1)`, [
      [stale.id, live.id],
    ]);
    expect(left, table).toEqual([{ user_id: live.id }]);
  }
  expect(await a.sql('select key from nca_rate_limits')).toEqual([{ key: 'live' }]);
  expect((await login(a, enrolled)).code).toBe('TOTP_REQUIRED');
});
