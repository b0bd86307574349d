import { GLOBAL_ID, type Model } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { anyRow, byId } from '../database/read-rows.js';
import { insertRow } from '../database/write-rows.js';
import { hasCode } from '../errors.js';
import { Call } from '../runtime/call.js';
import type { Runtime } from '../runtime/runtime.js';
import { Merge } from './merge.js';
import { dataOf, depthOf, refuseFilter } from './options.js';
import { findDocument } from './read.js';
import { updateDocument } from './write.js';

/**
 * Gives a global its one row, holding the defaults, so that rules, reads and writes treat it as any document.
 * Start-up calls it, and operations call it again in case the table has been emptied since.
 */
async function seedGlobal(outer: Call, model: Model): Promise<void> {
  if (await anyRow(outer.db, model, byId(model, GLOBAL_ID))) return;
  const call = outer.with({ trusted: true, user: undefined, locale: undefined });
  await insertRow(call.db, model, { ...(await new Merge(call, model, {}).changes()), id: GLOBAL_ID }, true);
}

export async function seedGlobals(runtime: Runtime): Promise<void> {
  for (const model of runtime.registry.models) if (model.kind === 'global') await seedGlobal(new Call(runtime), model);
}

export async function findGlobal(
  call: Call,
  model: Model,
  query: { depth?: unknown; where?: unknown },
): Promise<Document> {
  refuseFilter(query);
  const { depth } = query;
  try {
    return await findDocument(call, model, { id: GLOBAL_ID, depth });
  } catch (error) {
    if (!hasCode(error, 'NOT_FOUND')) throw error;
    await seedGlobal(call, model);
    return findDocument(call, model, { id: GLOBAL_ID, depth });
  }
}

export async function updateGlobal(
  call: Call,
  model: Model,
  request: { data: unknown; depth?: unknown; where?: unknown },
): Promise<Document> {
  refuseFilter(request);
  const write = { data: dataOf(request.data), depth: depthOf(call, request.depth) };
  await seedGlobal(call, model);
  return updateDocument(call, model, GLOBAL_ID, write);
}
