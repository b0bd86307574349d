import { asObject } from '../config/values.js';
import { hasCode } from '../errors.js';
import { type CursorQuery, type Listed, wantsCount } from './list.js';
import { DEFAULT_LIMIT } from './options.js';

/** Payload's `disableErrors`: a read that is denied or finds nothing gives `null`. Bad input and outages still throw. */
export async function quietly<T>(options: object, read: () => Promise<T>): Promise<T | null> {
  try {
    return await read();
  } catch (error) {
    const isRefused = hasCode(error, 'FORBIDDEN') || hasCode(error, 'NOT_FOUND');
    if (isRefused && asObject(options).disableErrors === true) return null;
    throw error;
  }
}

export function noDocuments(query: CursorQuery & { limit?: number }): Listed {
  const empty = { docs: [], limit: query.limit ?? DEFAULT_LIMIT, hasNextPage: false };
  if (!wantsCount(query)) return { ...empty, nextCursor: null };
  const counts = { totalDocs: 0, totalPages: 1, page: 1, pagingCounter: 1 };
  return { ...empty, ...counts, hasPrevPage: false, prevPage: null, nextPage: null };
}
