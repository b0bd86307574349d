import type { LibraryTables } from '../library-tables.js';

/** How a session's user last proved themselves. An older session has no `methods`, and has shown no second factor. */
export const sessionProofs = (tables: LibraryTables): string => `
  alter table ${tables.sessions}
    add column methods text[],
    add column confirmed_at timestamptz,
    add column second_factor boolean not null default false;
`;
