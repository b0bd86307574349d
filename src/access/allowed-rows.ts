import type { Model } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { matchingIds } from '../database/related-rows.js';
import { EVERY_ROW } from '../database/where/condition.js';
import { groupByFilter } from '../database/where/group.js';
import type { Call } from '../runtime/call.js';
import { type Decision, enforce } from './evaluate.js';

/** `allowsRow` for rows that each have their own decision, in one statement for each distinct filter. */
export async function allowedIds(call: Call, model: Model, decisions: Map<ID, Decision>): Promise<Set<unknown>> {
  const allowed = new Set<unknown>();
  const undenied = [...decisions].filter(([, { kind }]) => kind !== 'deny');
  for (const { filter, items } of groupByFilter(model, undenied, ([, decision]) => enforce(decision))) {
    const ids = items.map(([id]) => id);
    for (const id of filter === EVERY_ROW ? ids : await matchingIds(call.db, model, ids, filter)) allowed.add(id);
  }
  return allowed;
}
