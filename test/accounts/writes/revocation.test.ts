import { TOTP } from 'otpauth';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { eventually } from '../../support/http.js';
import { NEW_PASSWORD, stored } from '../helpers.js';

const CONFIRMED = { currentPassword: PASSWORD };

let t;
beforeAll(async () => {
  t = await startApp({ collections: [{ slug: 'users', auth: { useAPIKey: true, totp: true } }] });
});
afterAll(() => t.close());

/** Sends a request that has to wait for the user's row, and commits `revocation` while it waits. */
async function during(revocation, { id, token }, path, body) {
  const holder = new pg.Client(t.databaseUrl);
  await holder.connect();
  try {
    await holder.query('begin');
    await holder.query('select 1 from users where id = $1 for update', [id]);
    const reply = t.post(`/api/users/${path}`, body, token);
    const waiting = "select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    await eventually(async () => (await t.sql(waiting)).length > 0, 'the request to wait');
    await holder.query(revocation, [id]);
    await holder.query('commit');
    return await reply;
  } finally {
    await holder.end();
  }
}

const END_SESSIONS = 'delete from nca_sessions where user_id = $1';

test('no key is made while keys are being turned off', async () => {
  const user = await t.user();
  const turnOff = 'update users set enable_api_key = false where id = $1';
  expect((await during(turnOff, user, 'api-keys', { ...CONFIRMED, name: 'late' })).code).toBe('FORBIDDEN');
  expect(await t.sql('select 1 from nca_api_keys')).toEqual([]);
});

describe('a session that is being ended', () => {
  test.each([
    ['api-keys', { name: 'late' }],
    ['totp/enroll', {}],
    ['change-password', { password: NEW_PASSWORD }],
    ['change-email', { email: 'late@example.test' }],
  ])('gets no %s', async (path, body) => {
    expect((await during(END_SESSIONS, await t.user(), path, { ...CONFIRMED, ...body })).code).toBe('UNAUTHENTICATED');
  });

  test('turns no second factor on', async () => {
    const user = await t.user();
    const { secret } = (await t.post('/api/users/totp/enroll', CONFIRMED, user.token)).body;
    const code = new TOTP({ secret }).generate();
    expect((await during(END_SESSIONS, user, 'totp/confirm', { code })).code).toBe('UNAUTHENTICATED');
    expect(await t.sql('select 1 from nca_totp where confirmed')).toEqual([]);
  });
});

test.each([
  ['api-keys', { name: 'key' }],
  ['totp/enroll', {}],
  ['change-email', { email: 'counted@example.test' }],
  ['change-password', { password: NEW_PASSWORD }],
])('a right currentPassword resets the count of wrong ones: %s', async (path, body) => {
  const { id, token } = await t.user();
  await t.post('/api/users/api-keys', { name: 'key', currentPassword: 'a wrong password' }, token);
  expect((await stored(t, id)).loginAttempts).toBe(1);
  await t.post(`/api/users/${path}`, { ...CONFIRMED, ...body }, token);
  expect((await stored(t, id)).loginAttempts).toBe(0);
});
