import type { LibraryTables } from '../library-tables.js';

/** `address` is a digest. An address with no account has no `user_id`, and with no mail sent it has no other digest. */
export const emailCodes = (tables: LibraryTables): string => `
  create table ${tables.emailCodes} (
    collection text not null,
    address text not null,
    user_id text,
    code_digest text,
    link_digest text,
    expires_at timestamptz not null,
    tries integer not null default 0,
    failed_at timestamptz,
    primary key (collection, address)
  );
  create index on ${tables.emailCodes} (collection, user_id);
`;
