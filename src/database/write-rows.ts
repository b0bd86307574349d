import { isDeepStrictEqual } from 'node:util';
import { columnFields, type Model, type Stored, type Values } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { decodeRow, encodeValues, flatten, ROW, selectList } from './columns.js';
import type { Queryable } from './database.js';
import { byId, selectRows } from './read-rows.js';
import { asDeleteRefusal, asRefusal } from './refusals.js';
import { literal, quote, SQL_TYPES, Statement } from './sql.js';
import { toWallClock } from './value-parsers.js';
import { compileCondition, compileFilter } from './where/compile.js';
import { allOf, type Condition, isOneOf } from './where/condition.js';

const isZoneless = ({ fields }: Model, column: string): boolean =>
  columnFields(fields).some(({ store }) => store?.kind === 'column' && store.column === column && store.zoneless);

/** The present time, for a column that is kept up. */
const now = (model: Model, column: string, statement: Statement): string =>
  isZoneless(model, column) ? statement.bind(toWallClock(new Date())) : 'clock_timestamp()';

async function write(db: Queryable, model: Model, text: string, statement: Statement): Promise<Stored[]> {
  try {
    const rows = await db.query(`${text} returning ${selectList(model, true)}`, statement.values);
    return rows.map((row) => decodeRow(model, row, true));
  } catch (error) {
    throw asRefusal(error, model);
  }
}

/** Replaces the rows of the host's many-to-many relations that `values` names. */
async function writeLinks(
  db: Queryable,
  model: Model,
  row: Stored | undefined,
  values: Values,
): Promise<Stored | undefined> {
  let changed = false;
  for (const [{ store, valueType }, ids] of flatten(model.fields, values)) {
    if (!row || store?.kind !== 'link') continue;
    const [own, target] = [quote(store.ownColumn), quote(store.targetColumn)];
    const [id, list] = [`$1::${SQL_TYPES[model.id.valueType]}`, `$2::${SQL_TYPES[valueType]}[]`];
    await db
      .query(
        `with removed as (delete from ${store.table} where ${own} = ${id} and ${target} <> all(${list}))
       insert into ${store.table} (${own}, ${target}) select ${id}, unnest(${list}) on conflict do nothing`,
        [row.id, ids ?? []],
      )
      .catch((error: unknown) => {
        throw asRefusal(error, model);
      });
    changed = true;
  }
  return row && changed ? (await selectRows(db, model, { filter: byId(model, row.id), secrets: true }))[0] : row;
}

/** With `ifAbsent`, gives `undefined` when such a row exists. */
export async function insertRow(
  db: Queryable,
  model: Model,
  values: Values,
  ifAbsent = false,
): Promise<Stored | undefined> {
  const { name, createdAt, updatedAt, version, discriminator } = model.table;
  const statement = new Statement();
  const columns = new Map([...encodeValues(model, values)].map(([column, value]) => [column, statement.bind(value)]));
  for (const column of [createdAt?.store?.column, updatedAt]) {
    // Their default would be the time in the session's zone.
    if (column && !columns.has(column) && isZoneless(model, column)) columns.set(column, now(model, column, statement));
  }
  if (version) columns.set(version, '1');
  if (discriminator) columns.set(discriminator.column, literal(discriminator.values[0] ?? ''));
  const names = [...columns.keys()].map(quote).join(', ');
  const content = columns.size > 0 ? `(${names}) values (${[...columns.values()].join(', ')})` : 'default values';
  const text = `insert into ${name} as ${ROW} ${content}${ifAbsent ? ' on conflict do nothing' : ''}`;
  const [row] = await write(db, model, text, statement);
  return writeLinks(db, model, row, values);
}

interface RowUpdate {
  id: ID;
  values: Values;
  filter?: Condition;
  /** `false` leaves `updatedAt` alone, which would otherwise show others when a user asks for a reset. */
  touch?: boolean;
}

