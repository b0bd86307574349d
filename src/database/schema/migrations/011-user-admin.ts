import type { LibraryTables } from '../library-tables.js';

/** `actor` says who is behind an impersonation. The indexes serve the console's filters of the audit trail. */
export const userAdmin = (tables: LibraryTables): string => `
  alter table ${tables.sessions} add column actor jsonb;
  create index on ${tables.audit} (actor_id);
  create index on ${tables.audit} (type, created_at, id);
`;
