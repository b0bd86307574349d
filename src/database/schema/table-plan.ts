import { type QueryRunner, Table, type TableColumn, TableForeignKey, type TableIndex } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { columnFields, fieldNamed, fieldOfColumn, type Model } from '../../config/model.js';
import { qualified, quote } from '../sql.js';
import { metadataOf } from './attach.js';
import { FOREIGN_KEYS } from './generated-names.js';
import { dataSourceOf } from './library-tables.js';

/** How a model's table differs from the database's. */
export interface TablePlan {
  model: Model;
  wanted: Table;
  found?: Table;
  columns: TableColumn[];
  indices: TableIndex[];
  foreignKeys: TableForeignKey[];
  /** Keys whose `onDelete` is not the config's. Their successors are in `foreignKeys`. */
  staleKeys: TableForeignKey[];
  /** Differences that adding cannot mend. */
  problems: string[];
  warnings: string[];
}

const sameColumns = (a: { columnNames: string[] }, b: { columnNames: string[] }): boolean =>
  a.columnNames.toSorted().join() === b.columnNames.toSorted().join();

const OUR_INDEX = /_[\da-f]{8}_(idx|key)$/;
const OUR_UNIQUE_INDEX = /_[\da-f]{8}_key$/;
const KEY_WITH_ACTION = /_[\da-f]{8}_(casc|rstr)$/;

const isText = (type: string): boolean => type === 'text' || type === 'character varying';

export async function planTables(runner: QueryRunner, models: Model[]): Promise<TablePlan[]> {
  const dataSource = dataSourceOf(runner);
  const paths = models.map((model) => metadataOf(dataSource, model).tablePath);
  const tables = paths.length > 0 ? await runner.getTables(paths) : [];
  const currentSchema = await runner.getCurrentSchema();
  return models.map((model) => {
    const metadata = metadataOf(dataSource, model);
    const wanted = Table.create(metadata, dataSource.driver);
    const found = tables.find((table) => {
      const { schema = currentSchema, tableName } = dataSource.driver.parseTableName(table);
      return tableName === metadata.tableName && schema === (metadata.schema ?? currentSchema);
    });
    const columns = wanted.columns.filter(({ name }) => !found?.findColumnByName(name));
    const plan: TablePlan = {
      model,
      wanted,
      found,
      columns,
      indices: [],
      foreignKeys: [],
      staleKeys: [],
      problems: [],
      warnings: [],
    };
    if (model.entity) {
      if (model.auth && found) requireUniqueEmail(plan, found);
      return plan;
    }
    plan.indices = wanted.indices.filter((index) => !hasIndex(found, index));
    const keys = metadata.foreignKeys.map((key) => TableForeignKey.create(key, dataSource.driver));
    planForeignKeys(plan, found?.foreignKeys ?? [], keys);
    if (!found) return plan;
    compareColumns(plan, found);
    compareForeignKeys(plan, found, keys);
    compareIndices(plan, found);
    return plan;
  });
}

function hasIndex(table: Table | undefined, index: TableIndex): boolean {
  const others = table?.indices.filter((other) => !other.where && (other.isUnique || !index.isUnique)) ?? [];
  // TypeORM does not tell the order of an index's columns. For one of ours, its name does.
  const isReordered = ({ name = '', columnNames }: { name?: string; columnNames: string[] }): boolean =>
    !index.isUnique && columnNames.length > 1 && OUR_INDEX.test(name) && name !== index.name;
  return [...others, ...(table?.uniques ?? [])].some((other) => sameColumns(index, other) && !isReordered(other));
}

/** Whether the config says what a delete does to this key's rows. */
export const hasOnDelete = ({ fields }: Model, { columnNames }: TableForeignKey): boolean =>
  columnFields(fields).some(({ onDelete, store }) => onDelete && store?.column === columnNames.join());

