import type { Model } from '../config/model.js';
import { Keyring } from '../credentials/keyring.js';
import type { Order } from '../database/where/condition.js';
import type { Position } from '../database/where/order.js';
import { queryError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import type { Runtime } from '../runtime/runtime.js';

/** A cursor must fit in a URL, whatever somebody stored in the field that the list is sorted by. */
const MAX_POSITION_BYTES = 1500;

/** Where a page starts: `offset` rows past a position, or past the start of the list. */
export interface Place {
  after?: Position;
  offset: number;
}

const keyrings = new WeakMap<Runtime, Keyring>();

/** The cursors of one list. They are sealed, so that only values which Postgres gave for this order go back to it. */
export class Cursors {
  private readonly keyring: Keyring;
  private readonly purpose: string;

  constructor({ runtime }: Call, model: Model, order: Order[]) {
    this.keyring = keyrings.get(runtime) ?? new Keyring(runtime);
    keyrings.set(runtime, this.keyring);
    const keys = order.map(({ path, descending }) => [
      descending,
      path.steps.map(({ field, locales }) => [field.path, field.valueType, locales]),
    ]);
    this.purpose = `cursor ${model.slug} ${JSON.stringify(keys)}`;
  }

  open(given: unknown): Place {
    const place = typeof given === 'string' ? this.keyring.open(this.purpose, given) : undefined;
    if (place) return place as Place;
    throw queryError('after', '"after" must be the nextCursor of this list, with the same "sort" and "locale".');
  }

  /** The cursor for what follows a page of `length` rows, which began at `start` and ended at `last`. */
  following(start: Place, length: number, last: Position): string {
    const fits = Buffer.byteLength(JSON.stringify(last)) <= MAX_POSITION_BYTES;
    const next: Place = fits ? { after: last, offset: 0 } : { ...start, offset: start.offset + length };
    return this.keyring.seal(this.purpose, next);
  }
}
