import { fieldAlwaysAllows } from '../../access/field-access.js';
import type { AuthModel, Field } from '../../config/model.js';
import type { Where } from '../../config/types/access.js';
import type { CursorDocs } from '../../config/types/paging.js';
import { convertValue } from '../../config/values.js';
import { findUncounted } from '../../documents/list.js';
import { queryError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { pageSize } from './table.js';

const MAX_WORDS = 4;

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

/** By id, which always has an index, and with no count: a page costs the same however many users there are. */
export const listUsers = (call: Call, model: AuthModel, where?: Where, after?: string): Promise<CursorDocs> =>
  findUncounted(call, model, { where, after, sort: '-id', limit: pageSize(call), depth: 0 });

/** The user whose whole address or id the text is. Indexes answer this. */
export async function findExactly(call: Call, model: AuthModel, text: string): Promise<CursorDocs | undefined> {
  const or: Where[] = [];
  if (convertValue(model.id.valueType, text) !== undefined) or.push({ id: { equals: text } });
  if (text.includes('@') && (await searchable(call, model, ['email'])).length > 0) or.push({ email: { equals: text } });
  const found = or.length > 0 ? await listUsers(call, model, { or }) : undefined;
  return found?.docs.length ? found : undefined;
}

/** Users who have each word in their address or a name. It reads on until it has a page. */
export async function wordsFilter(call: Call, model: AuthModel, text: string): Promise<Where> {
  const words = text.split(/\s+/);
  if (words.length > MAX_WORDS) throw queryError('q', `Search for at most ${MAX_WORDS} words.`);
  const fields = await searchable(call, model, ['email', ...NAME_FIELDS]);
  if (fields.length === 0) return { id: { exists: false } };
  return { and: words.map((word) => ({ or: fields.map(({ name }) => ({ [name]: { contains: word } })) })) };
}