/** An action that the host set by its own SQL stays, unless the config names another. */
function planForeignKeys(plan: TablePlan, found: TableForeignKey[], keys: TableForeignKey[]): void {
  plan.foreignKeys = keys.filter((key) => !found.some((old) => sameColumns(key, old)));
  for (const old of found) {
    const cameFromConfig = KEY_WITH_ACTION.test(old.name ?? '');
    // The key of a removed field must not go on deleting rows.
    const key = keys.find((other) => sameColumns(old, other)) ?? withDefaultAction(old);
    if (key.onDelete === old.onDelete || !(cameFromConfig || hasOnDelete(plan.model, key))) continue;
    plan.staleKeys.push(old);
    const isThere = [...found, ...plan.foreignKeys].some(
      (other) => sameColumns(key, other) && other.onDelete === key.onDelete,
    );
    if (!isThere) plan.foreignKeys.push(key);
  }
}

function withDefaultAction(key: TableForeignKey): TableForeignKey {
  const { action, suffix } = FOREIGN_KEYS['set null'];
  return Object.assign(key.clone(), { onDelete: action, name: key.name?.replace(/[a-z]+$/, suffix) });
}

/** Only the database can keep two simultaneous sign-ups from taking one address. */
function requireUniqueEmail({ model, problems }: TablePlan, found: Table): void {
  const column = fieldNamed(model.fields, 'email')?.store?.column ?? 'email';
  const uniques = [...found.uniques, ...found.indices.filter((index) => index.isUnique)];
  if (uniques.some((other) => sameColumns(other, { columnNames: [column] }))) return;
  const table = model.table.name;
  problems.push(
    `${describeModel(model)}: emails in ${table} are not unique. Migrate it: alter table ${table} add unique (${quote(column)});`,
  );
}

function compareColumns({ model, wanted, problems }: TablePlan, found: Table): void {
  const [owner, table] = [describeModel(model), model.table.name];
  for (const column of found.columns) {
    const name = quote(column.name);
    const type = wanted.findColumnByName(column.name)?.type;
    const path = fieldOfColumn(model, column.name)?.path;
    if (type && type !== column.type && !(isText(type) && isText(column.type))) {
      problems.push(
        `${owner}, field "${path ?? column.name}" needs a column of type ${type}, but ${table}.${name} is ${column.type}. ` +
          `Give the field a new name, or migrate it: alter table ${table} alter column ${name} type ${type} using <expression>;`,
      );
    } else if (!type && !column.isNullable && column.default === undefined && !column.isGenerated) {
      problems.push(
        `${owner}: the column ${table}.${name} has no field and would block every insert. ` +
          `Run: alter table ${table} alter column ${name} drop not null;`,
      );
    }
  }
}

function compareForeignKeys({ model, problems }: TablePlan, found: Table, keys: TableForeignKey[]): void {
  const targetOf = (key: TableForeignKey): string => key.referencedTableName.replace(/.*\./, '');
  for (const old of found.foreignKeys) {
    const key = keys.find((other) => sameColumns(old, other));
    if (!key || targetOf(key) === targetOf(old)) continue;
    problems.push(
      `${describeModel(model)}: ${old.columnNames.join()} holds ids of ${targetOf(old)}, but its field now relates to ` +
        `${targetOf(key)}. Give the field a new name, or change its values after you run: ` +
        `alter table ${model.table.name} drop constraint ${quote(old.name ?? '')};`,
    );
  }
}

function compareIndices({ model, wanted, warnings }: TablePlan, found: Table): void {
  for (const index of found.indices) {
    const isOurs = index.isUnique && OUR_UNIQUE_INDEX.test(index.name ?? '');
    const isWanted = wanted.indices.some((other) => other.isUnique && sameColumns(index, other));
    if (isOurs && !isWanted && index.columnNames.every((name) => wanted.findColumnByName(name))) {
      warnings.push(
        `${describeModel(model)}: ${index.columnNames.join()} is still unique. To allow repeats, run: drop index ${qualified(wanted.schema, index.name ?? '')};`,
      );
    }
  }
}
