import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { claimsOf, login, whoIs } from '../accounts/helpers.js';

let t;
beforeAll(async () => {
  t = await startApp({
    collections: [
      {
        slug: 'users',
        auth: { cookies: { sameSite: 'Lax' } },
        fields: [{ name: 'tags', type: 'text', hasMany: true, saveToJWT: true }],
      },
      { slug: 'staff', auth: { cookies: { sameSite: 'STRICT', name: 'staff-token' } } },
      { slug: 'guests', auth: { cookies: { sameSite: 'None' } } },
    ],
  });
});
afterAll(() => t.close());

const jar = (...tokens) => ({ cookie: tokens.map((token) => `payload-token=${token}`).join('; ') });
const me = async (headers) => (await t.send('GET', '/api/users/me', { headers })).body.user?.id;
const CLEARED = [expect.stringMatching(/^payload-token=;.*Expires=Thu, 01 Jan 1970/)];

async function endedToken() {
  const { token } = await t.user();
  await t.post('/api/users/logout', undefined, token);
  return token;
}

test.each([
  ['users', 'Lax'],
  ['staff', 'Strict'],
  ['guests', 'None'],
])('sameSite is read in any case: %s', async (slug, value) => {
  const { email } = await t.user({}, slug);
  expect((await login(t, email, undefined, slug)).setCookie[0]).toContain(`SameSite=${value}`);
});

describe('of several cookies with one name', () => {
  test('the first live one counts', async () => {
    const [dead, a, b] = [await endedToken(), await t.user(), await t.user()];
    expect(await me(jar(dead, '', 'junk', a.token, b.token))).toBe(a.id);
    expect(await me(jar(b.token, dead))).toBe(b.id);
  });

  test('none signs the browser in after a logout', async () => {
    const [a, b] = [await t.user(), await t.user()];
    const headers = jar(a.token, b.token);
    expect((await t.send('POST', '/api/users/logout', { headers })).status).toBe(200);
    expect(await me(headers)).toBeUndefined();
  });
});

describe.each([
  ['/api/users/logout', 400],
  ['/admin/logout', 303],
])('%s', (path, status) => {
  test('clears the cookie of an ended session', async () => {
    const reply = await t.send('POST', path, { headers: { ...jar(await endedToken()), origin: t.url } });
    expect([reply.status, reply.setCookie]).toEqual([status, CLEARED]);
  });

  test('clears nothing for another site', async () => {
    const { token, id } = await t.user();
    const reply = await t.send('POST', path, { headers: { ...jar(token), origin: 'https://other.example' } });
    expect([reply.setCookie, await whoIs(t, token)]).toEqual([[], id]);
  });
});

test('a logout keeps the live cookie of another collection', async () => {
  const { token } = await t.user({}, 'guests');
  const reply = await t.send('POST', '/api/users/logout', { headers: jar(token) });
  expect([reply.status, reply.setCookie]).toEqual([403, []]);
});

test('a cookie that saveToJWT would make too large leaves those fields out, and the log says so once', async () => {
  const tags = Array.from({ length: 150 }, (_, at) => `a-rather-short-value-${at}`);
  const { email, id } = await t.user({ tags });
  const first = await login(t, email);
  const refreshed = await t.send('POST', '/api/users/refresh-token', { headers: { cookie: first.cookie } });
  for (const { setCookie, cookie } of [first, refreshed]) {
    expect(setCookie[0].length).toBeLessThanOrEqual(4096);
    expect(await me({ cookie })).toBe(id);
  }
  expect(claimsOf(first.body.token).tags).toEqual(tags);
  expect(t.logs.filter((line) => line.includes('saveToJWT'))).toHaveLength(1);
});
