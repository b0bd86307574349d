import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { startDisposablePostgres } from '../embedded-postgres/embedded-postgres.js';

export interface TestDatabase {
  url: string;
  /** Removes the database. Close the app first. */
  stop(): Promise<void>;
}

/** By this `emptyDatabase` tells a database that it may empty. */
export const TEST_DATABASE_PREFIX = 'nca_test_';

async function execute(url: string, statement: string): Promise<void> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 30_000 });
  await client.connect();
  try {
    await client.query(statement);
  } finally {
    await client.end();
  }
}

async function createDatabase(server: string): Promise<TestDatabase> {
  const name = TEST_DATABASE_PREFIX + randomBytes(8).toString('hex');
  await execute(server, `create database ${name} template template0 encoding 'UTF8'`);
  let stopped: Promise<void> | undefined;
  return {
    url: Object.assign(new URL(server), { pathname: `/${name}` }).href,
    stop: () => (stopped ??= execute(server, `drop database if exists ${name} with (force)`)),
  };
}

/** A new, empty database: on the server at TEST_DATABASE_URL, or else on a Postgres started for it. */
export async function startTestDatabase(): Promise<TestDatabase> {
  const given = process.env.TEST_DATABASE_URL;
  if (given) {
    if (!/^postgres(ql)?:\/\//.test(given) || !URL.canParse(given))
      throw new Error('TEST_DATABASE_URL must look like postgres://user:password@localhost:5432/postgres.');
    return createDatabase(given);
  }

  const server = await startDisposablePostgres();
  try {
    return { url: (await createDatabase(server.url)).url, stop: () => server.stop() };
  } catch (error) {
    await server.stop();
    throw error;
  }
}
