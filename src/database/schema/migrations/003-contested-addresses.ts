import type { LibraryTables } from '../library-tables.js';

/** The unverified accounts whose address was claimed with a second password. */
export const contestedAddresses = (tables: LibraryTables): string => `
  create table ${tables.contestedAddresses} (
    collection text not null,
    user_id text not null,
    created_at timestamptz not null default now(),
    primary key (collection, user_id)
  );
`;
