import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { afterAll, inject } from 'vitest';

const created: string[] = [];

// A database is many times cheaper to remove before its files have reached the disk. One in use waits for the run's end.
afterAll(async () => {
  if (created.length === 0) return;
  const { url } = inject('postgres');
  const unused = await sql(
    url,
    `select datname from pg_database d where datname = any($1)
     and not exists (select from pg_stat_activity where datid = d.oid and backend_type = 'client backend')`,
    [created.splice(0)],
  );
  await Promise.allSettled(unused.map(({ datname }) => sql(url, `drop database ${datname}`)));
});

/** Returns the URL of a new, empty database. It is removed after the test file. */
export async function createDatabase(): Promise<string> {
  const server = inject('postgres');
  const name = server.databasePrefix + randomBytes(6).toString('hex');
  await sql(server.url, `create database ${name} template template0`);
  created.push(name);
  const url = new URL(server.url);
  url.pathname = `/${name}`;
  return url.href;
}

/** Runs SQL on a connection of its own and returns the rows of the last statement. */
export async function sql<Row extends pg.QueryResultRow = Record<string, unknown>>(
  url: string,
  text: string,
  values?: unknown[],
): Promise<Row[]> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return [await client.query<Row>(text, values)].flat().at(-1)?.rows ?? [];
  } finally {
    await client.end();
  }
}
