import { owner, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { login, NEW_PASSWORD, resetToken, whoIs } from '../accounts/helpers.js';

let t, secure;
beforeAll(async () => {
  const author = { name: 'author', type: 'relationship', relationTo: 'users' };
  const collections = [
    { slug: 'users', auth: true },
    { slug: 'admins', auth: { cookies: { name: 'admin-token', sameSite: true, domain: 'example.test' } } },
    { slug: 'customers', idType: 'uuid', auth: { cookies: { sameSite: 'none' } } },
    { slug: 'devices', auth: { cookies: { sameSite: false, secure: false } } },
    { slug: 'notes', access: { create: signedIn, read: owner('author') }, fields: [author] },
  ];
  t = await startApp({ collections, csrf: ['https://spa.example.test'] });
  const shared = { collections, databaseUrl: t.databaseUrl, dataSource: 'secure' };
  secure = await startApp({ ...shared, serverURL: 'https://app.example.test', cookiePrefix: 'acme' });
});
afterAll(() => Promise.all([t.close(), secure.close()]));

async function signIn(slug = 'users', app = t) {
  const { email, id } = await app.user({}, slug);
  const { cookie, setCookie, body } = await login(app, email, undefined, slug);
  const attributes = setCookie[0].split('; ').slice(1);
  return { id, email, cookie, ...body, attributes, flags: attributes.filter((text) => !/^Expires/.test(text)).sort() };
}
const me = async (slug, headers, app = t) => (await app.send('GET', `/api/${slug}/me`, { headers })).body.user?.id;

describe('the cookie', () => {
  test('is payload-token, HttpOnly and Lax, and lasts as long as its token', async () => {
    const { cookie, token, exp, flags, attributes, id } = await signIn();
    expect([cookie, flags]).toEqual([`payload-token=${token}`, ['HttpOnly', 'Path=/', 'SameSite=Lax']]);
    expect(attributes).toContain(`Expires=${new Date(exp * 1000).toUTCString()}`);
    expect(await me('users', { cookie: `other=%zz; ${cookie}; x` })).toBe(id);
  });

  test('is Secure under an https serverURL, and takes cookiePrefix', async () => {
    const { cookie, token, flags, id } = await signIn('users', secure);
    expect([cookie, flags]).toEqual([`acme-token=${token}`, ['HttpOnly', 'Path=/', 'SameSite=Lax', 'Secure']]);
    expect(await me('users', { cookie }, secure)).toBe(id);
  });

  test('follows the collection’s settings', async () => {
    expect((await signIn('admins')).flags).toEqual(['Domain=example.test', 'HttpOnly', 'Path=/', 'SameSite=Strict']);
    expect((await signIn('customers')).flags).toEqual(['HttpOnly', 'Path=/', 'SameSite=None', 'Secure']);
    expect((await signIn('devices', secure)).flags).toEqual(['HttpOnly', 'Path=/']);
  });

  test('is expired by a logout, on the same domain', async () => {
    const { cookie } = await signIn('admins');
    const { setCookie } = await t.send('POST', '/api/admins/logout', { headers: { cookie } });
    expect(setCookie).toEqual([expect.stringMatching(/^admin-token=; Domain=example.test;.*Expires=Thu, 01 Jan 1970/)]);
    expect(await me('admins', { cookie })).toBeUndefined();
  });

  test('gives way to an Authorization header, even a bad one', async () => {
    const [one, two] = [await signIn(), await signIn()];
    expect(await me('users', { cookie: one.cookie, authorization: `JWT ${two.token}` })).toBe(two.id);
    expect(await me('users', { cookie: one.cookie, authorization: 'Bearer bad' })).toBeUndefined();
    expect(await me('users', { cookie: one.cookie, authorization: 'Basic cHJveHk6cHJveHk=' })).toBe(one.id);
  });
});

describe('the origin check', () => {
  let user;
  beforeAll(async () => (user = await signIn()));
  const write = async (headers) => (await t.send('POST', '/api/notes', { body: {}, headers })).status;

  test('lets serverURL, its other loopback name, the csrf list and clients with no Origin write', async () => {
    for (const origin of [t.url, t.url.replace('127.0.0.1', 'localhost'), 'https://spa.example.test'])
      expect(await write({ cookie: user.cookie, origin }), origin).toBe(201);
    expect(await write({ cookie: user.cookie })).toBe(201);
  });

  test.each([
    'https://other.example.test',
    'http://spa.example.test',
    'https://spa.example.test.other.test',
    'http://127.0.0.1:1',
    'null',
    '',
  ])('ignores the cookie on a write from %j, but not on a read or beside a header', async (origin) => {
    expect(await write({ cookie: user.cookie, origin })).toBe(403);
    expect(await me('users', { cookie: user.cookie, origin })).toBe(user.id);
    expect(await write({ authorization: `Bearer ${user.token}`, origin })).toBe(201);
  });

  test('ignores the cookie when a browser names no Origin but says that the write is cross-site', async () => {
    expect(await write({ cookie: user.cookie, 'sec-fetch-site': 'cross-site' })).toBe(403);
  });
});

describe('several auth collections', () => {
  test('with cookies of their own keep one browser signed in to both', async () => {
    const [user, admin] = [await signIn(), await signIn('admins')];
    const headers = { cookie: `${user.cookie}; ${admin.cookie}` };
    expect([await me('users', headers), await me('admins', headers)]).toEqual([user.id, admin.id]);
    await t.send('POST', '/api/admins/logout', { headers });
    expect([await me('users', headers), await me('admins', headers)]).toEqual([user.id, undefined]);
  });

  test('keep the accounts of one email apart, with integer and UUID ids', async () => {
    const user = await t.user();
    const customer = await t.user({ email: user.email }, 'customers');
    expect([user.id, customer.id]).toEqual([expect.any(Number), expect.stringMatching(/^[\da-f-]{36}$/)]);
    const token = await resetToken(t, user.email, 'customers');
    const { body } = await t.post('/api/customers/reset-password', { token, password: NEW_PASSWORD });
    expect(await whoIs(t, body.token, 'customers')).toBe(customer.id);
    expect([await whoIs(t, customer.token, 'customers'), await whoIs(t, user.token)]).toEqual([null, user.id]);
    expect((await login(t, user.email, NEW_PASSWORD)).status).toBe(401);
  });

  test('do not take one user for another with the same id', async () => {
    await t.sql(`select setval('users_id_seq', 500), setval('admins_id_seq', 500)`);
    const [user, admin] = [await t.user(), await t.user({}, 'admins')];
    expect(admin.id).toBe(user.id);
    expect(await whoIs(t, admin.token)).toBeNull();
    expect((await t.get(`/api/users/${user.id}`, user.token)).status).toBe(200);
    expect((await t.get(`/api/users/${user.id}`, admin.token)).status).toBe(403);
    for (const route of ['logout', 'refresh-token', 'change-password'])
      expect((await t.post(`/api/users/${route}`, {}, admin.token)).status).toBe(403);
    await t.post('/api/admins/logout?allSessions=true', {}, admin.token);
    expect(await whoIs(t, user.token)).toBe(user.id);
  });
});
