import { Test } from '@nestjs/testing';
import { allOf, anyOf, anyone, hasRole, html, owner, self, signedIn } from 'nest-collection-auth';
import { TOTP } from 'otpauth';
import { afterAll, beforeAll, beforeEach, expect, inject, onTestFinished, test, vi } from 'vitest';
import { accessMatrix, createMailbox, emptyDatabase, signInAs, startTestDatabase } from '../../src/testing/index.js';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';
import { sql } from '../support/postgres.js';

const admin = hasRole('admin');
const Users = {
  slug: 'users',
  auth: {
    verify: true,
    totp: true,
    forgotPassword: {
      generateEmailHTML: ({ token }) => html`<a href="https://app.example.test/reset?token=${token}&a=b">Reset</a>.`,
    },
  },
  access: { admin, create: anyone, read: anyOf(admin, self) },
  fields: [{ name: 'role', type: 'text', access: { read: admin, create: admin, update: admin } }],
};
const Posts = {
  slug: 'posts',
  access: { create: signedIn, read: anyone, update: allOf(owner('author'), { views: { less_than: 1 } }) },
  fields: [
    { name: 'author', type: 'relationship', relationTo: 'users' },
    { name: 'views', type: 'number', access: { read: owner('author') } },
    { name: 'review', type: 'group', fields: [{ name: 'note', type: 'text', access: { read: admin } }] },
  ],
};
const Site = { slug: 'site', access: { read: anyone }, fields: [{ name: 'name', type: 'text', defaultValue: 'New' }] };
const ADA = { email: 'ada@example.test', password: PASSWORD };

const mailbox = createMailbox();
let database, site: TestApp;

beforeAll(async () => {
  vi.stubEnv('TEST_DATABASE_URL', inject('postgres').url);
  database = await startTestDatabase();
  site = await startApp({
    databaseUrl: database.url,
    collections: [Users, Posts],
    globals: [Site],
    email: { transport: mailbox.transport, from: 'auth@example.test' },
    rateLimit: { mailByAddress: { max: 1, windowSeconds: 600 } },
  });
});

beforeEach(async () => {
  await emptyDatabase(site.app);
  mailbox.clear();
});

afterAll(async () => {
  await site?.close();
  await database?.stop();
  vi.unstubAllEnvs();
});

test.for([
  ['TEST_DATABASE_URL', () => inject('postgres').url, /does not exist/],
  ['a server of its own', () => '', /ECONNREFUSED/],
])('startTestDatabase gives an empty database on %s, and removes it', { timeout: 90_000 }, async ([, url, gone]) => {
  vi.stubEnv('TEST_DATABASE_URL', url());
  const own = await startTestDatabase();
  expect(await sql(own.url, "select from pg_tables where schemaname = 'public'")).toEqual([]);
  await Promise.all([own.stop(), own.stop()]);
  await expect(sql(own.url, 'select')).rejects.toThrow(gone);
});

test('signInAs makes verified users past the rate limit, and sends no mail', async () => {
  const users = await Promise.all([1, 2, 3].map(() => signInAs(site.app, { collection: Users, data: { role: 'a' } })));
  for (const { user, headers } of users) {
    expect(user).toMatchObject({ collection: 'users', role: 'a' });
    expect((await site.send('GET', '/api/users/me', { headers })).body.user.id).toBe(user.id);
  }
  await expect(mailbox.waitFor({ to: users[0].user.email, timeoutMs: 50 })).rejects.toThrow(/holds nothing/);
});

test('signInAs needs no code from a user with an authenticator, who still needs one to log in', async () => {
  const { user, token } = await signInAs(site.app, { collection: 'users', data: ADA });
  const { secret } = (await site.post('/api/users/totp/enroll', { currentPassword: PASSWORD }, token)).body;
  const enabled = await site.post('/api/users/totp/confirm', { code: new TOTP({ secret }).generate() }, token);
  expect(enabled.status).toBe(200);
  const again = await signInAs(site.app, { collection: 'users', id: user.id });
  expect((await site.post('/api/posts', {}, again.token)).status).toBe(201);
  expect((await site.post('/api/users/login', ADA)).code).toBe('TOTP_REQUIRED');
});

test('signInAs names what is wrong', async () => {
  const attempt = (options, app = site.app) => signInAs(app, { collection: 'users', ...options });
  await expect(attempt({ id: 404 })).rejects.toMatchObject({ code: 'NOT_FOUND' });
  await expect(attempt({ id: undefined })).rejects.toMatchObject({ status: 400 });
  await expect(attempt({ data: { _verified: false } })).rejects.toMatchObject({ code: 'EMAIL_NOT_VERIFIED' });
  await expect(attempt({ id: 1, data: {} })).rejects.toThrow(/not both/);
  await expect(attempt({ collection: 'posts' })).rejects.toThrow(/posts/);
  await expect(attempt({}, await Test.createTestingModule({}).compile())).rejects.toThrow(/AuthModule\.forRoot/);
});

