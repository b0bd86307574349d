import type { Call } from '../access/call.js';
import { GLOBAL_ID, type Model } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { anyRow, byId } from '../database/read-rows.js';
import { insertRow } from '../database/write-rows.js';
import { hasCode } from '../errors.js';
import { Merge } from './merge.js';
import { dataOf, depthOf } from './options.js';
import { findDocument } from './read.js';
import { updateDocument } from './write.js';

/**
 * Gives a global its one row, holding the defaults, so that rules, reads and writes treat it as any document.
 * Says whether the row was missing.
 */
export async function seedGlobal(outer: Call, model: Model): Promise<boolean> {
  if (await anyRow(outer.db, model, byId(model, GLOBAL_ID))) return false;
  const call = outer.with({ trusted: true, user: undefined, locale: undefined });
  await insertRow(call.db, model, { ...(await new Merge(call, model, {}).changes()), id: GLOBAL_ID }, true);
  return true;
}

/** Start-up makes the row. This makes it again if the table has been emptied since. */
async function withRow(call: Call, model: Model, operation: () => Promise<Document>): Promise<Document> {
  try {
    return await operation();
  } catch (error) {
    if (hasCode(error, 'NOT_FOUND', 'FORBIDDEN') && (await seedGlobal(call, model))) return operation();
    throw error;
  }
}

export function findGlobal(call: Call, model: Model, { depth }: { depth?: unknown }): Promise<Document> {
  return withRow(call, model, () => findDocument(call, model, { id: GLOBAL_ID, depth }));
}

export function updateGlobal(
  call: Call,
  model: Model,
  { data, depth }: { data: unknown; depth?: unknown },
): Promise<Document> {
  return withRow(call, model, () =>
    updateDocument(call, model, GLOBAL_ID, { data: dataOf(data), depth: depthOf(call, depth) }),
  );
}
