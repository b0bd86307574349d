import { decide, enforce, missingRow } from '../access/evaluate.js';
import { callersFilter, callersOrder } from '../access/query-access.js';
import type { Model } from '../config/model.js';
import type { PaginatedDocs } from '../config/types/payload.js';
import type { Document } from '../config/types/request.js';
import { convertValue, isNil } from '../config/values.js';
import { countRows, selectPage } from '../database/read-pages.js';
import { byId, parseId, selectRows } from '../database/read-rows.js';
import { allOf, type Condition } from '../database/where/condition.js';
import { limitError, queryError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { DEFAULT_LIMIT, depthOf, refuseFilter, wholeNumber } from './options.js';
import { present, presentOne } from './present.js';
import { subjectId } from './target.js';

export type ListQuery = Partial<
  Record<'where' | 'sort' | 'limit' | 'page' | 'offset' | 'pagination' | 'depth', unknown>
>;

export async function readableRows(call: Call, model: Model, where: unknown): Promise<Condition> {
  const allowed = enforce(await decide(call, model, 'read'));
  const asked = await callersFilter(call, model, where);
  return allOf(allowed, isNil(where) ? asked : { kind: 'and', conditions: [asked], isFromOutside: !call.trusted });
}

/** The most documents that one call may read or write. Trusted calls have no cap. */
export const capOf = (call: Call): number | undefined =>
  call.trusted ? undefined : call.runtime.settings.limits.limit;

export function pagingOf(call: Call, query: ListQuery): { limit: number; offset: number } {
  const cap = capOf(call) ?? Infinity;
  const paginate = isNil(query.pagination) ? true : convertValue('boolean', query.pagination);
  if (paginate === undefined) throw queryError('pagination', '"pagination" must be true or false.');
  const limit = wholeNumber('limit', query.limit, 0) ?? (paginate ? Math.min(DEFAULT_LIMIT, cap) : 0);
  if (limit > cap) throw limitError('limit', cap, '"limit"');
  const page = wholeNumber('page', query.page, 1) ?? 1;
  const offset = wholeNumber('offset', query.offset, 0);
  if (offset && page > 1) throw queryError('offset', '"offset" and "page" cannot be used together.');
  return { limit, offset: (offset ?? 0) + (page - 1) * limit };
}

export async function findDocuments(call: Call, model: Model, query: ListQuery): Promise<PaginatedDocs> {
  const { limit, offset } = pagingOf(call, query);
  const depth = depthOf(call, query.depth);
  const cap = capOf(call);
  const { rows, total } = await selectPage(call.db, model, {
    filter: await readableRows(call, model, query.where),
    order: await callersOrder(call, model, query.sort),
    limit: limit || cap,
    offset,
    secrets: call.showHidden,
    adHoc: !isNil(query.where ?? query.sort),
  });
  if (limit === 0 && cap && total - offset > cap)
    throw limitError('limit', cap, 'The number of documents without paging');
  const totalPages = limit === 0 ? 1 : Math.max(Math.ceil(total / limit), 1);
  const page = limit === 0 ? 1 : Math.floor(offset / limit) + 1;
  const [hasPrevPage, hasNextPage] = [offset > 0, limit > 0 && offset + limit < total];
  return {
    docs: await present(call, model, rows, depth),
    totalDocs: total,
    limit,
    totalPages,
    page,
    pagingCounter: offset + 1,
    hasPrevPage,
    hasNextPage,
    prevPage: hasPrevPage ? Math.max(page - 1, 1) : null,
    nextPage: hasNextPage ? page + 1 : null,
  };
}

export async function countDocuments(call: Call, model: Model, where: unknown): Promise<{ totalDocs: number }> {
  const filter = await readableRows(call, model, where);
  return { totalDocs: await countRows(call.db, model, { filter, adHoc: !isNil(where) }) };
}

export async function findDocument(
  call: Call,
  model: Model,
  query: { id: unknown; depth?: unknown; where?: unknown },
): Promise<Document> {
  refuseFilter(query);
  const [id, depth] = [parseId(model, query.id), depthOf(call, query.depth)];
  const decision = await decide(call, model, 'read', { id: subjectId(model, id) });
  const filter = byId(model, id, enforce(decision));
  const [row] = await selectRows(call.db, model, { filter, secrets: call.showHidden });
  if (!row) throw missingRow('read', decision);
  return presentOne(call, model, row, depth);
}
