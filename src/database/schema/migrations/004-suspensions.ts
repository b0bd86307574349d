import type { LibraryTables } from '../library-tables.js';

/** A suspension with no `until` lasts until it is lifted. */
export const suspensions = (tables: LibraryTables): string => `
  create table ${tables.suspensions} (
    collection text not null,
    user_id text not null,
    reason text,
    until timestamptz,
    created_at timestamptz not null default now(),
    primary key (collection, user_id)
  );
`;
