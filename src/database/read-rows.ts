import type { Model, Stored } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { convertValue, expectedValue } from '../config/values.js';
import { AuthError } from '../errors.js';
import { decodeRow, ROW, selectList } from './columns.js';
import type { Queryable } from './database.js';
import { Statement } from './sql.js';
import { compileFilter, idColumn } from './where/compile.js';
import { allOf, type Condition, EVERY_ROW, isOneOf, type Order } from './where/condition.js';
import { leadOf } from './where/membership.js';
import { orderBy, sortKeys } from './where/order.js';

export function parseId(model: Model, given: unknown): ID {
  const id = convertValue(model.id.valueType, given);
  if (id !== undefined) return id as ID;
  throw new AuthError('INVALID_ID', `An id of ${model.slug} must be ${expectedValue(model.id.valueType)}.`);
}

export const byId = (model: Model, id: ID, filter = EVERY_ROW): Condition => allOf(isOneOf(model.id, [id]), filter);

export interface Selection {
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

export const from = (model: Model, filter: Condition, statement: Statement): string =>
  `from ${model.table.name} ${ROW} where ${compileFilter(model, ROW, filter, statement, leadOf(model, filter))}`;

export const limitOf = (limit: number, statement: Statement): string =>
  USUAL_LIMITS.includes(limit) ? String(limit) : `${statement.bind(limit)}::bigint`;

export function pageClauses({ limit, offset }: Selection, statement: Statement): string {
  const limited = limit === undefined ? '' : ` limit ${limitOf(limit, statement)}`;
  return offset ? `${limited} offset ${statement.bind(offset)}` : limited;
}

function clauses(model: Model, selection: Selection, statement: Statement): string {
  const { order, lock } = selection;
  const sorted = order ? ` ${orderBy(sortKeys(model, ROW, order, statement))}` : '';
  return `${sorted}${pageClauses(selection, statement)}${lock ? ` for no key update of ${ROW}` : ''}`;
}

export async function selectRows(db: Queryable, model: Model, selection: Selection): Promise<Stored[]> {
  const { filter, secrets, adHoc } = selection;
  const statement = new Statement();
  const text = `select ${selectList(model, secrets)} ${from(model, filter, statement)}${clauses(model, selection, statement)}`;
  return (await db.query(text, statement.values, !adHoc)).map((row) => decodeRow(model, row, secrets));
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
