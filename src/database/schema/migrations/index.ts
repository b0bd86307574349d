import type { MigrationInterface, QueryRunner } from 'typeorm';
import { dataSourceOf, type LibraryTables, libraryTables } from '../library-tables.js';
import { accounts } from './001-accounts.js';
import { contestedAddresses } from './003-contested-addresses.js';
import { suspensions } from './004-suspensions.js';
import { identities } from './005-identities.js';
import { sessionProofs } from './006-session-proofs.js';
import { importLeftOut } from './007-import-left-out.js';
import { members } from './008-members.js';
import { providerFlows } from './009-provider-flows.js';
import { passkeys } from './010-passkeys.js';
import { userAdmin } from './011-user-admin.js';
import { emailCodes } from './012-email-codes.js';

/** Append only: a released migration is never edited. */
const MIGRATIONS: ((tables: LibraryTables, runner: QueryRunner) => string | Promise<string>)[] = [
  accounts,
  // Imported only if it is to run, since it loads pg-boss.
  async (tables, runner) => (await import('./002-mail-queue.js')).mailQueue(tables, runner),
  contestedAddresses,
  suspensions,
  identities,
  sessionProofs,
  importLeftOut,
  members,
  providerFlows,
  passkeys,
  userAdmin,
  emailCodes,
];

/** TypeORM orders migrations by the time in their names. Ours come before any of the host's. */
const TYPEORM_EPOCH = 1_000_000_000_000;

async function currentVersion(runner: QueryRunner): Promise<number> {
  const { migrations } = libraryTables(dataSourceOf(runner));
  const [table] = (await runner.query('select to_regclass($1) as name', [migrations])) as { name: string | null }[];
  if (!table?.name) return 0;
  const [row] = (await runner.query(`select max(version) from ${migrations}`)) as { max: number | null }[];
  return row?.max ?? 0;
}

export const isMigrated = async (runner: QueryRunner): Promise<boolean> =>
  (await currentVersion(runner)) >= MIGRATIONS.length;

/** Brings the library's own tables up to a version. The caller holds the transaction. */
export async function migrateLibrary(runner: QueryRunner, upTo = MIGRATIONS.length): Promise<void> {
  const tables = libraryTables(dataSourceOf(runner));
  const current = await currentVersion(runner);
  if (current === 0) {
    await runner.query(
      `create table if not exists ${tables.migrations} (version integer primary key, applied_at timestamptz not null default now())`,
    );
  }
  for (const [index, migration] of MIGRATIONS.entries()) {
    if (index < current || index >= upTo) continue;
    await runner.query(await migration(tables, runner));
    await runner.query(`insert into ${tables.migrations} (version) values ($1)`, [index + 1]);
  }
}

/** The same migrations for TypeORM to run. They share one record, so a host can switch `schema` either way. */
export function typeormMigrations(): (new () => MigrationInterface)[] {
  return MIGRATIONS.map(
    (_, index) =>
      class implements MigrationInterface {
        name = `NestCollectionAuth${TYPEORM_EPOCH + index + 1}`;

        up(runner: QueryRunner): Promise<void> {
          return migrateLibrary(runner, index + 1);
        }

        down(): Promise<void> {
          return Promise.reject(
            new Error('The migrations of nest-collection-auth hold credentials and are not reverted.'),
          );
        }
      },
  );
}
