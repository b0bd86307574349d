import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp } from '../support/app.js';

const collections = [{ slug: 'users', auth: true }];
let t, cookie;

beforeAll(async () => {
  t = await startApp({ collections, csrf: ['capacitor://localhost', 'chrome-extension://AbcDef/'] });
  cookie = `payload-token=${(await t.user()).token}`;
});
afterAll(() => t.close());

const writeFrom = async (origin) =>
  (await t.send('POST', '/api/users/refresh-token', { headers: { cookie, origin } })).status;

test.each(['capacitor://localhost', 'chrome-extension://abcdef'])('%s may write with the cookie', async (origin) => {
  expect(await writeFrom(origin)).toBe(200);
});

test.each([
  ...['null', '', 'file://', 'ionic://localhost', 'https://localhost', 'chrome-extension://other'],
  ...['capacitor://other', 'capacitor://localhost:8100', 'capacitor://127.0.0.1', 'capacitor://localhost.example.test'],
])('"%s" may not', async (origin) => {
  expect(await writeFrom(origin)).toBe(403);
});

test.each(['null', 'file://', 'file://host/app', 'capacitor://', 'capacitor://*', 'localhost:3000', 'data:text/html,'])(
  '"%s" in csrf stops start-up',
  async (origin) => {
    await expect(startApp({ databaseUrl: t.databaseUrl, csrf: [origin] })).rejects.toThrow(/"csrf" must be.*origin/);
  },
);
