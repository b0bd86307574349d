import { allowedIds } from '../access/allowed-rows.js';
import { type Decision, enforce } from '../access/evaluate.js';
import { columnFields, type Model, type Stored } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { pathsOf } from '../database/where/condition.js';
import { groupByFilter } from '../database/where/group.js';
import { deleteRows, type RowChanges, updateRows } from '../database/write-rows.js';
import { AuthError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { hasFieldHooks } from './field-hooks.js';
import type { Target } from './target.js';
import { changesFor, checkFor, type Write, type WriteSteps } from './write.js';

/** Postgres takes 65,535 parameters, and each value of a row may need two. */
const MAX_VALUES = 20_000;
const MAX_ROWS = 1000;
/** Characters of values in one statement. */
const MAX_LENGTH = 8_000_000;
const CHANGE_HOOKS = ['beforeValidate', 'beforeChange', 'afterChange'] as const;
const DELETE_HOOKS = ['beforeDelete', 'afterDelete'] as const;

/** Undoes a try at writing rows together. */
class OneByOne extends Error {}

/** Gives `undefined`, with nothing written, if any row is refused. Written one by one, each then says why. */
async function attempt<T>(outer: Call, work: (call: Call) => Promise<T>): Promise<T | undefined> {
  try {
    return await outer.transaction(work);
  } catch (error) {
    if (error instanceof OneByOne || (error instanceof AuthError && error.getStatus() < 500)) return undefined;
    throw error;
  }
}

/** Whether any code follows each row. It may count on the rows before it having been written. */
function hasStepsByRow(model: Model, steps: WriteSteps, operation: 'update' | 'delete'): boolean {
  if (steps.before ?? steps.after) return true;
  if (operation === 'delete') return DELETE_HOOKS.some((name) => model.hooks[name]);
  return CHANGE_HOOKS.some((name) => model.hooks[name] !== undefined || hasFieldHooks(model, name));
}

/** Whether a row may pass by what other rows of its table hold. Written together, two could vouch for each other. */
function looksAtOtherRows(model: Model, decision: Decision): boolean {
  const steps = pathsOf(enforce(decision)).flatMap((path) => path.steps);
  return steps.some(({ field }) => field.target?.table.name === model.table.name);
}

function* batchesOf(model: Model, rows: RowChanges[]): Generator<RowChanges[]> {
  const maxRows = Math.min(MAX_ROWS, Math.floor(MAX_VALUES / columnFields(model.fields).length));
  let [start, length] = [0, 0];
  for (const [at, { values }] of rows.entries()) {
    length += JSON.stringify(values).length;
    const isFull = length >= MAX_LENGTH || at + 1 - start >= maxRows;
    const isLast = at === rows.length - 1;
    if (!isFull && !isLast) continue;
    yield rows.slice(start, at + 1);
    [start, length] = [at + 1, 0];
  }
}

async function writeInBatches(call: Call, model: Model, rows: (RowChanges & Target)[]): Promise<Map<ID, Stored>> {
  const written = new Map<ID, Stored>();
  for (const { filter, items } of groupByFilter(model, rows, ({ decision }) => enforce(decision))) {
    for (const batch of batchesOf(model, items)) {
      for (const row of await updateRows(call.db, model, batch, filter)) written.set(row.id, row);
    }
  }
  return written;
}

/** Updates locked rows in a few statements, under the same checks as `applyUpdate`, if nothing needs them one by one. */
export async function updateTogether(
  outer: Call,
  model: Model,
  targets: Target[],
  given: Write,
): Promise<Stored[] | undefined> {
  if (hasStepsByRow(model, given, 'update')) return undefined;
  const write: Write = { ...given, found: new Map() };
  return attempt(outer, async (call) => {
    const { hostCalls } = call;
    const rows: (RowChanges & Target)[] = [];
    const checks = new Map<ID, Decision>();
    for (const target of targets) {
      const { id } = target.stored;
      rows.push({ ...target, id, values: (await changesFor(call, model, write, target.stored)).changes });
      const check = await checkFor(call, model, target, write);
      checks.set(id, check);
      if (looksAtOtherRows(model, target.decision) || looksAtOtherRows(model, check)) throw new OneByOne();
      // A validator or rule that looks at other rows, as for a quota, must see the earlier ones written.
      if (call.hostCalls !== hostCalls) throw new OneByOne();
    }
    const written = await writeInBatches(call, model, rows);
    const allowed = await allowedIds(call, model, checks);
    return rows.map(({ id }) => {
      const row = written.get(id);
      if (!row || !allowed.has(id)) throw new OneByOne();
      return row;
    });
  });
}

/** Whether the locked rows could be deleted in one statement for each distinct filter. */
export async function deleteTogether(
  outer: Call,
  model: Model,
  targets: Target[],
  steps: WriteSteps,
): Promise<boolean> {
  if (hasStepsByRow(model, steps, 'delete')) return false;
  const isDone = await attempt(outer, async (call) => {
    for (const { filter, items } of groupByFilter(model, targets, ({ decision }) => enforce(decision))) {
      const ids = items.map(({ stored }) => stored.id);
      if ((await deleteRows(call.db, model, ids, filter)) < ids.length) throw new OneByOne();
    }
    return true;
  });
  return isDone === true;
}
