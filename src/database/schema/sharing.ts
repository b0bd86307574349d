import type { QueryRunner } from 'typeorm';
import { ConfigError } from '../../errors.js';
import { dataSourceOf, libraryTables, queueOf, schemaOf } from './library-tables.js';

const FIX = 'Give each app a Postgres schema of its own with TypeORM\'s "schema" option, or a database of its own.';

/** The key of the app's record in the table of fields. No slug can be the same. */
const PREFIX_RECORD = "slug = '$app' and path = 'entityPrefix'";

interface Installation {
  schema: string;
  is_ours: boolean;
}

/** `search_path` does not keep apps apart: they could meet in the library's tables or its mail queue. Gives warnings. */
export async function checkNeighbours(runner: QueryRunner, createsTables: boolean): Promise<string[]> {
  const dataSource = dataSourceOf(runner);
  const { migrations, queue } = libraryTables(dataSource);
  const found = (await runner.query(
    `select n.nspname::text as schema, c.oid is not distinct from to_regclass($1)::oid as is_ours
     from pg_class c join pg_namespace n on n.oid = c.relnamespace where c.relname = 'nca_migrations'`,
    [migrations],
  )) as Installation[];
  const ours = found.find(({ is_ours }) => is_ours)?.schema;
  const home = schemaOf(dataSource) ?? (await runner.getCurrentSchema());
  if (createsTables && ours && home && ours !== home) {
    throw new ConfigError(
      `search_path leads to the sessions and keys in the schema "${ours}", but would put the collections into "${home}". ` +
        `If those are this app's, set TypeORM's "schema" to '${ours}' or put it first in search_path. If not: ${FIX}`,
    );
  }
  for (const { schema } of found.filter(({ is_ours }) => !is_ours)) {
    const named = (await runner.query('select 1 from pg_namespace where nspname = $1', [queueOf(schema)])) as unknown[];
    // An app that finds its schema by `search_path` has the default queue.
    const theirs = queueOf(named.length > 0 ? schema : undefined);
    if (theirs !== queue) continue;
    const problem = `The app in the schema "${schema}" has the mail queue ${queue} too, so each would take the other's mail. ${FIX}`;
    if (!ours) throw new ConfigError(problem);
    return [problem];
  }
  return [];
}

/**
 * The library's tables have no prefix, so one app's session or key would open the other's account of the same id.
 * Gives warnings.
 */
export async function claimLibraryTables(runner: QueryRunner): Promise<string[]> {
  const dataSource = dataSourceOf(runner);
  const { fields } = libraryTables(dataSource);
  const { entityPrefix = '' } = dataSource.options;
  const [{ may }] = (await runner.query(
    "select has_table_privilege($1, 'select') and has_table_privilege($1, 'insert') as may",
    [fields],
  )) as [{ may: boolean }];
  if (!may) return [`Grant the database role SELECT and INSERT on ${fields}, or a second app here goes unnoticed.`];
  const [claim] = (await runner.query(`select shape from ${fields} where ${PREFIX_RECORD}`)) as { shape: string }[];
  if (!claim) {
    await runner.query(`insert into ${fields} (slug, path, shape) values ('$app', 'entityPrefix', $1)`, [entityPrefix]);
  } else if (claim.shape !== entityPrefix) {
    throw new ConfigError(
      `The sessions, keys and mail here belong to an app with the entityPrefix "${claim.shape}", and this one has ` +
        `"${entityPrefix}". ${FIX} If it is the same app with renamed tables, run: delete from ${fields} where ${PREFIX_RECORD};`,
    );
  }
  return [];
}
