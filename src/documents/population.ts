import { decide, type Decision, enforce } from '../access/evaluate.js';
import type { Model, Values } from '../config/model.js';
import { append } from '../config/values.js';
import { selectRelated } from '../database/related-rows.js';
import { limitError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { type Copy, readableCopies, type Reference } from './readable.js';

/** Rows are loaded so many at a time, since their size is known only afterwards. */
const ROWS_AT_ONCE = 200;

/** A document of a reply, the places that show it, and how often it appears in all. */
export interface Entry {
  copy: Copy;
  places: Reference[];
  repeats: number;
}

/** A place that holds an id, and how often it appears in the reply. */
interface Wish {
  place: Reference;
  id: unknown;
  repeats: number;
}

/** What one level has asked of one collection. An id with no entry was not found, or may not be read. */
interface Source {
  decision?: Decision;
  entries: Map<unknown, (Entry & { bytes: number }) | undefined>;
}

/** The first relationship of each document, then the second of each: one long list cannot crowd out the others. */
function* inTurn(entries: Entry[]): Generator<Wish> {
  let waiting = entries;
  for (let rank = 0; waiting.length > 0; rank++) {
    waiting = waiting.filter(({ copy }) => rank < copy.references.length);
    for (const { copy, repeats } of waiting) {
      const place = copy.references[rank] as Reference;
      yield { place, id: (place.holder as Values)[place.key], repeats };
    }
  }
}

function bytesOf({ doc }: Copy): number {
  try {
    return Buffer.byteLength(JSON.stringify(doc));
  } catch {
    // A host's transformer gave a value with no JSON form, so this document is never sent as JSON.
    return 0;
  }
}

/**
 * The related documents of one read. Past `limits.populated` or `limits.populatedBytes`, relationships stay ids. A read
 * that must be whole fails instead: to code that tests `!org?.suspended`, a bare id looks like an answer.
 */
export class Population {
  /** What the reply may still take, counting each repeat. */
  private readonly room: { documents: number; bytes: number };
  /** What may still be loaded, whether or not it then fits. */
  private readonly effort: { ids: number; bytes: number };

  constructor(
    private readonly call: Call,
    private readonly mustBeWhole: boolean,
  ) {
    const { populated, populatedBytes } = call.runtime.settings.limits;
    this.room = { documents: populated, bytes: populatedBytes };
    this.effort = { ids: populated, bytes: populatedBytes };
  }

  /** The documents that these point at. One that the caller may not read is not loaded, and so stays an id. */
  async below(entries: Entry[], depth: number): Promise<Entry[]> {
    if (entries.some(({ copy }) => copy.hasMore)) this.fallShort('populated');
    const sources = new Map<Model, Source>();
    const wishes = inTurn(entries);
    while (this.room.documents > 0 && this.effort.ids > 0 && this.effort.bytes > 0) {
      const { taken, newIds } = this.take(wishes, sources);
      if (taken.length === 0) break;
      for (const [model, ids] of newIds) await this.load(model, sources.get(model) as Source, ids, depth);
      for (const wish of taken) this.grant(wish, sources.get(wish.place.target) as Source);
    }
    if (!wishes.next().done) this.fallShort(this.effort.bytes > 0 ? 'populated' : 'populatedBytes');
    const loaded = [...sources.values()].flatMap((source) => [...source.entries.values()]);
    return loaded.flatMap((entry) => (entry?.repeats ? [entry] : []));
  }

  private take(wishes: Iterator<Wish>, sources: Map<Model, Source>): { taken: Wish[]; newIds: Map<Model, unknown[]> } {
    const taken: Wish[] = [];
    const newIds = new Map<Model, unknown[]>();
    for (let count = 0; count < ROWS_AT_ONCE && taken.length < this.room.documents;) {
      const next = wishes.next();
      if (next.done) break;
      taken.push(next.value);
      const { place, id } = next.value;
      const source = sources.get(place.target) ?? { entries: new Map() };
      sources.set(place.target, source);
      if (source.entries.has(id)) continue;
      source.entries.set(id, undefined);
      append(newIds, place.target, id);
      count++;
    }
    return { taken, newIds };
  }

  private async load(model: Model, source: Source, ids: unknown[], depth: number): Promise<void> {
    const { call, effort } = this;
    source.decision ??= await decide(call, model, 'read');
    if (source.decision.kind === 'deny') return;
    const rows = await selectRelated(call.db, model, ids, enforce(source.decision));
    effort.ids -= ids.length;
    for (const copy of await readableCopies(call, model, rows, depth)) {
      const bytes = bytesOf(copy);
      effort.bytes -= bytes;
      source.entries.set(copy.id, { copy, places: [], repeats: 0, bytes });
    }
  }

  private grant({ place, id, repeats }: Wish, source: Source): void {
    const { room } = this;
    const entry = source.entries.get(id);
    if (!entry) return;
    if (repeats > room.documents || repeats * entry.bytes > room.bytes) {
      this.fallShort(repeats > room.documents ? 'populated' : 'populatedBytes');
      return;
    }
    room.documents -= repeats;
    room.bytes -= repeats * entry.bytes;
    entry.repeats += repeats;
    entry.places.push(place);
  }

  private fallShort(limit: 'populated' | 'populatedBytes'): void {
    if (this.mustBeWhole) throw limitError(limit, this.call.runtime.settings.limits[limit], 'What is to be populated');
  }
}
