import fs from 'node:fs';
import { TOTP } from 'otpauth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { loginOptions, originOf, softwarePasskey } from '../features/passkeys/authenticator.js';
import { startMock } from '../features/providers/mock.js';
import { through } from '../features/providers/support.js';
import { configWith, ISSUER } from '../fixtures/database/0.2.0.config.js';
import { startApp, type TestApp } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';

// A dump of what 0.2.0 stored for made-up people, with expiry dates moved to the year 9999. It is never regenerated.
const fixture = (name) => fs.readFileSync(new URL(`../fixtures/database/0.2.0.${name}`, import.meta.url), 'utf8');
const { password, sessionToken, namedKey, totpSecret, passkey, invitation, emailCode } = JSON.parse(
  fixture('credentials.json'),
);

let app: TestApp;
let provider;
const login = (name, code?) => app.post('/api/users/login', { email: `${name}@example.test`, password, code });
const titles = ({ body }) => body.docs.map(({ title }) => title);

beforeAll(async () => {
  provider = await startMock('oidc');
  const databaseUrl = await createDatabase();
  await sql(databaseUrl, fixture('sql').replaceAll(ISSUER, provider.url));
  app = await startApp({ ...configWith(provider.config), databaseUrl });
});
afterAll(() => Promise.all([app.close(), provider.close()]));

test('an old username, passkey, identity and mailed code each sign in', async () => {
  const response = softwarePasskey(originOf(app), { kept: passkey }).get(await loginOptions(app));
  const users = [
    (await app.post('/api/users/login', { username: 'ann', password })).body.user,
    (await app.post('/api/users/passkeys/login', { response })).body.user,
    (await through(app, provider).signIn({ sub: 'subject-1' })).user,
    (await app.post('/api/users/email-code/login', { email: 'dan@example.test', emailCode })).body.user,
  ];
  expect(users.map((user) => user?.id)).toEqual([1, 1, 1, 4]);
});

test('an old second factor and an old suspension still hold', async () => {
  expect([(await login('bob')).code, (await login('cat')).code]).toEqual(['TOTP_REQUIRED', 'ACCOUNT_SUSPENDED']);
  expect((await login('bob', new TOTP({ secret: totpSecret }).generate())).status).toBe(200);
});

test('an old session, key and invitation reach the team, and a stranger does not', async () => {
  const joined = await app.post('/api/teams/invitations/accept', { token: invitation, password });
  const replies = [
    await app.get('/api/tasks?where[readers][contains]=2', sessionToken),
    await app.send('GET', '/api/tasks', { headers: { authorization: `users API-Key ${namedKey}` } }),
    await app.get('/api/tasks', joined.body.token),
    await app.get('/api/tasks', (await login('dan')).body.token),
  ];
  expect(replies.map(titles)).toEqual([['Ship it'], ['Ship it'], ['Ship it'], []]);
});

test('the old unique index and cascade still hold', async () => {
  expect((await app.post('/api/tasks', { title: 'Ship it', team: 1 }, sessionToken)).code).toBe('VALIDATION_FAILED');
  expect((await app.delete('/api/teams/1', sessionToken)).status).toBe(200);
  expect(await app.sql('select id from tasks')).toEqual([]);
});