test("the mailbox gives each mail once, with the token of the library's link or of the host's", async () => {
  await site.post('/api/users', ADA);
  const mail = await mailbox.waitFor({ to: 'Ada@example.test', timeoutMs: 20_000 });
  expect(mail.link).toBe(`${site.url}/admin/verify/${mail.token}`);
  expect((await site.post(`/api/users/verify/${mail.token}`)).status).toBe(200);

  await site.auth.forgotPassword({ collection: 'users', data: ADA });
  const { token } = await mailbox.waitFor({ to: ADA.email, subject: /reset/i, timeoutMs: 20_000 });
  expect((await site.post('/api/users/reset-password', { token, password: `new ${PASSWORD}` })).status).toBe(200);
  await expect(mailbox.waitFor({ to: ADA.email, subject: 'Reset', timeoutMs: 0 })).rejects.toThrow(/No such mail/);
});

test('emptyDatabase removes rows, sessions, rate limits and mail, and resets ids and globals', async () => {
  const { token } = await signInAs(site.app, { collection: 'users' });
  await site.auth.updateGlobal({ slug: 'site', data: { name: 'Changed' } });
  expect((await site.post('/api/users', ADA)).status).toBe(201);
  await emptyDatabase(site.app);
  expect(await site.sql('select from nca_queue.job')).toEqual([]);

  expect((await site.post('/api/users', ADA)).body.doc.id).toBe(1);
  expect((await site.get('/api/users/me', token)).body.user).toBe(null);
  expect((await site.get('/api/globals/site')).body.name).toBe('New');
  expect(await site.sql('select from nca_migrations')).not.toEqual([]);
});

test("emptyDatabase empties the host's tables too, but never one that it is told to keep", async () => {
  onTestFinished(() => site.sql('drop table plans, "Odd name", migrations, badges'));
  const tables = ['plans', '"Odd name"', 'migrations'];
  await site.sql(tables.map((table) => `create table ${table} as select 1 as id`).join(';'));
  await site.sql('create table badges (holder integer references users)');
  await emptyDatabase(site.app, { except: ['plans'] });
  const counts = await Promise.all(tables.map(async (table) => (await site.sql(`select from ${table}`)).length));
  expect(counts).toEqual([1, 0, 1]);
  await expect(emptyDatabase(site.app, { except: ['plan'] })).rejects.toThrow(/"plan", which is no table/);
  await expect(emptyDatabase(site.app, { except: ['public.badges'] })).rejects.toThrow(/foreign key/);
});

test('emptyDatabase refuses a database that startTestDatabase did not make', async () => {
  const other = await startApp({ collections: [{ slug: 'notes' }] });
  onTestFinished(other.close);
  await other.auth.create({ collection: 'notes', data: {} });
  await expect(emptyDatabase(other.app)).rejects.toThrow(/only a database from startTestDatabase/);
  expect(await other.auth.count({ collection: 'notes' })).toEqual({ totalDocs: 1 });
});

test('accessMatrix tells each operation and guarded field for each caller', async () => {
  const boss = await signInAs(site.app, { collection: 'users', data: { role: 'admin' } });
  const { user: author } = await signInAs(site.app, { collection: 'users' });
  const text = await accessMatrix(site.app, { boss, author, visitor: undefined });
  const blocks = text.split(/\n+(?=\S)/).map((block) => block.split(/\n +\w+ +/).join(' | '));
  const mine = 'where Author is this user and Views is less than 1';
  expect(blocks).toEqual([
    'admin access | yes | no | no',
    'posts create | yes | yes | no',
    'posts read | yes | yes | yes',
    `posts update | ${mine} | ${mine} | no`,
    'posts delete | no | no | no',
    'posts field views | create, read (by document), update | create, read (by document), update | no',
    'posts field review.note | create, read, update | create, update | no',
    'global site read | yes | yes | yes',
    'global site update | no | no | no',
    'users create | yes | yes | yes',
    'users read | yes | where it is their own record | no',
    'users update | no | no | no',
    'users delete | no | no | no',
    'users unlock | no | no | no',
    'users field role | create, read | no | no',
  ]);
  await expect(accessMatrix(site.app, { typo: { role: 'admin' } })).rejects.toThrow(/"typo" must be a user/);
});
