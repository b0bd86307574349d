import { type QueryRunner, Table, type TableColumn, TableForeignKey, type TableIndex } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { columnFields, fieldNamed, type Model } from '../../config/model.js';
import { qualified, quote } from '../sql.js';
import { metadataOf } from './attach.js';
import { dataSourceOf } from './library-tables.js';

/** How a model's table differs from the database's. */
export interface TablePlan {
  model: Model;
  wanted: Table;
  found?: Table;
  columns: TableColumn[];
  indices: TableIndex[];
  foreignKeys: TableForeignKey[];
  /** Differences that adding cannot mend. */
  problems: string[];
  warnings: string[];
}

const sameColumns = (a: { columnNames: string[] }, b: { columnNames: string[] }): boolean =>
  a.columnNames.toSorted().join() === b.columnNames.toSorted().join();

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
    const plan: TablePlan = { model, wanted, found, columns, indices: [], foreignKeys: [], problems: [], warnings: [] };
    if (model.entity) {
      if (model.auth && found) requireUniqueEmail(plan, found);
      return plan;
    }
    plan.indices = wanted.indices.filter((index) => !hasIndex(found, index));
    const keys = metadata.foreignKeys.map((key) => TableForeignKey.create(key, dataSource.driver));
    plan.foreignKeys = keys.filter((key) => !found?.foreignKeys.some((other) => sameColumns(key, other)));
    if (!found) return plan;
    compareColumns(plan, found);
    compareForeignKeys(plan, found, keys);
    compareIndices(plan, found);
    return plan;
  });
}

function hasIndex(table: Table | undefined, index: TableIndex): boolean {
  const others = table?.indices.filter((other) => !other.where && (other.isUnique || !index.isUnique)) ?? [];
  return [...others, ...(table?.uniques ?? [])].some((other) => sameColumns(index, other));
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
    const path = columnFields(model.fields).find(({ store }) => store?.column === column.name)?.path;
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
    const isOurs = index.isUnique && /_[\da-f]{8}_key$/.test(index.name ?? '');
    const isWanted = wanted.indices.some((other) => other.isUnique && sameColumns(index, other));
    if (isOurs && !isWanted && index.columnNames.every((name) => wanted.findColumnByName(name))) {
      warnings.push(
        `${describeModel(model)}: ${index.columnNames.join()} is still unique. To allow repeats, run: drop index ${qualified(wanted.schema, index.name ?? '')};`,
      );
    }
  }
}
