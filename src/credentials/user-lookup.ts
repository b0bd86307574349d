import type { AuthModel } from '../config/model.js';
import { isObject } from '../config/values.js';
import { Batch } from '../database/batch.js';
import { ROW, selectList } from '../database/columns.js';
import type { Queryable } from '../database/database.js';
import { literal, type Row, SQL_TYPES, Statement } from '../database/sql.js';
import { compileFilter, idColumn } from '../database/where/compile.js';
import { EVERY_ROW } from '../database/where/condition.js';
import type { Runtime } from '../runtime/runtime.js';
import { barsOf } from './account-bars.js';

/** In a transaction, the statement is not shared. */
export type UserLookup = (key: string, db?: Queryable) => Promise<Row | undefined>;

interface Lookup {
  /** The key of a found row, and any further columns beside the user's. */
  key: string;
  columns?: string;
  /** A table of credentials, which the statement calls `c`. */
  table?: string;
  /** Its parameter `$1` is the list of keys. */
  where: string;
}

/**
 * Finds a credential and its user in one statement, shared by the requests of one event-loop turn. It finds no user
 * whom a feature refuses.
 */
export function userLookup(runtime: Runtime, model: AuthModel, { key, columns, table, where }: Lookup): UserLookup {
  const { db } = runtime;
  const users = `${model.table.name} ${ROW}`;
  const join = `${idColumn(model, ROW)} = c.user_id::${SQL_TYPES[model.id.valueType]}`;
  const from = table ? `${table} c join ${users} on ${join} and c.collection = ${literal(model.slug)}` : users;
  const selected = [`${key} as "$key"`, columns, selectList(model)].filter(Boolean).join(', ');
  const user = { collection: literal(model.slug), id: `${idColumn(model, ROW)}::text` };
  const unbarred = barsOf(runtime).map((bar) => `(${bar.condition(user)}) is not true`);
  const conditions = [where, compileFilter(model, ROW, EVERY_ROW, new Statement()), ...unbarred];
  const text = `select ${selected} from ${from} where ${conditions.join(' and ')}`;
  const batch = new Batch(
    async (keys) => new Map((await db.query(text, [keys], true)).map((row) => [row.$key as string, row])),
  );
  return async (wanted, own = db) => {
    if (own !== db) return (await own.query(text, [[wanted]], true))[0];
    const row = await batch.get(wanted);
    return row && ownCopy(row);
  };
}

/** One request's change to a list in `req.user` must not reach another that shared the statement. */
function ownCopy(row: Row): Row {
  const copy = { ...row };
  for (const name in copy) {
    const value = copy[name];
    const isJson = Array.isArray(value) || (isObject(value) && Object.getPrototypeOf(value) === Object.prototype);
    if (isJson) copy[name] = structuredClone(value);
  }
  return copy;
}
