import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { AccessRule } from './access.js';
import type { CollectionConfig, GlobalConfig } from './collection.js';

export interface Limits {
  /** Bytes in a request body. */
  body: number;
  /** Documents in a page or a bulk write. */
  limit: number;
  /** Levels of population. */
  depth: number;
  /** Levels of `and` and `or`, and steps in a dotted path. */
  whereDepth: number;
  whereConditions: number;
  whereListItems: number;
  /** Populated documents in a reply. */
  populated: number;
  /** Bytes of populated documents in a reply. */
  populatedBytes: number;
  /** Rows in all the arrays of one write. */
  arrayRows: number;
}

export interface RateLimit {
  max: number;
  windowSeconds: number;
}

export type RateLimits = Record<
  'passwordByAddress' | 'passwordByAccount' | 'mailByAddress' | 'mailByAccount',
  RateLimit
>;

export interface Hashing {
  /** KiB. */
  memoryCost: number;
  timeCost: number;
  parallelism: number;
  /** Hashes computed at once. */
  concurrency: number;
  /** Hashes that may wait. More are answered with 503. */
  maxQueue: number;
}

export type AuditEventType =
  | 'login.succeeded'
  | 'login.failed'
  | 'logout'
  | 'account.created'
  | 'account.deleted'
  | 'account.invited'
  | 'account.suspended'
  | 'account.suspension-lifted'
  | 'account.locked'
  | 'account.unlocked'
  | 'account.updated'
  | 'email.verified'
  | 'email.change-requested'
  | 'email.changed'
  | 'email-code.sent'
  | 'password.reset-requested'
  | 'password.reset'
  | 'password.changed'
  | 'session.confirmed'
  | 'session.ended'
  | 'impersonation.started'
  | 'impersonation.ended'
  | 'member.added'
  | 'member.role-changed'
  | 'member.removed'
  | 'invitation.sent'
  | 'invitation.revoked'
  | 'api-key.created'
  | 'api-key.revoked'
  | 'passkey.added'
  | 'passkey.renamed'
  | 'passkey.removed'
  | 'identity.linked'
  | 'identity.unlinked'
  | 'totp.enabled'
  | 'totp.disabled'
  | 'totp.recovery-code-used';

export interface AuditEvent {
  id: string;
  type: AuditEventType;
  /** The account that the event is about. `userId` is null when the email was unknown. */
  collection: string;
  userId: string | null;
  /** Who was signed in. */
  actorCollection: string | null;
  actorId: string | null;
  ip: string | null;
  data: Record<string, unknown>;
  createdAt: string;
}

export interface AuthModuleOptions {
  /** 32 characters or more. Of a list, the first signs and encrypts; the others still verify and decrypt. */
  secret: string | readonly string[];
  /** The public address of the app. Links in mail start with it. */
  serverURL: string;
  /** `transport` is a nodemailer transporter, or whatever its `createTransport` takes. */
  email?: { transport: string | object; from: string };
  localization?: { locales: readonly (string | { code: string; label?: unknown })[]; defaultLocale: string };
  /** Origins besides `serverURL` that may write with the cookie. One may have an app's own scheme. */
  csrf?: readonly string[];
  cookiePrefix?: string;
  routes?: { api?: string; admin?: string };
  /** The rule for a create, read, update or delete that has none. Default: deny. */
  defaultAccess?: AccessRule;
  /** Makes every route of the host need a user, except those with `@Public()`. */
  globalGuard?: boolean;
  rateLimit?: boolean | { [Name in keyof RateLimits]?: Partial<RateLimit> };
  setupToken?: string;
  schema?: 'additive' | 'manual';
  /** The name of the host's TypeORM data source. */
  dataSource?: string;
  limits?: Partial<Limits>;
  /** `false` turns the pages off. `css` is added after their own styles. `afterSignIn` is the default `returnTo`. */
  pages?: boolean | { title?: string; css?: string; afterSignIn?: string };
  audit?: { retentionDays?: number; onEvent?: (event: AuditEvent) => unknown };
  hashing?: Partial<Hashing>;
  database?: { preparedStatements?: boolean; timeoutMs?: number; hookTimeoutMs?: number };
}

export interface AuthModuleAsyncOptions {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  useFactory: FactoryProvider<AuthModuleOptions>['useFactory'];
  /** Given here, since Nest needs it before the factory runs. */
  dataSource?: string;
}

/** The default export of the file that `--config` names. The environment fills in the rest. */
export interface ConfigFile extends Partial<AuthModuleOptions> {
  collections?: readonly CollectionConfig[];
  globals?: readonly GlobalConfig[];
}
