import fs from 'node:fs';
import { TOTP } from 'otpauth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { config } from '../fixtures/database/config.js';
import { startApp, type TestApp } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';

const fixture = (name) => fs.readFileSync(new URL(`../fixtures/database/${name}`, import.meta.url), 'utf8');
const { password, sessionToken, apiKey, namedKey, totpSecret, recoveryCode } = JSON.parse(fixture('credentials.json'));

let app: TestApp;
const login = (name, code?) => app.post('/api/users/login', { email: `${name}@example.test`, password, code });
const withKey = (path, key) => app.send('GET', path, { headers: { authorization: `users API-Key ${key}` } });

beforeAll(async () => {
  const databaseUrl = await createDatabase();
  await sql(databaseUrl, fixture('0.1.0.sql'));
  app = await startApp({ ...config, databaseUrl });
});
afterAll(() => app.close());

test('an old password signs in, and an old session goes on', async () => {
  expect((await login('ann')).body.user.firstName).toBe('Ann');
  expect((await app.get('/api/users/me', sessionToken)).body.user.firstName).toBe('Ann');
});

test('old API keys work, a named one within its scopes', async () => {
  expect((await withKey('/api/users/me', apiKey)).body.user.firstName).toBe('Ann');
  expect((await withKey('/api/blog-posts', namedKey)).body.totalDocs).toBe(1);
  expect((await withKey('/api/users', namedKey)).status).toBe(403);
});

test('an old second factor is asked for, and takes a code or a recovery code', async () => {
  expect((await login('bob')).code).toBe('TOTP_REQUIRED');
  expect((await login('bob', new TOTP({ secret: totpSecret }).generate())).status).toBe(200);
  expect((await login('bob', recoveryCode)).status).toBe(200);
});

test('queued mail is sent, and its link verifies the user', async () => {
  const { token } = await app.mail.next('cat@example.test');
  expect((await login('cat')).body.token).toBeUndefined();
  expect((await app.post(`/api/users/verify/${token}`)).status).toBe(200);
  expect((await login('cat')).status).toBe(200);
});

test('old documents are read and found, with their groups, arrays and locales', async () => {
  const query = 'locale=all&where[sections.heading.de][equals]=Anfang&where[meta.rating][greater_than]=4';
  expect((await app.get(`/api/blog-posts?${query}`, sessionToken)).body.docs).toMatchObject([
    {
      title: { en: 'Greetings', de: 'Grüße' },
      author: { firstName: 'Ann' },
      readers: [{ firstName: 'Bob' }, { firstName: 'Ann' }],
      tags: ['news'],
      meta: { shortURL: 'hi', rating: 4.5 },
      sections: [{ heading: { en: 'Start', de: 'Anfang' }, shownOn: '2020-01-02T03:04:05.000Z' }],
    },
  ]);
  expect((await app.get('/api/globals/settings', sessionToken)).body.siteName).toBe('Old site');
});

test('new rows follow the old ones', async () => {
  expect((await app.user()).id).toBe(4);
});
