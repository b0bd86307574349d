import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { buildPackage, runCommand, startServe, tempFolder, writeConfig } from '../support/command.js';
import { freePort } from '../support/http.js';
import { createDatabase, sql } from '../support/postgres.js';

vi.setConfig({ testTimeout: 240_000, hookTimeout: 180_000 });
beforeAll(buildPackage);

/** Exit code 1, and one line on stderr. */
function expectRefusal({ code, stdout, stderr }, pattern) {
  expect(stderr).toMatch(pattern);
  expect({ code, stdout, lines: stderr.trim().split('\n').length }).toEqual({ code: 1, stdout: '', lines: 1 });
}

test('--help and --version answer, and a wrong command or flag is refused', async () => {
  const { version } = JSON.parse(fs.readFileSync(path.join(await buildPackage(), 'package.json'), 'utf8'));
  expect(await runCommand(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
  expect(await runCommand(['serve', '--help'])).toMatchObject({ code: 0, stdout: expect.stringContaining('migrate') });
  expect(await runCommand(['start'])).toMatchObject({ code: 1, stderr: expect.stringContaining('"start" is not a') });
  expectRefusal(await runCommand(['serve', '--port', '1']), /--port.*--help/);
  expectRefusal(await runCommand(['serve', 'auth.js']), /--config FILE/);
});

describe('a start that fails says why in one line', () => {
  test.each([
    [{ NODE_ENV: 'production' }, /Set AUTH_SECRET.*Set SMTP_URL/],
    [{ AUTH_SECRET: 'hunter2' }, /^AUTH_SECRET must be (?!.*hunter2)/],
    [{ PORT: 'http' }, /^PORT must be/],
    [{ DATABASE_URL: 'mysql://root:hunter2@127.0.0.1/app' }, /^DATABASE_URL must be (?!.*hunter2)/],
  ])('%j', async (env, pattern) => {
    const cwd = tempFolder();
    expectRefusal(await runCommand(['serve'], { cwd, env }), pattern);
    expect(fs.readdirSync(cwd)).toEqual([]);
  });

  test.each([
    ['export default {', /^Cannot load .*config\.js/],
    ['export const collections = [];', /default export/],
    ['export default { colections: [] };', /config\.js: "colections" is not an option.*collections/],
    ["export default { collections: [{ slug: 'a', fields: [{ name: 'b', type: 'richText' }] }] };", /field "b"/],
  ])('a config of %s', async (source, pattern) => {
    expectRefusal(await runCommand(['migrate', '--config', await writeConfig(source)]), pattern);
  });

  test('a Postgres that is not there', async () => {
    const env = { DATABASE_URL: `postgres://app:hunter2@127.0.0.1:${await freePort()}/app` };
    expectRefusal(await runCommand(['serve'], { env }), /^Cannot connect to Postgres \(.*ECONNREFUSED(?!.*hunter2)/);
  });

  test('a port in use, after which the embedded Postgres is stopped', async () => {
    const [cwd, squatter] = [tempFolder(), net.createServer().listen(0, '127.0.0.1')];
    await once(squatter, 'listening');
    const result = await runCommand(['serve'], { cwd, env: { PORT: squatter.address().port } });
    squatter.close();
    expectRefusal(result, /^Port \d+ is already in use.*set PORT/);
    expect(fs.readdirSync(path.join(cwd, '.data/postgres/data'))).not.toContain('postmaster.pid');
  });
});

test('migrate prepares a manual schema with no secret, says what it added, and never retypes', async () => {
  const env = { NODE_ENV: 'production', DATABASE_URL: await createDatabase() };
  const run = async (command, fields, more) => {
    const config = { schema: 'manual', collections: [{ slug: 'notes', fields }] };
    const file = await writeConfig(`module.exports = ${JSON.stringify(config)};`, 'config.cjs');
    return runCommand([command, '--config', file], { env: { ...env, ...more } });
  };
  const title = { name: 'title', type: 'text' };
  const fields = [title, { name: 'rank', type: 'number', index: true }];
  expectRefusal(await run('serve', [title], { NODE_ENV: '' }), /does not exist.*nest-collection-auth migrate/);
  const importing = ['import', '--collection', 'notes', import.meta.filename, '--config'];
  const manual = await writeConfig("export default { schema: 'manual', collections: [{ slug: 'notes' }] };");
  expectRefusal(await runCommand([...importing, manual], { env }), /does not exist.*nest-collection-auth migrate/);
  expect(await run('migrate', [title])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Added table notes\n'),
  });
  await sql(env.DATABASE_URL, "insert into notes (title, created_at, updated_at) values ('kept', now(), now())");
  expect((await run('migrate', fields)).output).toMatch(
    /^Added column notes\.rank\nAdded index \S+ on notes\nThe schema/,
  );
  expect((await run('migrate', fields)).output).toBe('Nothing to add. The schema is up to date.\n');
  expectRefusal(await run('migrate', [{ ...title, type: 'number' }]), /title/);
  expect(await sql(env.DATABASE_URL, 'select title, rank from notes')).toEqual([{ title: 'kept', rank: null }]);
});

test.each(['module', 'commonjs'])('a TypeScript config in a %s folder shares the library and Nest', async (type) => {
  const [built, cwd] = [await buildPackage(), tempFolder()];
  const modules = path.join(cwd, 'node_modules');
  fs.mkdirSync(modules);
  fs.symlinkSync(built, path.join(modules, 'nest-collection-auth'));
  fs.symlinkSync(path.join(import.meta.dirname, '../../node_modules/@nestjs'), path.join(modules, '@nestjs'));
  const files = {
    'package.json': JSON.stringify({ type }),
    'users.ts': `
      import { BadRequestException } from '@nestjs/common';
      import { type CollectionConfig, self } from 'nest-collection-auth';
      const refuse = (): never => { throw new BadRequestException('Not today.'); };
      export const users: CollectionConfig = {
        slug: 'users', auth: true, access: { read: self, delete: self }, hooks: { afterDelete: [refuse] },
      };`,
    'auth.config.ts': "import { users } from './users.js';\nexport default { collections: [users] };",
  };
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(cwd, name), text);
  const server = await startServe({ cwd, config: 'auth.config.ts', env: { DATABASE_URL: await createDatabase() } });
  const account = { email: 'ann@example.com', password: 'correct horse battery' };
  const { token, user } = (await server.post('/api/users/first-register', account)).body;
  expect((await server.get('/api/users', token)).body.docs).toMatchObject([{ id: user.id }]);
  expect((await server.delete(`/api/users/${user.id}`, token)).body.errors).toMatchObject([{ message: 'Not today.' }]);
  expect(await server.stop()).toMatchObject({ code: 0, stderr: '' });
});

test.each(['utf8', 'utf16le'] as const)('.env is read in %s with a byte-order mark', async (encoding) => {
  const cwd = tempFolder();
  fs.writeFileSync(path.join(cwd, '.env'), `\ufeffDATABASE_URL=${await createDatabase()}\r\nPORT=80\r\n`, encoding);
  const result = await runCommand(['migrate'], { cwd, env: { DATABASE_URL: '' } });
  expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Added table/) });
  expect(fs.readdirSync(cwd)).toEqual(['.env']);
});

