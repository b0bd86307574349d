import type { Call } from '../access/call.js';
import { decide, enforce } from '../access/evaluate.js';
import type { Model, Stored, Values } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { selectRelated } from '../database/related-rows.js';
import { limitError } from '../errors.js';
import { runHooks } from './hooks.js';
import { ReadableCopy, type Reference } from './readable.js';

interface Entry {
  model: Model;
  stored: Stored;
  /** The places that point at it, with how often each appears in the whole reply. */
  places: (Reference & { copies: number })[];
}

interface Reply {
  call: Call;
  populated: number;
  withHooks: boolean;
}

const copiesOf = ({ places }: Entry): number => places.reduce((sum, { copies }) => sum + copies, 0) || 1;

/** Turns stored rows into what the caller gets: readable fields, populated to `depth`, after `afterRead`. */
export function present(
  call: Call,
  model: Model,
  rows: Stored[],
  depth: number,
  withHooks = true,
): Promise<Document[]> {
  const entries = rows.map((stored) => ({ model, stored, places: [] }));
  return presentLevel({ call, populated: 0, withHooks }, entries, depth);
}

export async function presentOne(
  call: Call,
  model: Model,
  row: Stored,
  depth: number,
  withHooks = true,
): Promise<Document> {
  return (await present(call, model, [row], depth, withHooks))[0] as Document;
}

async function presentLevel(reply: Reply, entries: Entry[], depth: number): Promise<Document[]> {
  const { call } = reply;
  const docs: Document[] = [];
  const places: Entry['places'] = [];
  for (const entry of entries) {
    const copy = new ReadableCopy(call, entry.model, entry.stored);
    docs.push(await copy.make());
    const copies = copiesOf(entry);
    if (depth > 0) for (const reference of copy.references) places.push({ ...reference, copies });
  }
  if (places.length > 0) await presentLevel(reply, await loadRelated(reply, places), depth - 1);
  for (const [index, { model, places: pointers }] of entries.entries()) {
    let doc = docs[index] as Document;
    if (model.kind === 'global') doc.globalType = model.slug;
    if (model.hooks.afterRead && reply.withHooks) ({ doc } = await runHooks(call, model, 'afterRead', { doc }, 'doc'));
    for (const { holder, key } of pointers) (holder as Values)[key] = doc;
    docs[index] = doc;
  }
  return docs;
}

/** One query for each collection. A document that the caller may not read is not loaded, and so stays an id. */
async function loadRelated(reply: Reply, places: Entry['places']): Promise<Entry[]> {
  const { call } = reply;
  const max = call.runtime.settings.limits.populated;
  const wanted = new Map<Model, Map<unknown, Entry['places']>>();
  for (const place of places) {
    const id = (place.holder as Values)[place.key];
    const byId = wanted.get(place.target) ?? new Map<unknown, Entry['places']>();
    wanted.set(place.target, byId);
    if (!byId.get(id)?.push(place)) byId.set(id, [place]);
  }
  const entries: Entry[] = [];
  for (const [model, byId] of wanted) {
    const decision = await decide(call, model, 'read');
    if (decision.kind === 'deny') continue;
    for (const stored of await selectRelated(call.db, model, {
      ids: [...byId.keys()],
      filter: enforce(decision),
      max,
    })) {
      const entry = { model, stored, places: byId.get(stored.id) ?? [] };
      if ((reply.populated += copiesOf(entry)) > max)
        throw limitError('populated', max, 'The number of populated documents');
      entries.push(entry);
    }
  }
  return entries;
}
