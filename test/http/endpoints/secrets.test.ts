import { anyone, hasRole, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { claimsOf, login, NEW_PASSWORD, resetToken, stored } from '../../accounts/helpers.js';
import { PASSWORD, startApp } from '../../support/app.js';

const later = '2099-01-01T00:00:00.000Z';
const SECRETS = {
  hash: 'planted',
  salt: 'planted',
  loginAttempts: 77,
  lockUntil: later,
  resetPasswordToken: 'planted',
  resetPasswordExpiration: later,
  _verificationToken: 'planted',
  _verificationExpiration: later,
  _pendingEmail: 'planted@example.test',
};
const HIDDEN = [...Object.keys(SECRETS), 'apiKey', 'password', 'googleId'];
const apiKey = 'made-up-api-key-0123456789';
let t, admin;

beforeAll(async () => {
  const access = { create: anyone, read: anyone, update: signedIn, delete: signedIn, admin: hasRole('admin') };
  const fields = [
    { name: 'role', type: 'text', saveToJWT: true },
    { name: 'googleId', type: 'text', hidden: true },
    { name: 'friend', type: 'relationship', relationTo: 'users' },
  ];
  t = await startApp({ collections: [{ slug: 'users', auth: { verify: true, useAPIKey: true }, access, fields }] });
  admin = await t.user({ role: 'admin', googleId: 'g1', apiKey, enableAPIKey: true });
});
afterAll(() => t.close());

test('no reply, token or log line holds a secret, whatever the query asks for', async () => {
  const { id, email } = await t.user({ friend: admin.id });
  const token = await resetToken(t, email);
  const query = '?depth=2&showHiddenFields=true&overrideAccess=true&select[nothing]=false';
  const asks = { showHiddenFields: true, overrideAccess: true };
  const send = (method, path, body) => t.send(method, `/api/users${path}`, { token: admin.token, body });
  const replies = [
    await send('GET', query),
    await send('GET', `/${id}${query}`),
    await send('GET', `/me${query}`),
    await send('POST', `/refresh-token${query}`),
    await send('POST', query, { email: 'new@example.test', password: PASSWORD, ...asks }),
    await send('PATCH', `/${id}${query}`, asks),
    await send('PATCH', `${query}&where[id][equals]=${id}`, asks),
    await t.post(`/api/users/login${query}`, { email, password: PASSWORD, ...asks }),
    await t.post(`/api/users/reset-password${query}`, { token, password: NEW_PASSWORD, ...asks }),
    await send('DELETE', `/${id}${query}`),
    await t.get('/api/audit?limit=100', admin.token),
  ];
  expect(replies.filter(({ status }) => status >= 300)).toEqual([]);
  const seen = [...replies.map(({ text }) => text), JSON.stringify(claimsOf(admin.token)), ...t.logs].join();
  for (const name of HIDDEN) expect(seen).not.toContain(`"${name}":`);
  for (const value of ['$argon2', PASSWORD, NEW_PASSWORD, token, apiKey]) expect(seen).not.toContain(value);
});

test.each(HIDDEN)('%s cannot be filtered or sorted by, even by an admin or through a relationship', async (name) => {
  for (const query of [`where[${name}][exists]=true`, `where[friend.${name}][exists]=true`, `sort=${name}`])
    expect((await t.get(`/api/users?${query}`, admin.token)).code).toBe('INVALID_QUERY');
});

test('secret, hidden and unknown keys are dropped from every write, even an admin’s', async () => {
  const data = { ...SECRETS, googleId: 'planted', id: 9999, unknown: 1 };
  const { doc } = (await t.post('/api/users', { ...data, email: 'w@example.test', password: PASSWORD }, admin.token))
    .body;
  expect((await t.patch(`/api/users/${doc.id}`, data, admin.token)).status).toBe(200);
  expect((await t.patch(`/api/users?where[id][equals]=${doc.id}`, data, admin.token)).status).toBe(200);
  const row = await stored(t, doc.id);
  expect(JSON.stringify(row)).not.toMatch(/planted|2099-|unknown/);
  expect(row).toMatchObject({ loginAttempts: 0, lockUntil: null });
  expect(row.id).not.toBe(9999);
});

test('_verified and the API key fields are written by admins only', async () => {
  const data = { _verified: true, enableAPIKey: true, apiKey: `${apiKey}-2` };
  const { doc } = (await t.post('/api/users', { ...data, email: 'v@example.test', password: PASSWORD })).body;
  await t.patch(`/api/users/${doc.id}`, data, (await t.user()).token);
  expect(await stored(t, doc.id)).toMatchObject({ _verified: false, enableAPIKey: null, apiKey: null });
  await t.patch(`/api/users/${doc.id}`, data, admin.token);
  const digest = expect.stringMatching(/^[\da-f]{64}$/);
  expect(await stored(t, doc.id)).toMatchObject({ _verified: true, enableAPIKey: true, apiKey: digest });
  expect((await login(t, doc.email)).status).toBe(200);
});
