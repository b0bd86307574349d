import fs from 'node:fs/promises';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, inject, onTestFinished, test } from 'vitest';
import { project, serve } from './shell.js';

const { dir, repository, tarball } = inject('packed');
const ADA = { email: 'ada@example.test', password: 'correct horse battery', firstName: 'Ada', lastName: 'Byron' };
let installed;

beforeAll(async () => {
  installed = await project(dir, [tarball]);
});

async function npx(cwd, args = [], env = {}) {
  const server = await serve(cwd, ['npx', '--no', '--', 'nest-collection-auth', 'serve', ...args], env);
  onTestFinished(server.stop);
  return server;
}

async function expectDemo(cwd) {
  const server = await npx(cwd);
  const { body } = await server.post('/api/users/first-register', ADA);
  expect((await server.get('/api/users/me', body.token)).body.user).toMatchObject({ email: ADA.email });
  for (const page of ['/health', '/docs', '/docs/swagger-ui-bundle.js', '/docs-json'])
    expect((await server.get(page)).status, page).toBe(200);
}

test('installed from the tarball into an empty folder, the command runs the demo', () => expectDemo(installed));

test.for(['commonjs', 'module'])(
  'the command runs a TypeScript config with the ready rules in a project of type %s',
  async (type) => {
    const manifest = path.join(installed, 'package.json');
    await fs.writeFile(manifest, JSON.stringify({ ...JSON.parse(await fs.readFile(manifest, 'utf8')), type }));
    await fs.copyFile(new URL('auth.config.ts', import.meta.url), path.join(installed, 'auth.config.ts'));
    const server = await npx(installed, ['--config', 'auth.config.ts'], { DATA_DIR: `.data-${type}` });

    const users = [];
    for (const email of ['ada@example.test', 'bob@example.test']) {
      await server.post('/api/users', { ...ADA, email });
      const { token, user } = (await server.post('/api/users/login', { ...ADA, email })).body;
      expect((await server.post('/api/notes', { author: user.id }, token)).status).toBe(201);
      users.push({ token, id: user.id });
    }
    for (const { token, id } of users) {
      expect((await server.get('/api/notes?depth=0', token)).body.docs).toMatchObject([{ author: id }]);
      expect((await server.get('/api/users', token)).body.docs).toMatchObject([{ id }]);
    }
  },
);

test('installed from a git URL, the package builds itself and runs the demo', async () => {
  await expectDemo(await project(dir, [`git+${pathToFileURL(repository)}`]));
});
