import fs from 'node:fs/promises';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, inject, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/postgres.js';
import { NODES, project, serve } from './shell.js';

const { dir, repository, tarball } = inject('packed');
const ADA = { email: 'ada@example.test', password: 'correct horse battery', firstName: 'Ada', lastName: 'Byron' };
const AUTH_SECRET = 'made-up-test-secret-0123456789abcdef';
let installed;

beforeAll(async () => {
  installed = await project(dir, [tarball]);
});

async function npx(cwd, args = [], env = {}) {
  const server = await serve(cwd, ['npx', '--no', '--', 'nest-collection-auth', 'serve', ...args], env);
  onTestFinished(server.stop);
  return server;
}

async function expectDemo(cwd, env = {}) {
  const server = await npx(cwd, [], env);
  const { body } = await server.post('/api/users/first-register', ADA);
  expect((await server.get('/api/users/me', body.token)).body.user).toMatchObject({ email: ADA.email });
  for (const page of ['/health', '/docs', '/docs/swagger-ui-bundle.js', '/docs-json'])
    expect((await server.get(page)).status, page).toBe(200);
}

test.for(NODES)('installed from the tarball into an empty folder, the command runs the demo on $version', (node) =>
  expectDemo(installed, { ...node.env, DATA_DIR: `.data-${node.version}` }),
);

test.for(NODES.flatMap((node) => ['commonjs', 'module'].map((type) => ({ ...node, type }))))(
  'the command runs a TypeScript config with the ready rules in a project of type $type on $version',
  async ({ type, env }) => {
    const manifest = path.join(installed, 'package.json');
    await fs.writeFile(manifest, JSON.stringify({ ...JSON.parse(await fs.readFile(manifest, 'utf8')), type }));
    await fs.copyFile(new URL('auth.config.ts', import.meta.url), path.join(installed, 'auth.config.ts'));
    const server = await npx(installed, ['--config', 'auth.config.ts'], {
      ...env,
      DATABASE_URL: await createDatabase(),
      AUTH_SECRET,
    });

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
