import type { DataSource, QueryRunner } from 'typeorm';
import { qualified } from '../sql.js';

/** The library's own tables, quoted and in the host's schema. */
export interface LibraryTables {
  migrations: string;
  fields: string;
  sessions: string;
  apiKeys: string;
  totp: string;
  audit: string;
  rateLimits: string;
  contestedAddresses: string;
  suspensions: string;
  identities: string;
  passkeys: string;
  passkeyHandles: string;
  passkeyChallenges: string;
  providerFlows: string;
  leftOut: string;
  emailCodes: string;
  members: string;
  invitations: string;
  /** The Postgres schema of the mail queue, as a bare name. */
  queue: string;
}

export const MAIL_QUEUE = 'mail';

/** TypeORM 0.3 calls it `connection`. */
export function dataSourceOf(runner: QueryRunner): DataSource {
  const either: { dataSource?: DataSource; connection: DataSource } = runner;
  return either.dataSource ?? either.connection;
}

export const schemaOf = (dataSource: DataSource): string | undefined =>
  (dataSource.options as { schema?: string }).schema;

export function queueOf(schema: string | undefined): string {
  const suffix = schema && schema !== 'public' ? `_${schema.toLowerCase().replace(/\W/g, '_').slice(0, 40)}` : '';
  return `nca_queue${suffix}`;
}

export function libraryTables(dataSource: DataSource): LibraryTables {
  const schema = schemaOf(dataSource);
  const table = (name: string): string => qualified(schema, `nca_${name}`);
  return {
    migrations: table('migrations'),
    fields: table('fields'),
    sessions: table('sessions'),
    apiKeys: table('api_keys'),
    totp: table('totp'),
    audit: table('audit'),
    rateLimits: table('rate_limits'),
    contestedAddresses: table('contested_addresses'),
    suspensions: table('suspensions'),
    identities: table('identities'),
    passkeys: table('passkeys'),
    passkeyHandles: table('passkey_handles'),
    passkeyChallenges: table('passkey_challenges'),
    providerFlows: table('provider_flows'),
    leftOut: table('import_left_out'),
    members: table('members'),
    invitations: table('invitations'),
    emailCodes: table('email_codes'),
    queue: queueOf(schema),
  };
}
