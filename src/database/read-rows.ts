import type { Model, Stored } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { convertValue, expectedValue } from '../config/values.js';
import { AuthError } from '../errors.js';
import { decodeRow, ROW, selectList } from './columns.js';
import type { Queryable } from './database.js';
import { Statement } from './sql.js';
import { compileFilter, compileOrder, idColumn } from './where/compile.js';
import { allOf, type Condition, EVERY_ROW, isOneOf, type Order } from './where/condition.js';
import { splitForCounting } from './where/split.js';

export function parseId(model: Model, given: unknown): ID {
  const id = convertValue(model.id.valueType, given);
  if (id !== undefined) return id as ID;
  throw new AuthError('INVALID_ID', `An id of ${model.slug} must be ${expectedValue(model.id.valueType)}.`);
}

export const byId = (model: Model, id: ID, filter = EVERY_ROW): Condition => allOf(isOneOf(model.id, [id]), filter);

interface Selection {
  filter: Condition;
  order?: Order[];
  limit?: number;
  offset?: number;
  secrets?: boolean;
  /** Holds the rows against other writers until the transaction ends. */
  lock?: boolean;
  /** Set when the caller shaped the statement, which is then not worth preparing. */
  adHoc?: boolean;
}

/** Postgres plans a statement with a bound limit anew each time. These few are written out, so that it keeps the plan. */
const USUAL_LIMITS = [10, 20, 25, 50, 100];

const from = (model: Model, filter: Condition, statement: Statement): string =>
  `from ${model.table.name} ${ROW} where ${compileFilter(model, ROW, filter, statement)}`;

const count = (model: Model, filter: Condition, statement: Statement): string =>
  splitForCounting(model, filter)
    .map((part) => `(select count(*) ${from(model, part, statement)})`)
    .join(' + ');

function clauses(model: Model, { order, limit, offset, lock }: Selection, statement: Statement): string {
  let sql = order ? ` order by ${compileOrder(model, ROW, order, statement)}` : '';
  if (limit !== undefined) sql += ` limit ${USUAL_LIMITS.includes(limit) ? limit : statement.bind(limit)}`;
  if (offset) sql += ` offset ${statement.bind(offset)}`;
  return lock ? `${sql} for no key update of ${ROW}` : sql;
}

export async function selectRows(db: Queryable, model: Model, selection: Selection): Promise<Stored[]> {
  const { filter, secrets, adHoc } = selection;
  const statement = new Statement();
  const text = `select ${selectList(model, secrets)} ${from(model, filter, statement)}${clauses(model, selection, statement)}`;
  return (await db.query(text, statement.values, !adHoc)).map((row) => decodeRow(model, row, secrets));
}

/** A page and the count of all its pages, from one statement and so from one snapshot. */
export async function selectPage(
  db: Queryable,
  model: Model,
  selection: Selection,
): Promise<{ rows: Stored[]; total: number }> {
  const { filter, secrets, adHoc, offset } = selection;
  const statement = new Statement();
  const source = from(model, filter, statement);
  const columns = `${selectList(model, secrets)}, ${count(model, filter, statement)} as "$total"`;
  const rows = await db.query(
    `select ${columns} ${source}${clauses(model, selection, statement)}`,
    statement.values,
    !adHoc,
  );
  const total = rows.length === 0 && offset ? await countRows(db, model, selection) : Number(rows[0]?.$total ?? 0);
  return { rows: rows.map((row) => decodeRow(model, row, secrets)), total };
}

export async function countRows(db: Queryable, model: Model, { filter, adHoc }: Selection): Promise<number> {
  const statement = new Statement();
  const [row] = await db.query(`select ${count(model, filter, statement)} as count`, statement.values, !adHoc);
  return Number(row?.count);
}

export async function anyRow(db: Queryable, model: Model, filter: Condition, { adHoc = false } = {}): Promise<boolean> {
  const statement = new Statement();
  const text = `select 1 ${from(model, filter, statement)} limit 1`;
  return (await db.query(text, statement.values, !adHoc)).length > 0;
}

/**
 * Those of the ids that name a row. Until the transaction ends the rows cannot be deleted, though they can be changed.
 * So a delete either comes first, and the id is not found, or waits, and then sees the row that holds the id.
 */
export async function existingIds(db: Queryable, model: Model, ids: unknown[]): Promise<Set<unknown>> {
  return new Set(await lockedIds(db, model, isOneOf(model.id, ids), 'key share'));
}

export async function lockedIds(
  db: Queryable,
  model: Model,
  filter: Condition,
  lock: 'key share' | 'update',
): Promise<ID[]> {
  const statement = new Statement();
  const id = idColumn(model, ROW);
  const text = `select ${id} as id ${from(model, filter, statement)} order by ${id} for ${lock} of ${ROW}`;
  const { store } = model.id;
  const rows = await db.query(text, statement.values, true);
  return rows.map((row) => (store?.kind === 'column' ? store.decode(row.id) : row.id) as ID);
}
