import type { DataSource } from 'typeorm';
import { FEATURES } from '../auth.module.js';
import { Runtime } from '../runtime/runtime.js';
import { withDatabase } from './with-database.js';

interface Part {
  kind: 'table' | 'column' | 'index';
  table: string;
  name: string;
}

/** Partitions are left out: they are the mail queue's own business. */
const PARTS = `
  with tables as (
    select oid, oid::regclass::text as name from pg_class
    where relkind in ('r', 'p') and not relispartition and relnamespace::regnamespace::text !~ '^(pg_|information_schema)'
  )
  select 'table' as kind, name as "table", name from tables
  union all
  select 'column', name, name || '.' || attname from tables join pg_attribute on attrelid = oid
  where attnum > 0 and not attisdropped
  union all
  select 'index', name, indexrelid::regclass::text || ' on ' || name from tables join pg_index on indrelid = oid
  order by 2, 1, 3`;

const partsOf = (dataSource: DataSource): Promise<Part[]> => dataSource.query(PARTS);

function additions(before: Part[], after: Part[]): string[] {
  const known = new Set(before.map(({ name }) => name));
  return after
    .filter(({ kind, table, name }) => !known.has(name) && (kind === 'table' || known.has(table)))
    .map(({ kind, name }) => `Added ${kind} ${name}`);
}

/** Applies the additive schema, also for a config whose servers run with `schema: 'manual'`. */
export function migrate(configPath?: string): Promise<void> {
  return withDatabase(configPath, async (dataSource, environment) => {
    const before = await partsOf(dataSource);
    await Runtime.open(dataSource, { ...environment.options, schema: 'additive' }, environment, FEATURES);
    const added = additions(before, await partsOf(dataSource));
    console.log([...added, `${added.length > 0 ? '' : 'Nothing to add. '}The schema is up to date.`].join('\n'));
  });
}
