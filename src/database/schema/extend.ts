import type { QueryRunner, TableColumn } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { type Field, fieldOfColumn } from '../../config/model.js';
import type { Settings } from '../../config/settings.js';
import { asObject, convertValue, isNil } from '../../config/values.js';
import { ConfigError } from '../../errors.js';
import { quote } from '../sql.js';
import { missingListIndexes } from './list-indexes.js';
import type { TablePlan } from './table-plan.js';

/** Adds the tables, columns, indexes and foreign keys that the plans found missing, and replaces stale keys. */
export async function extendTables(runner: QueryRunner, plans: TablePlan[], settings: Settings): Promise<void> {
  for (const plan of plans) await addColumnsAndIndices(runner, plan, settings);
  for (const { model, wanted, found, foreignKeys, staleKeys } of plans) {
    for (const statement of missingListIndexes(model, found)) await runner.query(statement);
    for (const { name = '' } of staleKeys)
      await runner.query(`alter table ${model.table.name} drop constraint ${quote(name)}`);
    for (const key of foreignKeys) {
      const fault = `${key.columnNames.join()} holds ids that are not in ${key.referencedTableName}`;
      await runner.createForeignKey(wanted, key).catch(blameRows('23503', `${describeModel(model)}: ${fault}.`));
    }
  }
}

const blameRows =
  (code: string, message: string) =>
  (error: unknown): never => {
    throw asObject(error).code === code ? new ConfigError(`${message} Change those rows first.`) : error;
  };

async function addColumnsAndIndices(runner: QueryRunner, plan: TablePlan, settings: Settings): Promise<void> {
  const { model, wanted, found, columns, indices } = plan;
  for (const column of columns) {
    // Built into Postgres, whereas TypeORM's default needs an extension and so a superuser.
    if (column.generationStrategy === 'uuid')
      Object.assign(column, { isGenerated: false, default: 'gen_random_uuid()' });
  }
  if (!found) return runner.createTable(wanted, false, false, true);
  for (const column of columns) {
    const field = fieldOfColumn(model, column.name);
    const value = field && valueForOldRows(field, settings);
    await (isNil(value) ? runner.addColumn(found, column) : addFilledColumn(runner, model.table.name, column, value));
  }
  for (const index of indices) {
    const fault = `${index.columnNames.join()} is now unique, but its rows repeat values`;
    await runner.createIndex(found, index).catch(blameRows('23505', `${describeModel(model)}: ${fault}.`));
  }
}

/** The field's `defaultValue` as a parameter, when it is a plain value that every row can share. */
function valueForOldRows(field: Field, { localization }: Settings): unknown {
  const { defaultValue, store, unique, target, fields } = field;
  const isShareable = !unique && !target && fields.length === 0 && typeof defaultValue !== 'function';
  if (store?.kind !== 'column' || !isShareable || isNil(defaultValue)) return undefined;
  const value = field.hasMany ? defaultValue : convertValue(field.valueType, defaultValue);
  return store.encode(field.localized ? { [localization?.defaultLocale ?? '']: value } : value);
}

/** Postgres fills old rows from a constant default without rewriting the table. */
async function addFilledColumn(runner: QueryRunner, table: string, column: TableColumn, value: unknown): Promise<void> {
  const [quoted] = (await runner.query('select quote_literal($1::text) as text', [value])) as { text: string }[];
  const name = quote(column.name);
  await runner.query(`alter table ${table} add column ${name} ${column.type} default ${quoted?.text ?? 'null'}`);
  await runner.query(`alter table ${table} alter column ${name} drop default`);
}
