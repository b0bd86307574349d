import { exec } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { describeInBrowser, launchBrowser } from '../support/browser.js';
import { buildPackage, runCommand, startServe, tempFolder, writeConfig } from '../support/command.js';
import { eventually, freePort } from '../support/http.js';
import { createDatabase, sql } from '../support/postgres.js';
import { startSmtp } from '../support/smtp.js';

vi.setConfig({ testTimeout: 240_000, hookTimeout: 180_000 });
beforeAll(buildPackage);

const PASSWORD = 'correct horse battery';
const SECRET = 'made-up-test-secret-0123456789abcdef';

const linkIn = (server, page) =>
  eventually(() => new RegExp(`http\\S+/admin/${page}/[\\w-]+`).exec(server.log())?.[0], `a ${page} link`);
const postgresPid = (cwd) => parseInt(fs.readFileSync(path.join(cwd, '.data/postgres/data/postmaster.pid'), 'utf8'));
const isAlive = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

test('a new user walks through the demo, and loses nothing to kill -9', async () => {
  let server = await startServe();
  const { cwd, port, url } = server;
  const login = (password) => server.post('/api/users/login', { email: 'ann@example.com', password });
  const titles = async (token) =>
    (await server.get('/api/posts?sort=title', token)).body.docs.map(({ title }) => title);
  expect(server.log()).toContain(`${url}/docs`);
  expect(server.log()).toContain(`Passkeys    http://localhost:${port}/admin/login\n`);
  expect((await server.post('/api/users/passkeys/login/options')).body.rpId).toBe('localhost');
  expect((await server.post('/api/users/email-code', { email: 'nobody@example.com' })).status).toBe(200);
  expect(server.log()).not.toMatch(/WARN|Mapped|dependencies initialized/);
  expect(fs.statSync(path.join(cwd, '.data/secret')).mode & 0o777).toBe(0o600);

  const [, address, json] = /curl (\S+) .* -d '(.*)'/.exec(server.log());
  const admin = (await server.post(address.slice(url.length), json)).body;
  expect(admin.user.role).toBe('admin');
  await server.post('/api/posts', { title: 'Public', status: 'published' }, admin.token);
  await server.post('/api/posts', { title: 'Hidden' }, admin.token);

  const signUp = await server.post('/api/users', { email: 'ann@example.com', password: PASSWORD, role: 'admin' });
  expect(signUp.body.doc.role).toBe('author');
  expect((await login(PASSWORD)).code).toBe('EMAIL_NOT_VERIFIED');
  const link = await linkIn(server, 'verify');
  expect((await server.get(link.slice(url.length))).status).toBe(200);
  expect((await server.post(`/api/users/verify/${link.split('/').at(-1)}`)).status).toBe(200);
  const ann = (await login(PASSWORD)).body;

  const forged = { title: 'Mine', status: 'published', author: admin.user.id };
  const { doc } = (await server.post('/api/posts?depth=0', forged, ann.token)).body;
  expect(doc).toMatchObject({ status: 'draft', author: ann.user.id });
  expect(await titles()).toEqual(['Public']);
  expect(await titles(ann.token)).toEqual(['Mine', 'Public']);
  expect(await titles(admin.token)).toEqual(['Hidden', 'Mine', 'Public']);
  expect((await server.patch('/api/posts/1', { title: 'Taken' }, ann.token)).status).toBe(403);
  const renamed = await server.patch(`/api/users/${ann.user.id}`, { firstName: 'Ann', role: 'admin' }, ann.token);
  expect(renamed.body.doc).toMatchObject({ firstName: 'Ann', role: 'author' });
  expect((await server.get('/api/access', ann.token)).body).toMatchObject({
    canAccessAdmin: false,
    collections: { posts: { update: { where: { author: { equals: ann.user.id } } }, delete: { permission: false } } },
    globals: { settings: { read: { permission: true }, update: { permission: false } } },
  });

  for (let attempt = 0; attempt < 5; attempt++) await login('not the password');
  expect((await login(PASSWORD)).code).toBe('ACCOUNT_LOCKED');
  await server.post('/api/users/forgot-password', { email: 'ann@example.com' });
  const reset = { token: (await linkIn(server, 'reset-password')).split('/').at(-1), password: `${PASSWORD} staple` };
  expect((await server.post('/api/users/reset-password', reset)).status).toBe(200);
  const { token } = (await login(reset.password)).body;

  const second = await runCommand(['serve'], { cwd, env: { PORT: await freePort() } });
  expect(second).toMatchObject({ code: 1, output: expect.stringMatching(/^Another instance is already using.*\n$/) });

  const firstPostgres = postgresPid(cwd);
  await server.kill();
  await eventually(() => !isAlive(firstPostgres), 'Postgres to follow the killed app');
  server = await startServe({ cwd, env: { PORT: port } });
  expect(server.log()).not.toContain('first-register');
  expect(await titles(token)).toEqual(['Mine', 'Public']);

  const secondPostgres = postgresPid(cwd);
  expect((await server.stop('SIGINT')).code).toBe(0);
  expect(isAlive(secondPostgres)).toBe(false);
});

