import { fieldAlwaysAllows } from '../../access/field-access.js';
import type { AuthModel, Field } from '../../config/model.js';
import type { Where } from '../../config/types/access.js';
import type { CursorDocs } from '../../config/types/paging.js';
import type { Document, ID } from '../../config/types/request.js';
import { convertValue, foldedText } from '../../config/values.js';
import { findUncounted } from '../../documents/list.js';
import { queryError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { pageSize } from './table.js';

const MAX_WORDS = 4;

/** How many users one request looks through for words, which no index serves. */
export const STRETCH = 100_000;

export interface Found {
  docs: Document[];
  /** The id below which the next page starts. */
  next?: ID;
  /** The stretch ended before the table did. */
  isCutShort?: boolean;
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

/** A page of the users below an id. With `words` it can be short, or empty, and yet have a `next`. */
export async function listUsers(call: Call, model: AuthModel, after?: ID, words?: Where): Promise<Found> {
  const and: Where[] = after === undefined ? [] : [{ id: { less_than: after } }];
  const edge = words && (await endOfStretch(call, model, and));
  if (edge !== undefined) and.push({ id: { greater_than_equal: edge } });
  if (words) and.push(words);
  const { docs, hasNextPage } = await select(call, model, and, { limit: pageSize(call) });
  return hasNextPage ? { docs, next: docs.at(-1)?.id } : { docs, next: edge, isCutShort: edge !== undefined };
}

/** The id of the last user of a stretch, if more users follow. */
async function endOfStretch(call: Call, model: AuthModel, and: Where[]): Promise<ID | undefined> {
  const { docs, hasNextPage } = await select(call, model, and, { limit: 1, offset: STRETCH - 1 });
  return hasNextPage ? docs[0]?.id : undefined;
}

/** The users who have the whole text as their id, or in one of the named fields that is unique. Indexes answer this. */
export async function findExactly(call: Call, model: AuthModel, text: string, names: string[]): Promise<Document[]> {
  const fields = (await searchable(call, model, names)).filter(({ unique }) => unique);
  const or = fields.map(({ name, folded }): Where => ({ [name]: { equals: folded ? foldedText(text) : text } }));
  if (convertValue(model.id.valueType, text) !== undefined) or.push({ id: { equals: text } });
  return or.length > 0 ? (await select(call, model, [{ or }], { limit: pageSize(call) })).docs : [];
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
