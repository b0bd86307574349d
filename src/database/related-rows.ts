import { allFields, type Model, type Stored } from '../config/model.js';
import { Batch } from './batch.js';
import { ROW } from './columns.js';
import { Database, type Queryable } from './database.js';
import { selectRows } from './read-rows.js';
import { Statement } from './sql.js';
import { compileFilter, idColumn } from './where/compile.js';
import { allOf, type Condition, EVERY_ROW, isOneOf } from './where/condition.js';

/** A longer list goes alone, so that it does not hold up other requests. */
const MAX_JOINED = 100;

const shared = new WeakMap<Model, { batch: Batch<Stored>; hasJson: boolean }>();

function sharedLookup(db: Database, model: Model): { batch: Batch<Stored>; hasJson: boolean } {
  let lookup = shared.get(model);
  if (!lookup) {
    const batch = new Batch(async (ids) => {
      const rows = await selectRows(db, model, { filter: isOneOf(model.id, ids) });
      return new Map(rows.map((row) => [String(row.id), row]));
    });
    shared.set(model, (lookup = { batch, hasJson: allFields(model.fields).some(({ type }) => type === 'json') }));
  }
  return lookup;
}

/** The rows with these ids. Outside a transaction, requests with no filter share a statement. */
export async function selectRelated(db: Queryable, model: Model, ids: unknown[], filter: Condition): Promise<Stored[]> {
  if (filter !== EVERY_ROW || !(db instanceof Database) || model.entity || ids.length > MAX_JOINED)
    return selectRows(db, model, { filter: allOf(isOneOf(model.id, ids), filter) });
  const { batch, hasJson } = sharedLookup(db, model);
  const rows = await batch.getAll(ids.map(String));
  // Free JSON is the one value that reaches a reply uncopied, where one request's hook could change another's.
  return hasJson ? structuredClone(rows) : rows;
}

/** Those of the ids whose rows pass the filter. */
export async function matchingIds(
  db: Queryable,
  model: Model,
  ids: unknown[],
  filter: Condition,
): Promise<Set<unknown>> {
  const statement = new Statement();
  const where = compileFilter(model, ROW, allOf(isOneOf(model.id, ids), filter), statement);
  const text = `select ${idColumn(model, ROW)} as id from ${model.table.name} ${ROW} where ${where}`;
  const { store } = model.id;
  const rows = await db.query(text, statement.values, true);
  return new Set(rows.map((row) => (store?.kind === 'column' ? store.decode(row.id) : row.id)));
}
