import type { LibraryTables } from '../library-tables.js';

/**
 * `collection` and `user_id` name a member, or who sent an invitation; trusted code sends one as nobody. The primary
 * key of the members holds the role, so that `memberOf` reads only that index.
 */
export const members = (tables: LibraryTables): string => `
  create table ${tables.members} (
    collection text not null,
    user_id text not null,
    doc_collection text not null,
    doc_id text not null,
    role text not null,
    created_at timestamptz not null default now(),
    primary key (collection, user_id, doc_collection, doc_id) include (role)
  );
  create index on ${tables.members} (doc_id, doc_collection);

  create table ${tables.invitations} (
    id uuid primary key default gen_random_uuid(),
    doc_collection text not null,
    doc_id text not null,
    title text not null,
    email text not null,
    role text not null,
    digest text not null unique,
    collection text,
    user_id text,
    created_at timestamptz not null default now(),
    expires_at timestamptz not null,
    unique (doc_collection, doc_id, email)
  );
  create index on ${tables.invitations} (collection, user_id);
  create index on ${tables.invitations} (expires_at);
`;
