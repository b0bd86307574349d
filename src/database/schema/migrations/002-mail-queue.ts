import PgBoss from 'pg-boss';
import { type LibraryTables, MAIL_QUEUE } from '../library-tables.js';

/**
 * Version 24 of pg-boss's schema, without its own transaction so that it joins ours. package.json pins pg-boss:
 * a release with another schema version needs this SQL frozen and a migration of its own.
 */
export function mailQueue({ queue }: LibraryTables): string {
  const plans = PgBoss.getConstructionPlans(queue)
    .replace(/^\s*BEGIN;(\s*SET LOCAL [^;]+;)*/, '')
    .replace(/COMMIT;\s*$/, '');
  return `${plans} select ${queue}.create_queue('${MAIL_QUEUE}', '{"policy": "standard"}');`;
}
