import { callersOrder } from '../access/query-access.js';
import type { Model } from '../config/model.js';
import type { CursorDocs } from '../config/types/paging.js';
import type { PaginatedDocs } from '../config/types/payload.js';
import { convertValue, isNil } from '../config/values.js';
import { selectSlice } from '../database/read-pages.js';
import { queryError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { Cursors } from './cursor.js';
import { depthOf } from './options.js';
import { present } from './present.js';
import { findDocuments, type ListQuery, pagingOf, readableRows } from './read.js';

export type CursorQuery = ListQuery & { count?: unknown; after?: unknown };

export type Listed = PaginatedDocs | CursorDocs;

export function wantsCount({ count, after }: CursorQuery): boolean {
  const isWanted = isNil(count) ? isNil(after) : convertValue('boolean', count);
  if (typeof isWanted !== 'boolean') throw queryError('count', '"count" must be true or false.');
  if (isWanted && !isNil(after)) throw queryError('count', 'A page by "after" has no count. Ask /count for it.');
  return isWanted;
}

/** A page with no count, which costs no more however far `after` is. */
export async function findUncounted(call: Call, model: Model, query: CursorQuery): Promise<CursorDocs> {
  const { limit, offset } = pagingOf(call, query);
  if (limit === 0) throw queryError('limit', 'A page with no count needs a "limit" of 1 or more.');
  const hasCursor = !isNil(query.after) && query.after !== '';
  if (hasCursor && offset > 0) throw queryError('after', '"after" cannot be used with "page" or "offset".');
  const depth = depthOf(call, query.depth);
  const filter = await readableRows(call, model, query.where);
  const order = await callersOrder(call, model, query.sort);
  const cursors = new Cursors(call, model, order);
  const start = hasCursor ? cursors.open(query.after) : { offset };
  const adHoc = !isNil(query.where ?? query.sort);
  const { rows, last } = await selectSlice(call.db, model, {
    ...start,
    filter,
    order,
    limit,
    adHoc,
    secrets: call.showHidden,
  });
  return {
    docs: await present(call, model, rows, depth),
    limit,
    hasNextPage: last !== undefined,
    nextCursor: last ? cursors.following(start, rows.length, last) : null,
  };
}

export function listDocuments(call: Call, model: Model, query: CursorQuery): Promise<Listed> {
  return wantsCount(query) ? findDocuments(call, model, query) : findUncounted(call, model, query);
}
