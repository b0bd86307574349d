import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { demo } from '../../src/cli/demo.js';
import { PASSWORD, SECRET, startApp } from '../support/app.js';
import { buildPackage, runCommand, startServe, tempFolder, writeConfig } from '../support/command.js';
import { createDatabase } from '../support/postgres.js';
import { startSmtp } from '../support/smtp.js';

vi.setConfig({ testTimeout: 120_000, hookTimeout: 180_000 });
beforeAll(buildPackage);

function folderWith(...lines) {
  const cwd = tempFolder();
  fs.writeFileSync(path.join(cwd, '.env'), lines.join('\n'));
  return cwd;
}

describe('.env', () => {
  test("each faulty line of the command's own variables is named, and no value is printed", async () => {
    const cwd = folderWith(
      'NODE_ENV production',
      'SETUP_TOKEN=made-up#rest',
      'AUTH_SECRET="made-up',
      'SMTP_URL=smtp://ann:made-up#rest@mail.example.test',
      'MAIL_FROM=“made-up@example.test”',
      'DATA_DIR="C:\\made-up\\new"',
    );
    const { code, output } = await runCommand(['serve'], { cwd });
    expect(code).toBe(1);
    expect(output.trim().split('\n')).toEqual([
      expect.stringMatching(/^Line 1 of .env cannot be read/),
      expect.stringMatching(/^Line 2 of .env has a # that cuts the value of SETUP_TOKEN/),
      expect.stringMatching(/^Line 3 of .env cannot be read.*AUTH_SECRET/),
      expect.stringMatching(/^Line 4 of .env has a # that cuts the value of SMTP_URL/),
      expect.stringMatching(/^Line 5 of .env cannot be read.*straight quotes/),
      expect.stringMatching(/^Line 6 of .env .*DATA_DIR in single quotes/),
    ]);
    expect(output).not.toMatch(/made-up|rest/);
  });

  test('no line takes the next with it, and values arrive whole', async () => {
    const mail = await startSmtp();
    const cwd = folderWith(
      ...['OPEN="made-up', '   ', 'NODE_ENV=production', '\t', `export AUTH_SECRET = ${SECRET} # a comment`],
      ...['made-up words', 'SETUP_TOKEN="with#hash"', 'OTHER=made-up#rest', 'KEY="one', 'two"', `SMTP_URL=${mail.url}`],
      ...['NODE_ENV=', 'SETUP_TOKEN=" "'],
    );
    const config = await writeConfig(`console.log(JSON.stringify(process.env.KEY));
      export default { collections: [{ slug: 'users', auth: true }] };`);
    const server = await startServe({ cwd, config, env: { DATABASE_URL: await createDatabase() } });
    const body = { email: 'ann@example.test', password: PASSWORD };
    const register = (headers) => server.send('POST', '/api/users/first-register', { body, headers });
    expect((await register({})).code).toBe('SETUP_TOKEN_REQUIRED');
    expect((await register({ 'x-setup-token': 'with#hash' })).body.user.email).toBe(body.email);
    const { stdout, stderr, output } = await server.stop();
    await mail.close();
    expect(stdout).toContain('"one\\ntwo"');
    expect(stderr.match(/^Line \d+/gm)).toEqual(['Line 1', 'Line 6', 'Line 8']);
    expect(output).not.toContain('made-up');
  });
});

describe('the demo', () => {
  const serve = async (env) => startServe({ env: { DATABASE_URL: await createDatabase(), ...env } });

  test.each([
    ['', 'admin'],
    ['author', 'author'],
  ])('the role "%s" in the first-user form gives an %s', async (role, expected) => {
    const server = await serve();
    expect((await server.get('/admin/first-user')).text).not.toMatch(/<option value="\w+"[^>]*selected/);
    const { cookie } = await server.send('POST', '/admin/first-user', {
      body: String(new URLSearchParams({ email: 'ann@example.test', password: PASSWORD, role })),
      headers: { 'content-type': 'application/x-www-form-urlencoded', origin: server.url },
    });
    expect((await server.send('GET', '/api/users/me', { headers: { cookie } })).body.user.role).toBe(expected);
    expect((await server.get('/docs-json')).body.servers).toEqual([]);
    await server.stop();
  });

  test('an admin of a second auth collection gets none of its rights', async () => {
    const customers = { slug: 'customers', auth: true, fields: [{ name: 'role', type: 'text' }] };
    const t = await startApp({ ...demo, collections: [...demo.collections, customers] });
    onTestFinished(t.close);
    const [author, third] = [await t.user(), await t.user({ role: 'user' })];
    const { doc } = (await t.post('/api/posts', { title: 'Draft' }, author.token)).body;
    const strangers = [await t.user({ role: 'author' }, 'customers'), await t.user({ role: 'admin' }, 'customers')];
    expect(strangers[0].id).toBe(author.id);
    for (const { token } of [...strangers, third]) {
      const replies = [
        await t.get('/api/posts', token),
        await t.post('/api/posts', { title: 'New' }, token),
        await t.patch(`/api/posts/${doc.id}`, { title: 'Taken' }, token),
        await t.patch(`/api/users/${author.id}`, { firstName: 'Taken' }, token),
        await t.post('/api/globals/settings', { siteName: 'Taken' }, token),
      ];
      expect(replies.map(({ status }) => status)).toEqual([403, 403, 403, 403, 403]);
    }
    const { id: team } = (await t.post('/api/teams', { name: 'Red' }, author.token)).body.doc;
    const addTask = async ({ token }) => (await t.post('/api/tasks', { title: 'Plan', team }, token)).status;
    expect(await Promise.all([author, third, ...strangers].map(addTask))).toEqual([201, 403, 403, 403]);
  });

  test('on an address where browsers offer no passkeys, it starts without them', async () => {
    const server = await serve({ SERVER_URL: 'http://example.test' });
    expect(server.log()).not.toContain('Passkeys');
    expect((await server.get('/admin/login')).text).not.toContain('passkey');
    await server.stop();
  });

  test("the OpenAPI document keeps SERVER_URL's path", async () => {
    const server = await serve({ SERVER_URL: 'https://example.test/auth/' });
    const { servers, paths } = (await server.get('/docs-json')).body;
    expect(servers).toEqual([{ url: 'https://example.test/auth' }]);
    expect(paths).toHaveProperty(['/api/users/login']);
    await server.stop();
  });
});
