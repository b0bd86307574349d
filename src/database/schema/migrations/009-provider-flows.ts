import type { LibraryTables } from '../library-tables.js';

/** A visit to a provider. `user_id` and `session_id` are set for one that links. */
export const providerFlows = (tables: LibraryTables): string => `
  create table ${tables.providerFlows} (
    state_digest text primary key,
    verifier_digest text not null,
    collection text not null,
    provider text not null,
    nonce text not null,
    return_to text,
    user_id text,
    session_id uuid,
    posted_claims text,
    expires_at timestamptz not null
  );
  create index on ${tables.providerFlows} (collection, user_id);
  create index on ${tables.providerFlows} (expires_at);
  alter table ${tables.identities} add outlives_reset boolean not null default true;
`;
