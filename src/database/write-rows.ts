import { columnFields, type Model, type Stored, type Values } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { decodeRow, encodeValues, flatten, ROW, selectList } from './columns.js';
import type { Queryable } from './database.js';
import { byId, selectRows } from './read-rows.js';
import { asDeleteRefusal, asRefusal } from './refusals.js';
import { literal, quote, SQL_TYPES, Statement } from './sql.js';
import { toWallClock } from './value-parsers.js';
import { compileFilter } from './where/compile.js';
import type { Condition } from './where/condition.js';

const isZoneless = ({ fields }: Model, column: string): boolean =>
  columnFields(fields).some(({ store }) => store?.kind === 'column' && store.column === column && store.zoneless);

/** The present time, for a column that is kept up. */
const now = (model: Model, column: string, statement: Statement): string =>
  isZoneless(model, column) ? statement.bind(toWallClock(new Date())) : 'clock_timestamp()';

async function write(
  db: Queryable,
  model: Model,
  text: string,
  statement: Statement,
  refusal: (error: unknown, model: Model) => unknown = asRefusal,
): Promise<Stored | undefined> {
  try {
    const [row] = await db.query(`${text} returning ${selectList(model, true)}`, statement.values);
    return row && decodeRow(model, row, true);
  } catch (error) {
    throw refusal(error, model);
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
  return writeLinks(db, model, await write(db, model, text, statement), values);
}

interface RowUpdate {
  id: ID;
  values: Values;
  filter?: Condition;
  /** `false` leaves `updatedAt` alone, which would otherwise show others when a user asks for a reset. */
  touch?: boolean;
}

/** Writes only the given values, and only if the row passes the filter. */
export async function updateRow(
  db: Queryable,
  model: Model,
  { id, filter, values, touch = true }: RowUpdate,
): Promise<Stored | undefined> {
  const { name, updatedAt, version } = model.table;
  const statement = new Statement();
  const columns = new Map([...encodeValues(model, values)].map(([column, value]) => [column, statement.bind(value)]));
  columns.delete(model.id.store?.column ?? '');
  if (touch && updatedAt) columns.set(updatedAt, now(model, updatedAt, statement));
  if (touch && version) columns.set(version, `${quote(version)} + 1`);
  if (columns.size === 0) {
    const [row] = await selectRows(db, model, { filter: byId(model, id, filter), secrets: true });
    return writeLinks(db, model, row, values);
  }
  const assignments = [...columns].map(([column, value]) => `${quote(column)} = ${value}`).join(', ');
  const where = compileFilter(model, ROW, byId(model, id, filter), statement);
  const row = await write(db, model, `update ${name} ${ROW} set ${assignments} where ${where}`, statement);
  return writeLinks(db, model, row, values);
}

export function deleteRow(db: Queryable, model: Model, id: ID, filter: Condition): Promise<Stored | undefined> {
  const { name, deletedAt } = model.table;
  const statement = new Statement();
  const action = deletedAt
    ? `update ${name} ${ROW} set ${quote(deletedAt)} = ${now(model, deletedAt, statement)}`
    : `delete from ${name} ${ROW}`;
  return write(
    db,
    model,
    `${action} where ${compileFilter(model, ROW, byId(model, id, filter), statement)}`,
    statement,
    asDeleteRefusal,
  );
}
