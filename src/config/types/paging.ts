import type { Document } from './request.js';

/** Asks `find` for a page with no count: the first with `count: false`, and each further one with `after`. */
export type CursorOptions = { count: false; after?: string | null } | { after: string; count?: false };

export interface CursorDocs<T = Document> {
  docs: T[];
  limit: number;
  hasNextPage: boolean;
  /** Give it as `after` for the next page. */
  nextCursor: string | null;
}
