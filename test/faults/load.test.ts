import { execFile } from 'node:child_process';
import fs from 'node:fs/promises';
import net from 'node:net';
import { promisify } from 'node:util';
import pg from 'pg';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { buildPackage } from '../support/command.js';
import { eventually } from '../support/http.js';
import { createDatabase, sql } from '../support/postgres.js';
import { startServer } from './server.js';

const EMAIL = 'ada@example.test';

beforeAll(buildPackage, 240_000);

async function start(options = {}) {
  const databaseUrl = await createDatabase();
  // A long timeout, so that a slow machine is not taken for an outage.
  const server = await startServer({ DATABASE_URL: databaseUrl }, { database: { timeoutMs: 60_000 }, ...options });
  onTestFinished(server.kill);
  return { server, databaseUrl, token: await server.signUp(EMAIL) };
}

/** Slim Linux images have no `ps`. */
async function megabytesOf({ child }) {
  if (process.platform === 'linux') {
    return Number(/VmRSS:\s*(\d+)/.exec(await fs.readFile(`/proc/${child.pid}/status`, 'utf8'))[1]) / 1024;
  }
  const { stdout } = await promisify(execFile)('ps', ['-o', 'rss=', '-p', String(child.pid)]);
  return Number(stdout) / 1024;
}

/** Sends 200 logins at once, half for unknown accounts, and asks `me` in turn until all are answered. */
async function flood({ server, token }) {
  const before = await megabytesOf(server);
  const logins = [];
  const emails = Array.from({ length: 200 }, (_, n) => (n % 2 ? EMAIL : `unknown${n}@example.test`));
  const all = Promise.all(emails.map(async (email) => logins.push({ email, ...(await server.login(email)) })));
  let [growth, answeredMeanwhile] = [0, 0];
  for (let round = 0; round < 5000 && logins.length < emails.length; round++) {
    expect((await server.get('/api/users/me', token)).body.user.email).toBe(EMAIL);
    if (logins.length > 0 && logins.length < emails.length) answeredMeanwhile++;
    growth = Math.max(growth, (await megabytesOf(server)) - before);
  }
  await all;
  const outcomes = new Set(logins.map(({ email, status }) => `${email === EMAIL ? 'known' : 'unknown'} ${status}`));
  return { growth, answeredMeanwhile, logins, outcomes };
}

test('200 simultaneous logins are all answered in under 200 MB, while signed-in requests keep flowing', async () => {
  const { growth, answeredMeanwhile, outcomes } = await flood(await start());
  expect(outcomes).toEqual(new Set(['known 200', 'unknown 401']));
  expect(growth).toBeLessThan(200);
  expect(answeredMeanwhile).toBeGreaterThan(3);
}, 180_000);

test('logins beyond the hashing queue get 503, and do not count against the account', async () => {
  const app = await start({ hashing: { concurrency: 1, maxQueue: 2 } });
  const { logins } = await flood(app);
  const excess = logins.filter(({ email, status }) => status !== (email === EMAIL ? 200 : 401));
  expect(new Set(excess.map(({ status, code, headers }) => `${status} ${code} ${headers.get('retry-after')}`))).toEqual(
    new Set(['503 OVERLOADED 1']),
  );
  expect((await app.server.login(EMAIL)).status).toBe(200);
}, 180_000);

test('SIGTERM refuses new connections, lets requests in flight finish, then exits', async () => {
  const { server, databaseUrl, token } = await start();
  const blocker = new pg.Client(databaseUrl);
  await blocker.connect();
  onTestFinished(() => blocker.end());
  await blocker.query('begin; lock table notes');
  const writes = ['a', 'b', 'c'].map((text) => server.post('/api/notes', { text }, token));
  const waiting = "select from pg_locks where not granted and relation = 'notes'::regclass";
  await eventually(async () => (await blocker.query(waiting)).rowCount >= writes.length, 'the writes to wait');

  const exited = server.stop();
  const isRefused = () =>
    new Promise((resolve) => {
      const socket = net.connect(server.port, '127.0.0.1', () => resolve(!socket.destroy()));
      socket.on('error', () => resolve(true));
    });
  await eventually(isRefused, 'the port to close');
  await blocker.query('commit');

  expect((await Promise.all(writes)).map(({ status }) => status)).toEqual([201, 201, 201]);
  expect(await exited).toMatchObject({ code: 0 });
  expect(await sql(databaseUrl, 'select text from notes order by text')).toEqual([
    { text: 'a' },
    { text: 'b' },
    { text: 'c' },
  ]);
}, 120_000);
