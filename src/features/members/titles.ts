import { decide, enforce } from '../../access/evaluate.js';
import { fieldNamed, type Model } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { asObject } from '../../config/values.js';
import { selectRows } from '../../database/read-rows.js';
import { allOf, isOneOf } from '../../database/where/condition.js';
import { present } from '../../documents/present.js';
import type { Call } from '../../runtime/call.js';

const MAX_LENGTH = 80;

function oneLine(text: unknown): string | undefined {
  const line = typeof text === 'string' ? text.slice(0, 4 * MAX_LENGTH).replace(/[\s\p{Cc}]+/gu, ' ') : '';
  return Array.from(line.trim()).slice(0, MAX_LENGTH).join('') || undefined;
}

/** What to call documents in mail and on pages. Where the caller may not read a title, it is as in "Team 7". */
export async function titlesOf(call: Call, model: Model, ids: ID[]): Promise<(id: ID) => string> {
  const names = [asObject(model.config.admin).useAsTitle, 'name', 'title'].filter((name) => typeof name === 'string');
  const field = names.find((name) => fieldNamed(model.fields, name));
  const titles = new Map<ID, string | undefined>();
  const decision = await decide(call, model, 'read', { id: ids.length === 1 ? ids[0] : undefined });
  if (field && decision.kind !== 'deny') {
    const rows = await selectRows(call.db, model, { filter: allOf(isOneOf(model.id, ids), enforce(decision)) });
    for (const doc of await present(call, model, rows, 0)) titles.set(doc.id, oneLine(doc[field]));
  }
  return (id) => titles.get(id) ?? `${model.singular} ${id}`;
}

export const titleOf = async (call: Call, model: Model, id: ID): Promise<string> =>
  (await titlesOf(call, model, [id]))(id);
