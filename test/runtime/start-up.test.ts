import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };

/** What every app needs in order to answer its first request. Anything else is imported where it is used. */
const ALWAYS = [
  ...['@nestjs/common', '@nestjs/core', '@nestjs/jwt', '@nestjs/swagger', '@nestjs/typeorm', 'body-parser'],
  ...['class-validator', 'cookie', 'ipaddr.js', 'p-limit', 'pg', 'pg-types', 'postgres-array', 'qs'],
  ...['rate-limiter-flexible', 'reflect-metadata', 'rxjs', 'typeorm'],
];

const SRC = path.join(import.meta.dirname, '../../src');
const packageOf = (specifier) => /^(@[^/]+\/)?[^/]+/.exec(specifier)[0];

function otherSpecifiers() {
  const files = fs.readdirSync(SRC, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const text = files.map((file) => fs.readFileSync(path.join(SRC, file), 'utf8')).join('');
  const declared = { ...manifest.dependencies, ...manifest.optionalDependencies, ...manifest.peerDependencies };
  const specifiers = new Set([...text.matchAll(/(?:from |import\(?) ?'([@\w][^']*)'/g)].map(([, name]) => name));
  return [...specifiers].filter((name) => packageOf(name) in declared && !ALWAYS.includes(packageOf(name)));
}

test('an app loads no package at start that its config does not use', { timeout: 120_000 }, async () => {
  const config = { email: undefined, collections: [{ slug: 'users', auth: true }] };
  // The first start makes the tables, which takes pg-boss for the mail queue's.
  const first = await (await import('../support/app.js')).startApp({ ...config, dataSource: 'first' });
  await first.close();

  const loaded = [];
  for (const specifier of otherSpecifiers()) vi.doMock(specifier, (load) => (loaded.push(specifier), load()));
  vi.resetModules();
  const site = await (await import('../support/app.js')).startApp({ ...config, databaseUrl: first.databaseUrl });
  onTestFinished(site.close);
  expect((await site.get('/api/users/me')).status).toBe(200);
  // The test's own app names its platform.
  expect(loaded.filter((name) => !name.startsWith('@nestjs/platform-'))).toEqual([]);

  await site.user();
  expect(loaded).toContain('argon2');
});
