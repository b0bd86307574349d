/*
 * Prints what the package adds to a Nest 12 app: to its node_modules, and to the time until it listens.
 * Run it in the repository's root. It needs `du`.
 */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const STARTS = 11;
const HOST = ['common', 'core', 'platform-express', 'swagger', 'typeorm'].map((name) => `@nestjs/${name}@12`);

const appSource = (withLibrary) => `
  import { Module } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  import '@nestjs/swagger';
  import { TypeOrmModule } from '@nestjs/typeorm';
  ${withLibrary ? "import { AuthModule } from 'nest-collection-auth';" : 'const AuthModule = undefined;'}

  const imports = [TypeOrmModule.forRoot({ type: 'postgres', url: process.env.DATABASE_URL, autoLoadEntities: true })];
  if (AuthModule) imports.push(
    AuthModule.forRoot({ secret: 'made-up-'.repeat(4), serverURL: 'http://localhost' }),
    AuthModule.forCollection({ slug: 'users', auth: true }),
  );
  class App {}
  Module({ imports })(App);
  const app = await NestFactory.create(App, { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  const { user, system } = process.cpuUsage();
  console.log(JSON.stringify({ ms: performance.now(), cpuMs: (user + system) / 1000, rssMB: process.memoryUsage.rss() / 1e6 }));
  await app.close();`;

const env = { ...process.env, SCARF_ANALYTICS: 'false' };
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: 'utf8' }).trim();
const median = (values) => Math.round(values.toSorted((a, b) => a - b)[values.length >> 1]);

function install(parent, args) {
  const dir = fs.mkdtempSync(path.join(parent, 'app-'));
  fs.writeFileSync(path.join(dir, 'package.json'), '{ "type": "module" }');
  const { added } = JSON.parse(run(dir, 'npm', 'install', '--json', ...HOST, 'typeorm', 'pg', ...args));
  const kibibytes = Number.parseInt(run(dir, 'du', '-sk', 'node_modules'));
  return { dir, size: { packages: added, MB: Math.round((kibibytes * 1024) / 1e6) } };
}

/** The apps take turns, so that other load falls on both. The first round makes the tables, and is not counted. */
function timeStarts(dir) {
  const apps = { host: appSource(false), 'with the library': appSource(true) };
  const start = (source) => JSON.parse(run(dir, process.execPath, '--input-type=module', '--eval', source));
  const rounds = Array.from({ length: STARTS + 1 }, () => Object.values(apps).map(start)).slice(1);
  const medians = (index) =>
    Object.keys(rounds[0][0]).map((key) => [key, median(rounds.map((round) => round[index][key]))]);
  return Object.fromEntries(Object.keys(apps).map((name, index) => [name, Object.fromEntries(medians(index))]));
}

const parent = fs.mkdtempSync(path.join(os.tmpdir(), 'nest-collection-auth-footprint-'));
let database;
try {
  const tarball = path.join(
    parent,
    run('.', 'npm', 'pack', '--silent', '--pack-destination', parent).split('\n').at(-1),
  );
  const light = install(parent, ['--omit=optional', tarball]);
  console.table({
    host: install(parent, ['--omit=optional']).size,
    'with the library, --omit=optional': light.size,
    'with the library': install(parent, [tarball]).size,
  });

  database = await (await import('../dist/testing/index.js')).startTestDatabase();
  env.DATABASE_URL = database.url;
  console.table(timeStarts(light.dir));
} finally {
  await database?.stop();
  fs.rmSync(parent, { recursive: true, force: true });
}