test('migrate says so when it falls back on the embedded Postgres', async () => {
  expect((await runCommand(['migrate'])).stdout).toMatch(/^DATABASE_URL is not set.*embedded Postgres in .*\.data/);
});

describe('a second copy of the package', () => {
  const configWith = (source) => `import { self } from '${source}';
    export default { collections: [{ slug: 'users', auth: true, access: { read: self } }] };`;
  let copy;

  beforeAll(async () => {
    const built = await buildPackage();
    copy = tempFolder(path.dirname(built));
    for (const name of ['package.json', 'dist']) {
      fs.cpSync(path.join(built, name), path.join(copy, name), { recursive: true });
    }
  });

  test("in the config's project stops the start, and so does none at all", async () => {
    for (const [folder, pattern] of [
      [copy, /uses the package in .* but this command is the one in .*npx nest-collection-auth/],
      [tempFolder(), /^Cannot load .*npm install nest-collection-auth/],
    ]) {
      const file = path.join(folder, 'config.mjs');
      fs.writeFileSync(file, configWith('nest-collection-auth'));
      expectRefusal(await runCommand(['serve', '--config', file]), pattern);
    }
  });

  test('further away, as under a shared package of collections, has ready rules that work', async () => {
    const config = await writeConfig(configWith(pathToFileURL(path.join(copy, 'dist/index.js'))));
    const server = await startServe({ config, env: { DATABASE_URL: await createDatabase() } });
    const account = { email: 'ann@example.com', password: 'correct horse battery' };
    const { token, user } = (await server.post('/api/users/first-register', account)).body;
    expect((await server.get('/api/users', token)).body.docs).toMatchObject([{ id: user.id }]);
    await server.stop();
  });
});
