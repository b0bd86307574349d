import type { LibraryTables } from '../library-tables.js';

/** Only an issuer and a subject together name a person. `provider` is the configured name, and `email` is for display. */
export const identities = (tables: LibraryTables): string => `
  create table ${tables.identities} (
    id uuid primary key default gen_random_uuid(),
    collection text not null,
    user_id text not null,
    provider text not null,
    issuer text not null,
    subject text not null check (subject <> ''),
    email text,
    created_at timestamptz not null default now(),
    unique (collection, issuer, subject)
  );
  create index on ${tables.identities} (collection, user_id);
`;