/** A proxy in front of Postgres that can refuse connections or hold all traffic. */
async function startProxy(databaseUrl) {
  const url = new URL(databaseUrl);
  const [host, port] = [url.hostname, Number(url.port)];
  const sockets = new Set();
  let state = 'up';
  const proxy = net.createServer((client) => {
    if (state === 'down') return client.destroy();
    const upstream = net.connect(port, host);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.on('data', (data) => state === 'up' && to.write(data));
      from.on('error', () => {}).on('close', () => to.destroy());
    }
  });
  await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
  Object.assign(url, { hostname: '127.0.0.1', port: proxy.address().port });
  const set = (next) => {
    state = next;
    if (next !== 'hung') for (const socket of sockets) socket.destroy();
  };
  return { url: url.href, set };
}

describe('in production, with a config file', () => {
  const CONFIG = `
    import fs from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    const gate = async () => {
      console.log('at the gate');
      while (!fs.existsSync('open')) await sleep(20);
      return true;
    };
    export default {
      serverURL: 'https://file.example.com',
      csrf: ['https://app.example.com'],
      globalGuard: true,
      collections: [
        { slug: 'users', auth: true, fields: [{ name: 'name', type: 'text', required: true, label: "Owner's name" }] },
        { slug: 'slow', access: { read: gate } },
      ],
    };`;
  let server, proxy, mail, databaseUrl;

  beforeAll(async () => {
    databaseUrl = await createDatabase();
    [proxy, mail] = [await startProxy(databaseUrl), await startSmtp()];
    const [cwd, port] = [tempFolder(), await freePort()];
    fs.writeFileSync(
      path.join(cwd, '.env'),
      `AUTH_SECRET=${SECRET},old-${SECRET}\nSETUP_TOKEN=from-the-file\nPORT=1\n`,
    );
    const env = { NODE_ENV: 'production', DATABASE_URL: proxy.url, SMTP_URL: mail.url, TRUST_PROXY: 1 };
    const config = await writeConfig(CONFIG);
    server = await startServe({ cwd, config, env: { ...env, PORT: port, SERVER_URL: `http://127.0.0.1:${port}` } });
    return mail.close;
  });

  test('the printed curl line needs the setup token and a chosen password, and prints neither', async () => {
    const line = /curl .*/.exec(server.log())[0];
    // The shell reads the line, and a function stands in for curl, which slim images lack.
    const run = async (command, SETUP_TOKEN) => {
      const script = `curl() { printf '%s\\n' "$@"; }; ${command}`;
      const [url, ...args] = (await promisify(exec)(script, { env: { SETUP_TOKEN } })).stdout.split('\n');
      const valuesOf = (flag) => args.filter((_, at) => args[at - 1] === flag);
      const headers = valuesOf('-H').map((header) => header.split(': '));
      return (await fetch(url, { method: 'POST', headers, body: valuesOf('-d')[0] })).json();
    };
    const filled = line.replace('"password":""', `"password":"${PASSWORD}"`);
    expect(server.log()).not.toContain('from-the-file');
    expect((await run(filled, 'wrong')).errors[0].code).toBe('SETUP_TOKEN_REQUIRED');
    expect((await run(line, 'from-the-file')).errors[0].code).toBe('VALIDATION_FAILED');
    expect((await run(filled, 'from-the-file')).user.email).toBe('admin@example.com');
    expect(fs.readdirSync(server.cwd)).toEqual(['.env']);
  });

  test("mail goes to SMTP_URL with SERVER_URL's links, and TRUST_PROXY finds the caller", async () => {
    const headers = { 'x-forwarded-for': '198.51.100.1, 203.0.113.9' };
    await server.send('POST', '/api/users/forgot-password', { body: { email: 'admin@example.com' }, headers });
    const { link, token } = await mail.next('admin@example.com');
    expect(link).toBe(`${server.url}/admin/reset-password/${token}`);
    expect(server.log()).not.toContain(token);
    const events = await sql(databaseUrl, "select ip from nca_audit where type = 'password.reset-requested'");
    expect(events).toEqual([{ ip: '203.0.113.9' }]);
  });

  test('/ leads to Swagger UI, which globalGuard leaves open', async () => {
    const page = await fetch(server.url);
    expect([page.url, await page.text()]).toEqual([`${server.url}/docs`, expect.stringContaining('swagger-ui')]);
    expect(page.headers.has('x-powered-by')).toBe(false);
    expect((await server.get('/docs-json')).body.paths).toHaveProperty(['/api/slow']);
  });

  test('an unknown route and a malformed URL get the error envelope', async () => {
    const message = 'Route not found "/api/nothing"';
    for (const reply of [await server.get('/api/nothing?a=1'), await server.post('/api/nothing', '{broken')])
      expect(reply).toMatchObject({ status: 404, body: { message, errors: [{ message, code: 'NOT_FOUND' }] } });
    expect(await server.get('/api/users/%E0%A4%A')).toMatchObject({ status: 400, code: 'INVALID_ID' });
    expect((await server.get('/docs/%E0%A4%A')).body.errors).toHaveLength(1);
    expect(server.log()).not.toContain('ERROR');
  });

  test('only the csrf origins may call from a browser, with credentials', async () => {
    const preflight = async (origin) => {
      const headers = { origin, 'access-control-request-method': 'PATCH' };
      return Object.fromEntries((await server.send('OPTIONS', '/api/users/1', { headers })).headers);
    };
    expect(await preflight('https://app.example.com')).toMatchObject({
      'access-control-allow-origin': 'https://app.example.com',
      'access-control-allow-credentials': 'true',
    });
    expect(await preflight('https://other.example.com')).not.toHaveProperty('access-control-allow-origin');
  });

  test.each(['down', 'hung'])('/health is 503 while Postgres is %s, and recovers', async (state) => {
    const isReady = async () => (await server.get('/health')).body.status === 'ok';
    await eventually(isReady);
    proxy.set(state);
    expect(await server.get('/health')).toMatchObject({ status: 503, code: 'DATABASE_UNAVAILABLE' });
    proxy.set('up');
    expect(await eventually(isReady)).toBe(true);
  });

  test('SIGTERM lets a request finish, despite busy and silent connections, and exits with 0', async () => {
    const silent = net.connect(server.port, '127.0.0.1').on('error', () => {});
    const hammer = async () => {
      const statuses = new Set();
      for (let reply; (reply = await server.get('/api/users/init').catch(() => undefined));) statuses.add(reply.status);
      return [...statuses];
    };
    const [busy, slow] = [Promise.all([hammer(), hammer()]), server.get('/api/slow')];
    await eventually(() => server.log().includes('at the gate'));
    const exited = server.stop();
    expect((await busy).flat().filter((status) => status !== 200)).toEqual([]);
    fs.writeFileSync(path.join(server.cwd, 'open'), '');
    expect(await slow).toMatchObject({ status: 200, body: { docs: [] } });
    expect((await exited).code).toBe(0);
    silent.destroy();
  });
});

