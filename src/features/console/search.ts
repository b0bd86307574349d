import { fieldAlwaysAllows } from '../../access/field-access.js';
import type { AuthModel, Field } from '../../config/model.js';
import type { Where } from '../../config/types/access.js';
import type { CursorDocs } from '../../config/types/paging.js';
import type { Document, ID } from '../../config/types/request.js';
import { convertValue } from '../../config/values.js';
import { findUncounted } from '../../documents/list.js';
import { queryError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { pageSize } from './table.js';

const MAX_WORDS = 4;
const STRETCH_ROWS = 50_000;
const MAX_STRETCHES = 25;

export interface Found {
  docs: Document[];
  /** The id below which the next page starts. */
  next?: ID;
}

/** The fields that say what a person is called, in the order in which they are read. */
export const NAME_FIELDS = ['name', 'fullName', 'displayName', 'firstName', 'lastName', 'username'];

async function searchable(call: Call, model: AuthModel, names: string[]): Promise<Field[]> {
  const kept: Field[] = [];
  for (const field of model.fields) {
    const isText = names.includes(field.name) && field.valueType === 'text' && !field.hasMany && !field.hidden;
    if (isText && (await fieldAlwaysAllows(call, { model, field, operation: 'read' }))) kept.push(field);
  }
  return kept;
}

/** By id, which always has an index, and with no count. */
function select(
  call: Call,
  model: AuthModel,
  and: Where[],
  paging: { limit: number; offset?: number },
): Promise<CursorDocs> {
  return findUncounted(call, model, { ...paging, where: and.length > 0 ? { and } : undefined, sort: '-id', depth: 0 });
}

/**
 * A page of the users below an id. No index serves `words`, so the table is read in stretches that each stay far within
 * `database.timeoutMs`. After the last that one request may read, the page can be short and yet have a `next`.
 */
export async function listUsers(call: Call, model: AuthModel, after?: ID, words?: Where): Promise<Found> {
  const docs: Document[] = [];
  let next = after;
  for (let stretch = 0; stretch < MAX_STRETCHES; stretch++) {
    const and: Where[] = next === undefined ? [] : [{ id: { less_than: next } }];
    const [edge] = words ? (await select(call, model, and, { limit: 1, offset: STRETCH_ROWS - 1 })).docs : [];
    if (edge) and.push({ id: { greater_than_equal: edge.id } });
    const page = await select(call, model, words ? [...and, words] : and, { limit: pageSize(call) - docs.length });
    docs.push(...page.docs);
    if (page.hasNextPage) return { docs, next: docs.at(-1)?.id };
    next = edge?.id;
    if (!edge || docs.length === pageSize(call)) break;
  }
  return { docs, next };
}

/** The user whose whole address or id the text is. Indexes answer this. */
export async function findExactly(call: Call, model: AuthModel, text: string): Promise<Found | undefined> {
  const or: Where[] = [];
  if (convertValue(model.id.valueType, text) !== undefined) or.push({ id: { equals: text } });
  if (text.includes('@') && (await searchable(call, model, ['email'])).length > 0) or.push({ email: { equals: text } });
  const found = or.length > 0 ? await select(call, model, [{ or }], { limit: pageSize(call) }) : undefined;
  return found?.docs.length ? found : undefined;
}

/** Users who have each word in their address or a name. */
export async function wordsFilter(call: Call, model: AuthModel, text: string): Promise<Where> {
  const words = text.split(/\s+/);
  if (words.length > MAX_WORDS) throw queryError('q', `Search for at most ${MAX_WORDS} words.`);
  const fields = await searchable(
    call,
    model,
    words.every((word) => word.includes('@')) ? ['email'] : ['email', ...NAME_FIELDS],
  );
  if (fields.length === 0) return { id: { exists: false } };
  return { and: words.map((word) => ({ or: fields.map(({ name }) => ({ [name]: { contains: word } })) })) };
}
