import type { PaginatedDocs } from '../config/types/payload.js';
import { asObject } from '../config/values.js';
import { hasCode } from '../errors.js';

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

export const noDocuments = ({ limit = 10 }: { limit?: number }): PaginatedDocs => ({
  ...{ docs: [], totalDocs: 0, limit, totalPages: 1, page: 1, pagingCounter: 1 },
  ...{ hasPrevPage: false, hasNextPage: false, prevPage: null, nextPage: null },
});
