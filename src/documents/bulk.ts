import { allowedIds } from '../access/allowed-rows.js';
import { decide, enforce, missingRow } from '../access/evaluate.js';
import { callersFilter, callersOrder } from '../access/query-access.js';
import type { Model, Stored, Values } from '../config/model.js';
import type { BulkResult } from '../config/types/payload.js';
import type { Document } from '../config/types/request.js';
import { isNil, isObject } from '../config/values.js';
import { withReferencesRemoved } from '../database/cascades.js';
import { awaitOtherDeletes } from '../database/delete-order.js';
import { selectRows } from '../database/read-rows.js';
import { allOf, type Condition, isOneOf, pathsOf } from '../database/where/condition.js';
import { AuthError, limitError, queryError, withReasonOf } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { type Narrowing, refuseNarrowing, wholeNumber } from './options.js';
import { present } from './present.js';
import { capOf } from './read.js';
import { beforeLocking, lockTarget, type Target } from './target.js';
import { deleteTogether, updateTogether } from './together.js';
import { applyDelete, applyUpdate, type Write } from './write.js';

/** `matched` counts the documents that the write was tried on. */
export type BulkOutcome = BulkResult & { matched: number };

/** Carries the outcome out of the transaction that it rolls back. */
class Failed extends Error {
  constructor(readonly outcome: BulkOutcome) {
    super();
  }
}

interface Bulk {
  operation: 'update' | 'delete';
  query: Narrowing;
  data?: Values;
}

/** Only rows that the caller may also read, or the `where` would tell about the others. */
async function rowsToWrite(call: Call, model: Model, { operation, query, data }: Bulk): Promise<Condition> {
  refuseNarrowing(query, `a bulk ${operation}`, ['where', 'limit']);
  const { where } = query;
  const [cap, limit] = [capOf(call), wholeNumber('limit', query.limit, 0)];
  if (cap && limit && limit > cap) throw limitError('limit', cap, '"limit"');
  const allowed: Condition = allOf(
    enforce(await decide(call, model, operation, { data })),
    enforce(await decide(call, model, 'read')),
  );
  const asked = await callersFilter(call, model, isObject(where) ? where : undefined);
  const isMissing = call.trusted ? !isObject(where) : pathsOf(asked).length === 0;
  if (isMissing) throw queryError('where', `Missing 'where' query of documents to ${operation}.`);
  const filter = allOf(allowed, asked);
  const order = limit || !isNil(query.sort) ? await callersOrder(call, model, query.sort) : undefined;
  if (!limit) return filter;
  // The documents that `find` would list with the same `where`, `sort` and `limit`.
  const ids = (await selectRows(call.db, model, { filter, order, limit, adHoc: true })).map(({ id }) => id);
  return allOf(filter, isOneOf(model.id, ids));
}

async function lockRows(call: Call, model: Model, bulk: Bulk): Promise<Stored[]> {
  const [{ operation }, cap] = [bulk, capOf(call)];
  const filter = await beforeLocking(call, () => rowsToWrite(call, model, bulk));
  if (operation === 'delete' && !(await awaitOtherDeletes(call.db, call.runtime.registry.models, model, filter)))
    return [];
  // Every bulk write locks in the order of the ids, so that two of them cannot deadlock.
  const order = await callersOrder(call, model, 'id');
  const rows = await selectRows(call.db, model, {
    filter,
    order,
    limit: cap && cap + 1,
    lock: true,
    secrets: true,
    adHoc: true,
  });
  if (cap && rows.length > cap) throw limitError('limit', cap, `The number of documents to ${operation}`);
  return rows;
}

/** Those of the rows that the rule allows. It may answer differently once it has the id. */
async function allowedRows(
  call: Call,
  model: Model,
  rows: Stored[],
  operation: Bulk['operation'] | 'read',
  data?: Values,
): Promise<Target[]> {
  const targets: Target[] = [];
  for (const stored of rows)
    targets.push({ stored, decision: await decide(call, model, operation, { id: stored.id, data }) });
  const allowed = await allowedIds(call, model, new Map(targets.map(({ stored, decision }) => [stored.id, decision])));
  return targets.filter(({ stored }) => allowed.has(stored.id));
}

/** Tries every target, so as to report each failure, then fails as a whole if any did. */
async function applyToAll<T>(
  call: Call,
  targets: Target[],
  apply: (call: Call, target: Target) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  const errors: BulkResult['errors'] = [];
  for (const target of targets) {
    try {
      results.push(await call.transaction((inner) => apply(inner, target)));
    } catch (error) {
      if (!(error instanceof AuthError) || error.getStatus() >= 500) throw error;
      const { message, code, data } = error;
      errors.push(withReasonOf(error, { id: target.stored.id, message, code, data }));
    }
  }
  if (errors.length > 0) throw new Failed({ docs: [], errors, matched: targets.length });
  return results;
}

async function replies(call: Call, model: Model, rows: Stored[], depth: number): Promise<Document[]> {
  const readable = (await allowedRows(call, model, rows, 'read')).map(({ stored }) => stored);
  const docs = await present(call, model, readable, depth);
  const byRow = new Map(readable.map((row, index) => [row, docs[index]]));
  return rows.map((row) => byRow.get(row) ?? { id: row.id });
}

async function allOrNothing(outer: Call, work: (call: Call) => Promise<Document[]>): Promise<BulkOutcome> {
  try {
    const docs = await outer.transaction(work, 'write');
    return { docs, errors: [], matched: docs.length };
  } catch (error) {
    if (error instanceof Failed) return error.outcome;
    throw error;
  }
}

export function updateDocuments(outer: Call, model: Model, query: Narrowing, write: Write): Promise<BulkOutcome> {
  return allOrNothing(outer.withInput(model, write.data), async (call) => {
    const locked = await lockRows(call, model, { operation: 'update', query, data: write.data });
    const { hostCalls } = call;
    const isAsLocked = (): boolean => call.hostCalls === hostCalls;
    const targets = await allowedRows(call, model, locked, 'update', write.data);
    const updateOne = async (inner: Call, target: Target): Promise<Stored> => {
      // A hook on an earlier row may have changed this one, also through a transaction that the host holds.
      const current =
        isAsLocked() && !call.isJoined ? target : await lockTarget(inner, model, target.stored.id, target.decision);
      if (!current) throw missingRow('update', target.decision);
      return applyUpdate(inner, model, current, write);
    };
    const together = isAsLocked() ? await updateTogether(call, model, targets, write) : undefined;
    return replies(call, model, together ?? (await applyToAll(call, targets, updateOne)), write.depth);
  });
}

export function deleteDocuments(
  outer: Call,
  model: Model,
  query: Narrowing,
  write: Omit<Write, 'data'>,
): Promise<BulkOutcome> {
  return allOrNothing(outer, async (call) => {
    const targets = await allowedRows(
      call,
      model,
      await lockRows(call, model, { operation: 'delete', query }),
      'delete',
    );
    const rows = targets.map(({ stored }) => stored);
    const docs = await replies(call, model, rows, write.depth);
    const ids = rows.map(({ id }) => id);
    await withReferencesRemoved(call.db, call.runtime.registry.models, { model, ids }, async () => {
      if (await deleteTogether(call, model, targets, write)) return;
      await applyToAll(call, targets, (inner, target) => applyDelete(inner, model, target, write));
    });
    return docs;
  });
}
