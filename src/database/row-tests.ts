import type { Model } from '../config/model.js';
import { isOutage } from '../errors.js';
import { Batch } from './batch.js';
import { ROW } from './columns.js';
import { Database, type Queryable } from './database.js';
import { anyRow, byId } from './read-rows.js';
import { Statement } from './sql.js';
import { compileFilter } from './where/compile.js';
import type { Condition } from './where/condition.js';

/** The batches that are filling, by their SQL. */
const filling = new WeakMap<Database, Map<string, Batch<boolean>>>();

const isPlain = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value);

/** Each key is the JSON of one caller's values. The `limit` keeps Postgres from reading the table for all at once. */
function batchFor(db: Database, source: string): Batch<boolean> {
  const batches = filling.get(db) ?? new Map<string, Batch<boolean>>();
  filling.set(db, batches);
  const batch =
    batches.get(source) ??
    new Batch(async (keys) => {
      batches.delete(source);
      const text = `select (select true ${source} limit 1) as passes
        from jsonb_array_elements($1::jsonb) with ordinality nca_asked(given, place) order by nca_asked.place`;
      const rows = await db.query(text, [`[${keys.join()}]`], true);
      return new Map(keys.map((key, at) => [key, rows[at]?.passes === true]));
    });
  batches.set(source, batch);
  return batch;
}

/**
 * Whether a row passes a filter. Outside a transaction, the tests of one event-loop turn that differ only in their
 * values share a statement, which asks each with its own.
 */
export async function rowPasses(db: Queryable, model: Model, id: string | number, filter: Condition): Promise<boolean> {
  const test = byId(model, id, filter);
  if (!(db instanceof Database)) return anyRow(db, model, test);
  const statement = new Statement((position) => `(nca_asked.given ->> ${position - 1})`);
  const source = `from ${model.table.name} ${ROW} where ${compileFilter(model, ROW, test, statement)}`;
  if (!statement.values.every(isPlain)) return anyRow(db, model, test);
  try {
    return (await batchFor(db, source).get(JSON.stringify(statement.values))) === true;
  } catch (error) {
    // One caller's value that Postgres refuses must not fail the others.
    if (isOutage(error)) throw error;
    return anyRow(db, model, test);
  }
}