describeInBrowser('Swagger UI', () => {
  test('"Try it out" goes from sign-up to a guarded read, with the examples unedited', async () => {
    const server = await startServe({ env: { DATABASE_URL: await createDatabase() } });
    const browser = await launchBrowser();
    try {
      const page = await browser.newPage();
      const outside = [];
      page.on('request', (request) => request.url().startsWith(server.url) || outside.push(request.url()));
      await page.goto(`${server.url}/docs`);
      async function tryOut(id, inputs = {}) {
        const block = page.locator(`[id$="-${id}"].opblock`);
        if (!(await block.locator('.execute').count())) {
          await block.locator('.opblock-summary-control').click();
          await block.getByRole('button', { name: 'Try it out' }).click();
        }
        for (const [name, value] of Object.entries(inputs))
          await block.getByPlaceholder(name, { exact: true }).fill(value);
        const answered = page.waitForResponse(/\/api\//);
        await block.locator('.execute').click();
        const response = await answered;
        await block
          .locator('.live-responses-table')
          .getByText(String(response.status()), { exact: true })
          .first()
          .waitFor();
        return { status: response.status(), body: await response.json() };
      }
      await page.locator('.opblock').first().waitFor();

      expect((await tryOut('users_find')).status).toBe(403);
      expect((await tryOut('users_create')).status).toBe(201);
      const token = (await linkIn(server, 'verify')).split('/').at(-1);
      expect((await tryOut('users_verify', { token })).status).toBe(200);
      const { user } = (await tryOut('users_login')).body;
      expect((await tryOut('users_find')).body.docs).toMatchObject([{ email: user.email }]);
      expect((await tryOut('posts_create')).status).toBe(201);
      const drafts = await tryOut('posts_find', { where: '{"status":{"equals":"draft"}}' });
      expect(drafts.body.docs).toMatchObject([{ author: { id: user.id } }]);
      expect(await page.locator('.errors-wrapper').count()).toBe(0);
      expect(outside.filter((url) => !url.startsWith('data:'))).toEqual([]);
    } finally {
      await browser.close();
    }
  });
});

test('--sample fills an empty demo, and nothing else', async () => {
  const env = { DATABASE_URL: await createDatabase() };
  const server = await startServe({ flags: ['--sample'], env });
  const [, email, password] = /Admin +(\S+)\s+Password +(\S+)/.exec(server.log());
  const login = async (address) => (await server.post('/api/users/login', { email: address, password })).body.token;
  const token = await login(email);
  expect((await server.get('/admin/console/users', token)).text).toMatch(/Unverified[^]+Suspended[^]+Locked/);
  const { docs } = (await server.get('/api/users?where[firstName][equals]=Dara', token)).body;
  const acting = (await server.post(`/api/users/${docs[0].id}/impersonate`, {}, token)).body.token;
  const tasks = (await server.get('/api/tasks?sort=title', acting)).body.docs;
  expect(tasks.map(({ title }) => title)).toEqual(['Mend the gate', 'Order the seeds']);
  await server.stop();
  const again = await startServe({ flags: ['--sample'], env });
  expect(again.log()).toContain('no sample was added');
  await again.stop();
  expect((await runCommand(['serve', '--sample', '--config', 'x.js'])).stderr).toContain('fills the demo only');
});
