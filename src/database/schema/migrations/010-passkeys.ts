import type { LibraryTables } from '../library-tables.js';

/** Ids, keys and handles are in base64url. A challenge to sign in has no user. */
export const passkeys = (tables: LibraryTables): string => `
  create table ${tables.passkeys} (
    id uuid primary key default gen_random_uuid(),
    collection text not null,
    user_id text not null,
    name text not null,
    rp_id text not null,
    credential_id text not null unique,
    public_key text not null,
    counter bigint not null,
    transports text[] not null,
    user_verified boolean not null,
    backup_eligible boolean not null,
    backed_up boolean not null,
    created_at timestamptz not null default now(),
    last_used_at timestamptz
  );
  create index on ${tables.passkeys} (collection, user_id);

  create table ${tables.passkeyHandles} (
    collection text not null,
    user_id text not null,
    handle text not null,
    primary key (collection, user_id)
  );

  create table ${tables.passkeyChallenges} (
    digest text primary key,
    collection text not null,
    user_id text,
    purpose text not null,
    expires_at timestamptz not null
  );
  create index on ${tables.passkeyChallenges} (collection, user_id) where user_id is not null;
  create index on ${tables.passkeyChallenges} (expires_at);
`;
