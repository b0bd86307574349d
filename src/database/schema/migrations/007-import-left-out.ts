import type { LibraryTables } from '../library-tables.js';

/** The ids of users whom an import left out. `field` is `id`, or the field that `--old-id` named. */
export const importLeftOut = (tables: LibraryTables): string => `
  create table ${tables.leftOut} (
    collection text not null,
    field text not null,
    old_id text not null,
    primary key (collection, field, old_id)
  );
`;
