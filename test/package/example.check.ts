import fs from 'node:fs/promises';
import path from 'node:path';
import { OAuth2Server } from 'oauth2-mock-server';
import { beforeAll, expect, inject, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/postgres.js';
import { startSmtp } from '../support/smtp.js';
import { NODES, run, serve, shell } from './shell.js';

const { dir, repository, tarball } = inject('packed');
// Outside the repository, so that it cannot reach the library's own node_modules.
const example = path.join(dir, 'teams-api');

beforeAll(async () => {
  await fs.cp(path.join(repository, 'examples/teams-api'), example, { recursive: true });
  await run(example, 'npm', 'install', '--no-save', tarball);
});

test.for(NODES)('examples/teams-api passes its tests on $version', async (node) => {
  const env = { ...node.env, TEST_DATABASE_URL: inject('postgres').url };
  expect(await shell(example, 'npm test', env)).toMatch(/Tests: +\d+ passed/);
  expect(await shell(example, 'npm run test:e2e -- --ci', env)).toMatch(/Snapshots: +1 passed/);
});

test('examples/teams-api compiles, starts and sends its mail', async () => {
  await shell(example, 'npx --no -- tsc --outDir checked --incremental false');
  const mail = await startSmtp();
  onTestFinished(mail.close);
  const env = { DATABASE_URL: await createDatabase(), SMTP_URL: mail.url, AUTH_SECRET: 'made-up-'.repeat(4) };
  const app = await serve(example, ['node', 'checked/src/main.js'], env);
  onTestFinished(app.stop);

  const ada = { email: 'ada@example.test', password: 'correct horse battery' };
  expect((await app.post('/teams', { name: 'Red', ...ada })).status).toBe(201);
  expect((await app.post(`/api/users/verify/${(await mail.next(ada.email)).token}`)).status).toBe(200);
});

test.for(NODES)("there, Jest runs the library's ESM-only dependencies on $version", async (node) => {
  const provider = new OAuth2Server();
  await provider.issuer.keys.generate('RS256');
  await provider.start(0, '127.0.0.1');
  onTestFinished(() => provider.stop());
  provider.issuer.url = `http://127.0.0.1:${provider.address().port}`;

  const file = path.join(example, 'src/dependencies.spec.ts');
  await fs.copyFile(new URL('under-jest.ts', import.meta.url), file);
  onTestFinished(() => fs.rm(file));
  const env = { ...node.env, TEST_DATABASE_URL: inject('postgres').url, ISSUER: provider.issuer.url };
  expect(await shell(example, 'npm test dependencies', env)).toMatch(/Tests: +3 passed/);
});
