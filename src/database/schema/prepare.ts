import type { DataSource, QueryRunner, TableColumn } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { columnFields, type Model } from '../../config/model.js';
import type { Settings } from '../../config/settings.js';
import { convertValue } from '../../config/values.js';
import { ConfigError } from '../../errors.js';
import { quote } from '../sql.js';
import { dataSourceOf, schemaOf } from './library-tables.js';
import { isMigrated, migrateLibrary } from './migrations/index.js';
import { checkShapes } from './shapes.js';
import { planTables, type TablePlan } from './table-plan.js';

/** Makes the database ready, or refuses with what to migrate. All of it or none is applied. Returns warnings. */
export async function prepareSchema(dataSource: DataSource, models: Model[], settings: Settings): Promise<string[]> {
  const runner = dataSource.createQueryRunner('master');
  try {
    await runner.startTransaction('READ COMMITTED');
    // Held by the transaction, not the session, so that it works behind PgBouncer.
    await runner.query("select pg_advisory_xact_lock(hashtext('nest-collection-auth schema'))");
    const plans = await planTables(runner, models);
    const isManual = settings.schema === 'manual';
    refuse(plans.flatMap((plan) => [...plan.problems, ...missingParts(plan, isManual)]));
    if (!isManual) await extend(runner, plans, settings);
    else if (!(await isMigrated(runner))) refuse([`The library's own tables are missing or old. ${RUN_MIGRATIONS}`]);
    await runner.commitTransaction();
    return plans.flatMap((plan) => plan.warnings);
  } catch (error) {
    await runner.rollbackTransaction().catch(() => undefined);
    throw error;
  } finally {
    await runner.release();
  }
}

const RUN_MIGRATIONS = "With schema: 'manual', run your TypeORM migrations, including those of typeormSchema().";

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

async function extend(runner: QueryRunner, plans: TablePlan[], settings: Settings): Promise<void> {
  const schema = schemaOf(dataSourceOf(runner));
  if (schema && !(await runner.hasSchema(schema))) await runner.query(`create schema ${quote(schema)}`);
  await migrateLibrary(runner);
  const ours = plans.filter(({ model }) => !model.entity);
  for (const { model, wanted, found } of ours) {
    const problems = await checkShapes(runner, model, ({ store }) => {
      const column = store && wanted.findColumnByName(store.column);
      return column && { type: column.type, isNew: !found?.findColumnByName(column.name) };
    });
    refuse(problems);
  }
  for (const plan of ours) await addColumnsAndIndices(runner, plan, settings);
  for (const { wanted, foreignKeys } of ours) await runner.createForeignKeys(wanted, foreignKeys);
}

async function addColumnsAndIndices(runner: QueryRunner, plan: TablePlan, settings: Settings): Promise<void> {
  const { model, wanted, found, columns, indices } = plan;
  for (const column of columns) {
    // Built into Postgres, whereas TypeORM's default needs an extension and so a superuser.
    if (column.generationStrategy === 'uuid')
      Object.assign(column, { isGenerated: false, default: 'gen_random_uuid()' });
  }
  if (!found) return runner.createTable(wanted, false, false, true);
  for (const column of columns) await addColumn(runner, plan, column, settings);
  for (const index of indices) {
    await runner.createIndex(found, index).catch((error: unknown) => {
      if ((error as { code?: string }).code !== '23505') throw error;
      const name = index.columnNames.join();
      refuse([`${describeModel(model)}: ${name} is now unique, but its rows repeat values. Change those rows first.`]);
    });
  }
}

/** Existing rows get the field's `defaultValue`, when that is a plain value. */
async function addColumn(
  runner: QueryRunner,
  { model, found }: TablePlan,
  column: TableColumn,
  settings: Settings,
): Promise<void> {
  const field = columnFields(model.fields).find(({ store }) => store?.column === column.name);
  const given = field && !field.unique && !field.target && field.fields.length === 0 ? field.defaultValue : undefined;
  const plain = field && !field.hasMany ? convertValue(field.valueType, given) : given;
  if (
    !field ||
    field.store?.kind !== 'column' ||
    given === null ||
    plain === undefined ||
    typeof plain === 'function'
  ) {
    return runner.addColumn(found ?? '', column);
  }
  const value = field.store.encode(field.localized ? { [settings.localization?.defaultLocale ?? '']: plain } : plain);
  const [quoted] = (await runner.query('select quote_literal($1::text) as text', [value])) as { text: string }[];
  const [table, name] = [model.table.name, quote(column.name)];
  // Postgres fills old rows from such a default without rewriting the table.
  await runner.query(`alter table ${table} add column ${name} ${column.type} default ${quoted?.text ?? 'null'}`);
  await runner.query(`alter table ${table} alter column ${name} drop default`);
}
