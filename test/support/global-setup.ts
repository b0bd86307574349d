import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import pg from 'pg';
import type { TestProject } from 'vitest/node';
import { startDisposablePostgres } from '../../src/embedded-postgres/embedded-postgres.js';

declare module 'vitest' {
  interface ProvidedContext {
    postgres: { url: string; databasePrefix: string };
    /** Where `buildPackage` compiles to. It does not exist until then. */
    packageFolder: string;
  }
}

/** Gives the run one Postgres server: the one at TEST_DATABASE_URL, or else an embedded one. */
async function providePostgres(project: TestProject): Promise<() => Promise<void>> {
  const databasePrefix = `test_${randomBytes(4).toString('hex')}_`;
  const url = process.env.TEST_DATABASE_URL;
  if (url) {
    project.provide('postgres', { url, databasePrefix });
    return () => dropDatabases(url, databasePrefix);
  }

  const postgres = await startDisposablePostgres();
  project.provide('postgres', { url: postgres.url, databasePrefix });
  return () => postgres.stop();
}

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const cache = path.join(import.meta.dirname, '../../.cache');
  const folder = path.join(cache, `package-${randomBytes(4).toString('hex')}`);
  fs.mkdirSync(cache, { recursive: true });
  project.provide('packageFolder', folder);
  const stopPostgres = await providePostgres(project);
  return async () => {
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
    await stopPostgres();
  };
}

function dropDatabases(url: string, prefix: string): Promise<void> {
  return connected(url, async (client) => {
    const { rows } = await client.query<{ datname: string }>(
      'select datname from pg_database where starts_with(datname, $1)',
      [prefix],
    );
    for (const { datname } of rows) await client.query(`drop database ${pg.escapeIdentifier(datname)} with (force)`);
  });
}

async function connected(url: string, work: (client: pg.Client) => Promise<void>): Promise<void> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    await work(client);
  } finally {
    await client.end();
  }
}
