import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Get } from '@nestjs/common';
import { Auth } from 'nest-collection-auth';
import { DataSource } from 'typeorm';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { eventually } from '../support/http.js';
import { startSmtp } from '../support/smtp.js';
import { startOwnPostgres } from './own-postgres.js';
import { startServer } from './server.js';

const EMAIL = 'ada@example.test';
const OUTAGE = { database: { timeoutMs: 2000 } };
let postgres, mail, server, token;

beforeAll(async () => {
  [postgres, mail] = await Promise.all([startOwnPostgres(), startSmtp()]);
  server = await startServer({ DATABASE_URL: postgres.url, SMTP_URL: mail.url }, OUTAGE);
  token = await server.signUp(EMAIL);
}, 240_000);

afterAll(async () => {
  await server?.kill();
  await mail?.close();
  await postgres?.close();
});

async function expectUnavailable() {
  const replies = await Promise.all([
    server.get('/api/users/me', token),
    server.send('GET', '/api/users/me', { headers: { cookie: `payload-token=${token}` } }),
    server.get('/api/access', token),
    server.get('/api/notes', token),
    server.post('/api/notes', { text: 'refused' }, token),
    server.post('/api/users/refresh-token', undefined, token),
    server.post('/api/users/logout', undefined, token),
    server.post('/api/users/forgot-password', { email: EMAIL }),
    server.post('/api/users', { email: 'new@example.test', password: PASSWORD }),
    server.login(EMAIL),
  ]);
  for (const reply of replies) {
    expect(reply).toMatchObject({ status: 503, code: 'DATABASE_UNAVAILABLE', setCookie: [] });
    expect(reply.headers.get('retry-after')).toBe('1');
  }
  const open = (path) => server.send('GET', path, { headers: { cookie: `payload-token=${token}` } });
  for (const page of await Promise.all(['/admin/account', '/admin/account?malformed=%00'].map(open)))
    expect([page.status, page.setCookie, page.text.includes('Try again shortly')]).toEqual([503, [], true]);
  expect((await server.get('/health')).status).toBe(503);
}

async function expectRecovery() {
  await eventually(async () => (await server.get('/health')).status === 200, 'recovery', 60_000);
  expect((await server.get('/api/users/me', token)).body.user.email).toBe(EMAIL);
  expect((await server.post('/api/users/forgot-password', { email: EMAIL })).status).toBe(200);
  await mail.next(EMAIL);
  expect(server.log()).not.toContain(new URL(postgres.url).password);
}

test('when Postgres is killed under writes, the app answers 503, recovers and has every acknowledged write', async () => {
  const acknowledged = [];
  const statuses = new Set();
  let writing = true;
  onTestFinished(() => void (writing = false));
  const writers = Array.from({ length: 6 }, async (_, writer) => {
    for (let n = 0; writing && n < 5000; n++) {
      const { status, body } = await server.post('/api/notes', { text: `${writer}-${n}` }, token);
      statuses.add(status);
      if (status === 201) acknowledged.push({ id: body.doc.id, text: `${writer}-${n}` });
      else await sleep(100);
    }
  });
  const moreWrites = (from = acknowledged.length) =>
    eventually(() => acknowledged.length >= from + 30, 'writes', 60_000);

  await moreWrites();
  await postgres.kill();
  await expectUnavailable();
  await postgres.restore();
  await moreWrites();
  writing = false;
  await Promise.all(writers);

  expect(statuses).toEqual(new Set([201, 503]));
  expect(await postgres.sql('select id, text from notes')).toEqual(expect.arrayContaining(acknowledged));
  await expectRecovery();
}, 180_000);

test('when Postgres hangs, the app answers 503 and recovers without the connections that hung', async () => {
  postgres.hang();
  await expectUnavailable();
  await postgres.restore();
  await expectRecovery();
}, 120_000);

test("a host's pool with no connection timeout recovers from a hang, and its guarded route answers 503", async () => {
  @Controller('mine')
  class MineController {
    @Get() @Auth() mine() {}
  }
  await postgres.sql('create database host');
  const app = await startApp({
    ...OUTAGE,
    databaseUrl: Object.assign(new URL(postgres.url), { pathname: '/host' }).href,
    typeorm: { poolSize: 2 },
    collections: [{ slug: 'users', auth: true, fields: [] }],
    host: { controllers: [MineController] },
  });
  onTestFinished(app.close);
  const user = await app.user();

  postgres.hang();
  // Enough rounds for every open connection to be dropped and every new one to hang while it connects.
  for (let round = 0; round < 3; round++) {
    expect(await app.get('/mine', user.token)).toMatchObject({ status: 503, code: 'DATABASE_UNAVAILABLE' });
  }
  await postgres.restore();
  await eventually(async () => (await app.get('/mine', user.token)).status === 200, 'recovery');
}, 120_000);

test('a prepared statement that Postgres has lost, as behind a pooler, is logged with the option to set', async () => {
  const app = await startApp({ typeorm: { poolSize: 1 }, collections: [{ slug: 'users', auth: true, fields: [] }] });
  onTestFinished(app.close);
  const user = await app.user();
  await app.get('/api/users/me', user.token);
  await app.app.get(DataSource).query('deallocate all');
  expect((await app.get('/api/users/me', user.token)).status).toBe(500);
  expect(app.logs.join()).toContain('Set "database.preparedStatements" to false');
});

test('SIGTERM stops the app while Postgres hangs', async () => {
  postgres.hang();
  expect(await server.stop()).toMatchObject({ code: 0 });
}, 60_000);