/** Sets columns, given as SQL, in the rows that pass a filter. With nothing to set, it only reads them. */
function setColumns(
  db: Queryable,
  model: Model,
  { columns, filter, touch }: { columns: Map<string, string>; filter: Condition; touch: boolean },
  statement: Statement,
): Promise<Stored[]> {
  const { name, updatedAt, version } = model.table;
  if (touch && updatedAt) columns.set(updatedAt, now(model, updatedAt, statement));
  if (touch && version) columns.set(version, `${quote(version)} + 1`);
  if (columns.size === 0) return selectRows(db, model, { filter, secrets: true });
  const assignments = [...columns].map(([column, value]) => `${quote(column)} = ${value}`).join(', ');
  const where = compileFilter(model, ROW, filter, statement);
  return write(db, model, `update ${name} ${ROW} set ${assignments} where ${where}`, statement);
}

/** The parameters for an update, by column. The id is never one, and `updatedAt` is not when it is kept up. */
function encodeChanges(model: Model, values: Values, touch: boolean): Map<string, unknown> {
  const { updatedAt, version } = model.table;
  const columns = encodeValues(model, values);
  for (const column of [model.id.store?.column, ...(touch ? [updatedAt, version] : [])]) columns.delete(column ?? '');
  return columns;
}

/** Writes only the given values, and only if the row passes the filter. */
export async function updateRow(
  db: Queryable,
  model: Model,
  { id, filter, values, touch = true }: RowUpdate,
): Promise<Stored | undefined> {
  const statement = new Statement();
  const changes = [...encodeChanges(model, values, touch)];
  const columns = new Map(changes.map(([column, value]) => [column, statement.bind(value)]));
  const [row] = await setColumns(db, model, { columns, filter: byId(model, id, filter), touch }, statement);
  return writeLinks(db, model, row, values);
}

export interface RowChanges {
  id: ID;
  values: Values;
}

/** A column's new value in each row, as one expression. */
function valueByRow(
  model: Model,
  column: string,
  values: Map<ID, unknown>,
  rows: number,
  statement: Statement,
): string {
  const [first, ...others] = values.values();
  if (values.size === rows && others.every((value) => isDeepStrictEqual(value, first))) return statement.bind(first);
  const cases = [...values].map(
    ([id, value]) => `when ${compileCondition(model, ROW, byId(model, id), statement)} then ${statement.bind(value)}`,
  );
  return `case ${cases.join(' ')} else ${ROW}.${quote(column)} end`;
}

/** As `updateRow` for each, in one statement. Gives the rows that passed the filter, in any order. */
export async function updateRows(
  db: Queryable,
  model: Model,
  rows: RowChanges[],
  filter: Condition,
): Promise<Stored[]> {
  const byColumn = new Map<string, Map<ID, unknown>>();
  for (const { id, values } of rows) {
    for (const [column, value] of encodeChanges(model, values, true))
      byColumn.set(column, (byColumn.get(column) ?? new Map<ID, unknown>()).set(id, value));
  }
  const statement = new Statement();
  const columns = new Map(
    [...byColumn].map(([column, values]) => [column, valueByRow(model, column, values, rows.length, statement)]),
  );
  const valuesOf = new Map(rows.map(({ id, values }) => [id, values]));
  const among = allOf(isOneOf(model.id, [...valuesOf.keys()]), filter);
  const written: Stored[] = [];
  for (const row of await setColumns(db, model, { columns, filter: among, touch: true }, statement))
    written.push((await writeLinks(db, model, row, valuesOf.get(row.id) ?? {})) ?? row);
  return written;
}

/** Deletes those of the rows that pass the filter, and gives their number. */
export async function deleteRows(db: Queryable, model: Model, ids: ID[], filter: Condition): Promise<number> {
  const { name, deletedAt } = model.table;
  const statement = new Statement();
  const action = deletedAt
    ? `update ${name} ${ROW} set ${quote(deletedAt)} = ${now(model, deletedAt, statement)}`
    : `delete from ${name} ${ROW}`;
  const where = compileFilter(model, ROW, allOf(isOneOf(model.id, ids), filter), statement);
  try {
    return (await db.query(`${action} where ${where} returning 1`, statement.values)).length;
  } catch (error) {
    throw asDeleteRefusal(error);
  }
}
