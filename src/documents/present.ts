import type { Model, Stored, Values } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import type { Call } from '../runtime/call.js';
import { formatFields, hasFieldHooks, keepingIds } from './field-hooks.js';
import { runHooks } from './hooks.js';
import { type Entry, Population } from './population.js';
import { readableCopies } from './readable.js';

/**
 * Turns stored rows into what the caller gets: readable fields, populated to `depth`, after `afterRead`. What is no
 * reply, such as `req.user`, runs no hook. Neither that nor what a rule or hook reads is ever populated in part.
 */
export async function present(
  call: Call,
  model: Model,
  rows: Stored[],
  depth: number,
  isReply = true,
): Promise<Document[]> {
  const population = new Population(call, !isReply || call.trail.length > 0);
  const presentLevel = async (entries: Entry[], levels: number): Promise<Document[]> => {
    for (const { copy } of entries) {
      if (!isReply || !hasFieldHooks(copy.model, 'afterRead')) continue;
      copy.references = await keepingIds(copy.references, () => formatFields(call, copy.model, copy.doc));
    }
    if (entries.some(({ copy }) => copy.references.length > 0))
      await presentLevel(await population.below(entries, levels - 1), levels - 1);
    const docs: Document[] = [];
    for (const { copy, places } of entries) {
      const { kind, slug, hooks } = copy.model;
      let { doc } = copy;
      if (kind === 'global') doc.globalType = slug;
      if (hooks.afterRead && isReply) ({ doc } = await runHooks(call, copy.model, 'afterRead', { doc }, 'doc'));
      for (const { holder, key } of places) (holder as Values)[key] = doc;
      docs.push(doc);
    }
    return docs;
  };
  const copies = await readableCopies(call, model, rows, depth);
  return presentLevel(
    copies.map((copy) => ({ copy, places: [], repeats: 1 })),
    depth,
  );
}

export async function presentOne(
  call: Call,
  model: Model,
  row: Stored,
  depth: number,
  isReply = true,
): Promise<Document> {
  return (await present(call, model, [row], depth, isReply))[0] as Document;
}
