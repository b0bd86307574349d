import type { LibraryTables } from '../library-tables.js';

/** `user_id` is text with no foreign key, since each collection has its own table and type of id. */
export const accounts = (tables: LibraryTables): string => `
  create table ${tables.fields} (
    slug text not null,
    path text not null,
    shape text not null,
    column_type text,
    primary key (slug, path)
  );

  create table ${tables.sessions} (
    id uuid primary key,
    collection text not null,
    user_id text not null,
    strategy text not null,
    ip text,
    user_agent text,
    created_at timestamptz not null default now(),
    expires_at timestamptz not null
  );
  create index on ${tables.sessions} (collection, user_id);
  create index on ${tables.sessions} (expires_at);

  create table ${tables.apiKeys} (
    id uuid primary key default gen_random_uuid(),
    collection text not null,
    user_id text not null,
    digest text not null unique,
    name text not null,
    scopes text[],
    created_at timestamptz not null default now(),
    expires_at timestamptz,
    last_used_at timestamptz
  );
  create index on ${tables.apiKeys} (collection, user_id);
  create index on ${tables.apiKeys} (expires_at);

  create table ${tables.totp} (
    collection text not null,
    user_id text not null,
    secret text not null,
    confirmed boolean not null default false,
    last_step bigint not null default 0,
    recovery_digests text[] not null default '{}',
    created_at timestamptz not null default now(),
    primary key (collection, user_id)
  );

  create table ${tables.audit} (
    id bigint generated always as identity primary key,
    type text not null,
    collection text not null,
    user_id text,
    actor_collection text,
    actor_id text,
    ip text,
    data jsonb not null,
    created_at timestamptz(3) not null default clock_timestamp()
  );
  create index on ${tables.audit} (created_at, id);
  create index on ${tables.audit} (user_id);

  create table ${tables.rateLimits} (
    key varchar(255) primary key,
    points integer not null default 0,
    expire bigint
  );
`;
