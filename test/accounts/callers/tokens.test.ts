import { createHmac } from 'node:crypto';
import { hasRole } from 'nest-collection-auth';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, SECRET, startApp } from '../../support/app.js';
import { claimsOf, whoIs } from '../helpers.js';

const text = (name, options) => ({ name, type: 'text', ...options });
const fields = [
  text('role', { saveToJWT: true }),
  text('tenant', { saveToJWT: 'org' }),
  text('nickname'),
  text('note', { saveToJWT: true, access: { read: () => false } }),
  { name: 'prefs', type: 'group', saveToJWT: true, fields: [text('theme'), text('pin', { saveToJWT: false })] },
  { name: 'address', type: 'group', fields: [text('city', { saveToJWT: true }), text('street')] },
];
const withEmail = (slug, options) => ({ slug, auth: true, fields: [{ name: 'email', type: 'email', ...options }] });
const collections = [
  { slug: 'users', auth: true },
  { slug: 'staff', auth: { tokenExpiration: 600 }, fields },
  withEmail('guarded', { saveToJWT: false, access: { read: () => false } }),
  withEmail('hidden', { hidden: true }),
  { slug: 'reports', access: { read: hasRole('admin') } },
];
let t;
beforeAll(async () => (t = await startApp({ collections })));
afterAll(() => t.close());
afterEach(() => vi.useRealTimers());

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

test('a token is HS256 and names the user and the session, for two hours', async () => {
  const { token, id, email } = await t.user();
  expect(JSON.parse(Buffer.from(token.split('.')[0], 'base64url').toString())).toEqual({ alg: 'HS256', typ: 'JWT' });
  const { iat, exp, sid, ...claims } = claimsOf(token);
  expect(claims).toEqual({ id, email, collection: 'users' });
  expect(exp - iat).toBeCloseTo(7200, -1);
  expect((await t.get('/api/users/sessions', token)).body.docs).toMatchObject([{ id: sid, current: true }]);
});

test('saveToJWT copies, renames, lifts and leaves out fields, and never shows an unreadable one', async () => {
  const groups = { prefs: { theme: 'dark', pin: '1' }, address: { city: 'Oslo', street: 'A' } };
  const { token } = await t.user({ role: 'admin', tenant: 'acme', nickname: 'N', note: 'x', ...groups }, 'staff');
  const { id, email, collection, sid, iat, exp, ...saved } = claimsOf(token);
  expect(saved).toEqual({ role: 'admin', org: 'acme', prefs: { theme: 'dark' }, city: 'Oslo' });
  expect(exp - iat).toBeCloseTo(600, -1);
});

test.each(['guarded', 'hidden'])('a token does not carry a %s email', async (collection) => {
  const { token, id } = await t.user({}, collection);
  const { sid, iat, exp, ...claims } = claimsOf(token);
  expect(claims).toEqual({ id, collection });
});

test('rules see the current user, not the claims, which a refresh renews', async () => {
  const { token, id } = await t.user({ role: 'admin' }, 'staff');
  expect((await t.get('/api/reports', token)).status).toBe(200);
  await t.auth.update({ collection: 'staff', id, data: { role: 'clerk' } });
  expect((await t.get('/api/reports', token)).status).toBe(403);
  const { refreshedToken } = (await t.post('/api/staff/refresh-token', undefined, token)).body;
  expect(claimsOf(refreshedToken)).toMatchObject({ role: 'clerk', sid: claimsOf(token).sid });
});

test.each(['JWT', 'Bearer'])('the scheme %s carries a token', async (scheme) => {
  const { token, id } = await t.user();
  const headers = { authorization: `${scheme} ${token}` };
  expect((await t.send('GET', '/api/users/me', { headers })).body.user.id).toBe(id);
});

test('a token that is altered, unsigned or signed with another key is anonymous', async () => {
  const { token, id } = await t.user();
  const [header, claims, signature] = token.split('.');
  const signed = (alg, key) => {
    const content = `${encode({ alg, typ: 'JWT' })}.${claims}`;
    return `${content}.${createHmac(`sha${alg.slice(2)}`, key)
      .update(content)
      .digest('base64url')}`;
  };
  const forged = [
    `${header}.${encode({ ...claimsOf(token), id: id + 1 })}.${signature}`,
    `${header}.${claims}.`,
    `${header}.${claims}`,
    ...['none', 'None'].flatMap((alg) => [
      `${encode({ alg })}.${claims}.`,
      `${encode({ alg })}.${claims}.${signature}`,
    ]),
    ...['', SECRET, 'another key'].flatMap((key) => [signed('HS256', key), signed('HS512', key)]),
  ];
  for (const bad of forged) expect(await whoIs(t, bad), bad).toBeNull();
  expect(await whoIs(t, token)).toBe(id);
});

test('an expired token is anonymous and cannot refresh, though its session lives', async () => {
  const { email, id } = await t.user();
  vi.setSystemTime(Date.now() - 7300_000);
  const { token } = await t.auth.login({ collection: 'users', data: { email, password: PASSWORD } });
  vi.useRealTimers();
  await t.sql(`update nca_sessions set expires_at = now() + interval '1 hour' where user_id = $1`, [String(id)]);
  expect(await whoIs(t, token)).toBeNull();
  expect((await t.post('/api/users/refresh-token', undefined, token)).status).toBe(403);
});

test('a token stops working when its user is deleted', async () => {
  const { token, id } = await t.user();
  await t.auth.delete({ collection: 'users', id });
  expect(await whoIs(t, token)).toBeNull();
});
