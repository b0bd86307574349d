import { allowsRow, decide, type Decision, enforce, missingRow, rowOutOfReach, TRUSTED } from '../access/evaluate.js';
import type { Model, Stored, Values } from '../config/model.js';
import type { Document, ID } from '../config/types/request.js';
import { withReferencesRemoved } from '../database/cascades.js';
import { anyRow, byId, parseId } from '../database/read-rows.js';
import { deleteRows, insertRow, updateRow } from '../database/write-rows.js';
import { type FieldProblem, validationError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { hasFieldHooks, hookView, runFieldHooks } from './field-hooks.js';
import { HookedInput } from './hooked-input.js';
import { runHooks } from './hooks.js';
import { defaultOf, type FoundIds, Merge } from './merge.js';
import { presentOne } from './present.js';
import { beforeLocking, subjectId, type Target, targetOf } from './target.js';
import { WritableInput } from './writable.js';

/** What an account adds to a plain write. Both run inside its transaction. */
export interface WriteSteps {
  /** Runs once the values are valid, and may change them. */
  before?(call: Call, changes: Values, stored?: Stored): Promise<void>;
  /** `row` is the row as written, or as it was before its deletion. */
  after?(call: Call, row: Stored, stored?: Stored): Promise<void>;
}

export interface Write extends WriteSteps {
  data: Values;
  depth: number;
  /** Found by the caller, and reported together with those of the fields. */
  problems?: FieldProblem[];
  /** The row is the caller's own account, so the collection's rule is not asked: for the write, or for the reply. */
  ownAccount?: boolean;
  /** Shared by the rows of a bulk write, so that each related id is looked up once. */
  found?: FoundIds;
}

async function mayRead(call: Call, model: Model, id: ID): Promise<boolean> {
  return allowsRow(call, model, await decide(call, model, 'read', { id: subjectId(model, id) }), id);
}

/** A write is no way to read: of a row that the caller may not read, the reply has only the id. */
async function replyWith(
  call: Call,
  model: Model,
  row: Stored,
  write: Pick<Write, 'depth' | 'ownAccount'>,
): Promise<Document> {
  return write.ownAccount || (await mayRead(call, model, row.id))
    ? presentOne(call, model, row, write.depth)
    : { id: row.id };
}

export async function changesFor(
  call: Call,
  model: Model,
  write: Write,
  stored?: Stored,
): Promise<{ data: Values; changes: Values }> {
  let data = await new WritableInput(call, model, write.data, stored).make();
  const hooked = new HookedInput(call, model, stored);
  data = await hooked.run('beforeValidate', data);
  if (model.hooks.beforeValidate ?? model.hooks.beforeChange) {
    for (const field of stored ? [] : model.fields) {
      const isDue = data[field.name] === undefined && field.defaultValue !== undefined && !field.localized;
      if (isDue) data[field.name] = await defaultOf(call, model, field);
    }
    const args = {
      data,
      operation: stored ? 'update' : 'create',
      originalDoc: stored && (await hookView(call, model, stored)),
    } as const;
    const tidied = await runHooks(call, model, 'beforeValidate', args, 'data');
    ({ data } = await runHooks(call, model, 'beforeChange', tidied, 'data'));
  }
  data = await hooked.run('beforeChange', data);
  const merge = new Merge(call, model, data, stored);
  const changes = await merge.changes(write.found);
  const problems = [...merge.problems, ...(write.problems ?? [])];
  if (problems.length > 0) throw validationError(model.slug, problems);
  await write.before?.(call, changes, stored);
  return { data, changes };
}

/** Tests the new row, so that nobody makes or moves one outside their own reach, then runs what follows a write. */
async function finish(
  call: Call,
  model: Model,
  write: Write,
  { row, stored, decision, data }: { row?: Stored; stored?: Stored; decision: Decision; data: Values },
): Promise<Stored> {
  if (!row || !(await allowsRow(call, model, decision, row.id))) throw rowOutOfReach(decision);
  await write.after?.(call, row, stored);
  if (model.hooks.afterChange ?? hasFieldHooks(model, 'afterChange')) {
    const [doc, previousDoc] = [await hookView(call, model, row), stored && (await hookView(call, model, stored))];
    const operation = stored ? 'update' : 'create';
    const pass = { name: 'afterChange', operation, data: doc, originalDoc: doc, previousDoc } as const;
    await runFieldHooks(call, model, pass, previousDoc);
    await runHooks(call, model, 'afterChange', { doc, previousDoc, data, operation });
  }
  return row;
}

export function createDocument(outer: Call, model: Model, write: Write): Promise<Document> {
  return outer.withInput(model, write.data).transaction(async (call) => {
    const decision = await beforeLocking(call, () => decide(call, model, 'create', { data: write.data }));
    enforce(decision);
    const { data, changes } = await changesFor(call, model, write);
    const row = await finish(call, model, write, { row: await insertRow(call.db, model, changes), decision, data });
    return replyWith(call, model, row, write);
  }, 'write');
}

/** The decision that the row must pass once it is written. A denial throws. */
export async function checkFor(
  call: Call,
  model: Model,
  { stored, decision }: Target,
  { data }: Write,
): Promise<Decision> {
  if (!model.access.updateCheck || decision === TRUSTED) return decision;
  const check = await decide(call, model, 'updateCheck', { id: subjectId(model, stored.id), data });
  enforce(check);
  return check;
}

export async function applyUpdate(
  call: Call,
  model: Model,
  { stored, decision }: Target,
  write: Write,
): Promise<Stored> {
  const { id } = stored;
  const { data, changes } = await changesFor(call, model, write, stored);
  const check = await checkFor(call, model, { stored, decision }, write);
  const row = await updateRow(call.db, model, { id, filter: enforce(decision), values: changes });
  return finish(call, model, write, { row, stored, decision: check, data });
}

export function updateDocument(outer: Call, model: Model, givenId: unknown, write: Write): Promise<Document> {
  const id = parseId(model, givenId);
  return outer.withInput(model, write.data).transaction(async (call) => {
    const target = await targetOf(call, model, 'update', { ...write, id });
    return replyWith(call, model, await applyUpdate(call, model, target, write), write);
  }, 'write');
}

export async function applyDelete(
  call: Call,
  model: Model,
  { stored, decision }: Target,
  steps: WriteSteps,
): Promise<void> {
  if (model.hooks.beforeDelete)
    await runHooks(call, model, 'beforeDelete', { doc: await hookView(call, model, stored), id: stored.id });
  if ((await deleteRows(call.db, model, [stored.id], enforce(decision))) === 0) {
    if (await anyRow(call.db, model, byId(model, stored.id))) throw missingRow('delete', decision);
    // The row was locked, so only this operation can have removed it: by a hook or a cascade.
    return;
  }
  await steps.after?.(call, stored);
  if (model.hooks.afterDelete)
    await runHooks(call, model, 'afterDelete', { doc: await hookView(call, model, stored), id: stored.id });
}

export function deleteDocument(
  outer: Call,
  model: Model,
  givenId: unknown,
  write: Omit<Write, 'data'>,
): Promise<Document> {
  const id = parseId(model, givenId);
  return outer.transaction(async (call) => {
    const target = await targetOf(call, model, 'delete', { id, ownAccount: write.ownAccount });
    const doc = await replyWith(call, model, target.stored, write);
    await withReferencesRemoved(call.db, call.runtime.registry.models, { model, ids: [target.stored.id] }, () =>
      applyDelete(call, model, target, write),
    );
    return doc;
  }, 'write');
}
