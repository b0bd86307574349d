import type { DataSource, QueryRunner } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import type { Model } from '../../config/model.js';
import type { Settings } from '../../config/settings.js';
import { asObject } from '../../config/values.js';
import { ConfigError } from '../../errors.js';
import { driverWarnings } from '../exchange.js';
import { quote } from '../sql.js';
import { extendTables } from './extend.js';
import { dataSourceOf, schemaOf } from './library-tables.js';
import { missingListIndexes } from './list-indexes.js';
import { isMigrated, migrateLibrary } from './migrations/index.js';
import { checkShapes } from './shapes.js';
import { checkNeighbours, claimLibraryTables } from './sharing.js';
import { hasOnDelete, planTables, type TablePlan } from './table-plan.js';

/** Makes the database ready, or refuses with what to migrate. All of it or none is applied. Returns warnings. */
export async function prepareSchema(dataSource: DataSource, models: Model[], settings: Settings): Promise<string[]> {
  const runner = dataSource.createQueryRunner('master');
  try {
    await runner.startTransaction('READ COMMITTED');
    // Held by the transaction, not the session, so that it works behind PgBouncer.
    await runner.query("select pg_advisory_xact_lock(hashtext('nest-collection-auth schema'))");
    const plans = await planTables(runner, models);
    const isManual = settings.schema === 'manual';
    const warnings = await checkNeighbours(runner, !isManual && models.some(({ entity }) => !entity));
    refuse(
      plans.flatMap((plan) => [
        ...plan.problems,
        ...missingParts(plan, isManual),
        ...(isManual ? wrongKeys(plan) : []),
      ]),
    );
    if (!isManual) await extendLibrary(runner);
    else if (!(await isMigrated(runner))) refuse([`The library's own tables are missing or old. ${RUN_MIGRATIONS}`]);
    warnings.push(...(await claimLibraryTables(runner)));
    if (isManual) warnings.push(...plans.flatMap(unindexedLists));
    else await extendCollections(runner, plans, settings);
    await runner.commitTransaction();
    return [...driverWarnings(dataSource), ...warnings, ...plans.flatMap((plan) => plan.warnings)];
  } catch (error) {
    await runner.rollbackTransaction().catch(() => undefined);
    const { code, message } = asObject(error);
    throw code === '42501'
      ? new ConfigError(`The database role cannot add to the schema: ${String(message)}. ${GRANT}`)
      : error;
  } finally {
    await runner.release();
  }
}

const RUN_MIGRATIONS = "With schema: 'manual', run your TypeORM migrations, including those of typeormSchema().";

const GRANT =
  'Grant it CREATE on the database and on the schema, and make it the owner of the tables, or migrate with a role that has these rights.';

function refuse(problems: string[]): void {
  if (problems.length > 0) throw new ConfigError(problems.join('\n'));
}

function missingParts({ model, found, columns, indices }: TablePlan, isManual: boolean): string[] {
  // Emails, and other unique fields, are unique only through their index.
  const missing = [...columns, ...indices.filter((index) => index.isUnique)].map(({ name }) => name);
  if (!(isManual || model.entity) || missing.length === 0) return [];
  const fault = found ? `lacks ${missing.join(', ')}` : 'does not exist';
  const fix = model.entity
    ? "The library never alters a host's entity: migrate it, or list it in TypeOrmModule.forFeature() under synchronize."
    : RUN_MIGRATIONS;
  return [`${describeModel(model)}: the table ${model.table.name} ${fault}. ${fix}`];
}

function wrongKeys({ model, found, foreignKeys, staleKeys }: TablePlan): string[] {
  const keys = [...staleKeys, ...foreignKeys.filter((key) => hasOnDelete(model, key))];
  const columns = [...new Set(keys.flatMap(({ columnNames }) => columnNames))].join(', ');
  if (!found || !columns) return [];
  return [`${describeModel(model)}: the foreign key of ${columns} does not do what "onDelete" says. ${RUN_MIGRATIONS}`];
}

function unindexedLists({ model, found }: TablePlan): string[] {
  const statements = model.entity ? [] : missingListIndexes(model, found);
  return statements.map(
    (sql) => `${describeModel(model)}: a hasMany field lacks its index. Add to a migration: ${sql};`,
  );
}

async function extendLibrary(runner: QueryRunner): Promise<void> {
  const schema = schemaOf(dataSourceOf(runner));
  if (schema && !(await runner.hasSchema(schema))) await runner.query(`create schema ${quote(schema)}`);
  await migrateLibrary(runner);
}

async function extendCollections(runner: QueryRunner, plans: TablePlan[], settings: Settings): Promise<void> {
  const ours = plans.filter(({ model }) => !model.entity);
  const problems: string[] = [];
  for (const plan of ours) problems.push(...(await checkShapes(runner, plan)));
  refuse(problems);
  await extendTables(runner, ours, settings);
}
