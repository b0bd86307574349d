import { execFile } from 'node:child_process';
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { demo } from '../../../src/cli/demo.js';
import { startApp } from '../../support/app.js';
import { createDatabase } from '../../support/postgres.js';

const root = path.join(import.meta.dirname, '../../..');

test('npm run typeorm generates and runs the schema of the demo, and then finds nothing to do', async () => {
  // A stand-in for the checkout, which so gains no migration.
  const cwd = await fs.mkdtemp(path.join(os.tmpdir(), 'ormconfig-'));
  onTestFinished(() => fs.rm(cwd, { recursive: true }));
  for (const name of ['package.json', 'ormconfig.ts']) await fs.copyFile(path.join(root, name), path.join(cwd, name));
  for (const name of ['node_modules', 'src']) await fs.symlink(path.join(root, name), path.join(cwd, name));
  const databaseUrl = await createDatabase();
  const env = { ...process.env, DATABASE_URL: databaseUrl, TSX_TSCONFIG_PATH: path.join(root, 'tsconfig.json') };
  const typeorm = (...args) =>
    new Promise((resolve) => {
      execFile('npm', ['run', 'typeorm', '--', ...args], { cwd, env }, (_, stdout, stderr) => resolve(stdout + stderr));
    });

  expect(await typeorm('migration:generate', 'migrations/First')).toContain('generated successfully');
  expect(await typeorm('migration:run')).toMatch(/First\d+ has been executed successfully/);
  const app = await startApp({ ...demo, databaseUrl, schema: 'manual' });
  onTestFinished(app.close);
  const { token } = await app.user();
  expect((await app.post('/api/posts', { title: 'Hello' }, token)).status).toBe(201);
  expect(await typeorm('migration:generate', 'migrations/Second')).toContain('No changes in database schema');
}, 240_000);
