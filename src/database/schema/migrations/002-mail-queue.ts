import PgBoss from 'pg-boss';
import type { QueryRunner } from 'typeorm';
import { type LibraryTables, MAIL_QUEUE } from '../library-tables.js';

/**
 * Version 24 of pg-boss's schema, without its own transaction so that it joins ours. package.json pins pg-boss:
 * a release with another schema version needs this SQL frozen and a migration of its own.
 */
export async function mailQueue({ queue }: LibraryTables, runner: QueryRunner): Promise<string> {
  const [found] = (await runner.query('select to_regnamespace($1) as schema, to_regclass($2) as version', [
    queue,
    `${queue}.version`,
  ])) as { schema: string | null; version: string | null }[];
  // TypeORM's `dropSchema` drops our other tables and leaves the queue.
  if (found?.version) return '';
  const plans = PgBoss.getConstructionPlans(queue)
    .replace(/^\s*BEGIN;(\s*SET LOCAL [^;]+;)*/, '')
    // Even with IF NOT EXISTS it needs a right that a role which was given the schema may lack.
    .replace(/CREATE SCHEMA [^;]+;/, (statement) => (found?.schema ? '' : statement))
    .replace(/COMMIT;\s*$/, '');
  return `${plans} select ${queue}.create_queue('${MAIL_QUEUE}', '{"policy": "standard"}');`;
}
