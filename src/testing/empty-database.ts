import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import { libraryTables } from '../database/schema/library-tables.js';
import { seedGlobals } from '../documents/globals.js';
import { ConfigError } from '../errors.js';
import { Runtime } from '../runtime/runtime.js';
import { partOf, type TestApp } from './parts.js';
import { TEST_DATABASE_PREFIX } from './test-database.js';

interface Table {
  name: string;
  qualified: string;
  quoted: string;
}

/** Not those of Postgres, an extension or the mail queue, and a partition only through its parent. */
const TABLES = `
  select relname as name, nspname || '.' || relname as qualified, format('%I.%I', nspname, relname) as quoted
  from pg_class join pg_namespace on pg_namespace.oid = relnamespace
  where relkind in ('r', 'p') and not relispartition and nspname !~ '^(pg_|information_schema$|nca_queue)'
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = pg_class.oid and deptype = 'e')`;

const SEND_WAIT = { tries: 200, milliseconds: 25 };

/** The tables that describe the schema, and hold no data. */
function schemaRecords({ options }: DataSource): string[] {
  const typeorm = [options.migrationsTableName ?? 'migrations', options.metadataTableName ?? 'typeorm_metadata'];
  return ['nca_migrations', 'nca_fields', ...typeorm];
}

async function requireTestDatabase(dataSource: DataSource): Promise<void> {
  const [{ name }] = await dataSource.query<[{ name: string }]>('select current_database() as name');
  if (name.startsWith(TEST_DATABASE_PREFIX)) return;
  throw new ConfigError(
    `emptyDatabase() empties only a database from startTestDatabase(), and this app is connected to "${name}". ` +
      'If the app reads its URL on import, read it in TypeOrmModule.forRootAsync().',
  );
}

/** Mail that is being sent is waited for, so that it does not arrive during the next test. */
async function dropMail(dataSource: DataSource): Promise<void> {
  const jobs = `${libraryTables(dataSource).queue}.job`;
  for (let tries = 0; tries < SEND_WAIT.tries; tries++) {
    await dataSource.query(`delete from ${jobs} where state <> 'active'`);
    if ((await dataSource.query<unknown[]>(`select from ${jobs} limit 1`)).length === 0) return;
    await sleep(SEND_WAIT.milliseconds);
  }
  await dataSource.query(`delete from ${jobs}`);
}

/** Removes every row, the host's too, and starts ids again from 1. `except` names tables to keep. */
export async function emptyDatabase(app: TestApp, { except = [] }: { except?: readonly string[] } = {}): Promise<void> {
  const runtime = partOf(app, Runtime);
  const { dataSource } = runtime.db;
  await requireTestDatabase(dataSource);

  const tables = await dataSource.query<Table[]>(TABLES);
  const named = (name: string): Table[] => tables.filter((table) => table.name === name || table.qualified === name);
  const unknown = except.find((name) => named(name).length === 0);
  if (unknown !== undefined) throw new ConfigError(`emptyDatabase(): "except" names "${unknown}", which is no table.`);
  const kept = [...except, ...schemaRecords(dataSource)].flatMap(named);
  const emptied = tables.filter((table) => !kept.includes(table)).map(({ quoted }) => quoted);

  // Without CASCADE, so that a kept table which refers to an emptied one is an error and is not emptied.
  await dataSource.query(`truncate ${emptied.join(', ')} restart identity`);
  await dropMail(dataSource);
  await seedGlobals(runtime);
}
