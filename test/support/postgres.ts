import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { inject } from 'vitest';

/** Returns the URL of a new, empty database. It is removed when the run ends. */
export async function createDatabase(): Promise<string> {
  const server = inject('postgres');
  const name = server.databasePrefix + randomBytes(6).toString('hex');
  await sql(server.url, `create database ${name} template template0`);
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
