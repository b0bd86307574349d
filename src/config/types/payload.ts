import type { IncomingHttpHeaders } from 'node:http';
import type { Request } from 'express';
import type { EntityManager } from 'typeorm';
import type { ErrorCode } from '../../errors.js';
import type { Where } from './access.js';
import type { CursorDocs, CursorOptions } from './paging.js';
import type { Document, ID, TypeWithID, User } from './request.js';

/** Who is asking. With a `req` or `user` key, even one holding `undefined`, rules are enforced. */
export interface Caller {
  /** A request of Express or Fastify, or any object with a `user`. */
  req?: Request | { user?: User | null } | { headers: IncomingHttpHeaders; user?: User | null };
  user?: User | null;
  /** Of an open TypeORM transaction, which the call then joins. */
  manager?: EntityManager;
}

/** A reply of Express or Fastify, or Node's own. */
export interface CookieReply {
  statusCode: number;
}

export interface CallOptions extends Caller {
  depth?: number;
  locale?: string;
  /** `false` or `'none'` turns the fallback off. */
  fallbackLocale?: string | false;
  overrideAccess?: boolean;
  showHiddenFields?: boolean;
  /** Reaches hooks as `context` and rules as `req.context`. */
  context?: Record<string, unknown>;
}

/** `username` needs `auth.loginWithUsername`. */
export type AccountName = { email: string } | { username: string };

export interface LoginOptions extends CallOptions {
  collection: string;
  /** `code` is the second factor. */
  data: AccountName & { password: string; code?: string };
  /** Gets the cookie. */
  res?: CookieReply;
}

export interface LoginResult {
  token?: string;
  user: User;
  /** Epoch seconds. */
  exp?: number;
}

/** `req` is only where the request came from: the call is always trusted. */
export interface CreateSessionOptions extends Omit<CallOptions, 'user' | 'overrideAccess'>, TypeWithID {
  collection: string;
  /** The second factor. */
  code?: string;
  /** Gets the cookie. */
  res?: CookieReply;
}

export interface IdentifyOptions extends Pick<Caller, 'manager'> {
  /** Node's headers, a plain object, or the `Headers` of `fetch`. */
  headers: object | undefined;
  /** Also gives the user of an API key with scopes. Only rules honour those, so pass that user to every call. */
  allowScopedKey?: boolean;
}

export interface EndSessionsOptions extends CallOptions, TypeWithID {
  collection: string;
}

export interface ForgotPasswordOptions extends CallOptions {
  collection: string;
  data: AccountName;
  /** Seconds. Default 3600. */
  expiration?: number;
  disableEmail?: boolean;
}

export interface ForgotPasswordResult {
  message: string;
  /** Only with `disableEmail`, and when the user exists. */
  token?: string;
}

export interface ResetPasswordOptions extends CallOptions {
  collection: string;
  data: { token: string; password: string };
  res?: CookieReply;
}

/** A user with a second factor gets no `token` and no `user`, and has to log in. */
export interface ResetPasswordResult {
  message: string;
  token?: string;
  user?: User;
}

export interface VerifyEmailOptions extends CallOptions {
  collection: string;
  token: string;
}

export interface UnlockOptions extends CallOptions {
  collection: string;
  data: AccountName;
}

export interface UserDocumentOptions extends Pick<Caller, 'manager'>, TypeWithID {
  collection: string;
}

/** Payload's name for what `UserDocument` extends. There is no Mongoose here. */
export type PayloadMongooseDocument = Document;

export interface UserDocument extends PayloadMongooseDocument {
  email: string;
  /** Epoch milliseconds, or 0 when no reset is pending. */
  resetPasswordExpiration: number;
  /** Stores the password at once and ends the user's sessions. */
  setPassword: (password: string) => Promise<void>;
  /** Rejects unless the password is right. A wrong one counts toward the lockout. */
  authenticate: (password: string) => Promise<void>;
}

/** What `defineCollection` returns. `_document` exists only for the compiler. */
export interface TypedCollection<T> {
  slug: string;
  readonly _document?: T;
}

/** Only the fields that are `true` or, if any is `false`, all but those. */
export interface Select {
  [field: string]: boolean | Select | undefined;
}

export interface DocumentOptions extends CallOptions {
  /** The result's type stays that of the whole document. */
  select?: Select;
}

/** For a read: what is denied or missing gives `null` or no documents, in place of an error. */
export interface Quiet {
  disableErrors: boolean;
}

export interface CollectionOptions<T> extends DocumentOptions {
  collection: string | TypedCollection<T>;
}

export interface FindOptions<T = Document> extends CollectionOptions<T>, Partial<Quiet> {
  where?: Where;
  sort?: string | string[];
  limit?: number;
  page?: number;
  /** Documents to skip, in place of `page`. */
  offset?: number;
  pagination?: boolean;
}

/** With a `limit`, a bulk write takes the documents that `find` would list first. */
export interface BulkOptions<T> extends CollectionOptions<T> {
  where: Where;
  limit?: number;
  sort?: string | string[];
}

export interface PaginatedDocs<T = Document> {
  docs: T[];
  totalDocs: number;
  limit: number;
  totalPages: number;
  page: number;
  pagingCounter: number;
  hasPrevPage: boolean;
  hasNextPage: boolean;
  prevPage: number | null;
  nextPage: number | null;
}

/** A bulk write is all or nothing: with any error, `docs` is empty and nothing has changed. */
export interface BulkResult<T = Document> {
  docs: T[];
  errors: { id: ID; message: string; code: ErrorCode; data?: unknown }[];
}

type DeepPartial<T> = T extends readonly (infer Item)[]
  ? DeepPartial<Item>[]
  : T extends object
    ? { [Key in keyof T]?: DeepPartial<T[Key]> | null }
    : T;

export type WriteData<T> = NoInfer<string extends keyof T ? object : DeepPartial<T> & Record<string, unknown>>;

/** The in-process API: `AuthService`, and `req.payload`. */
export interface Payload {
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Payload's signature
  login<T = User>(options: LoginOptions): Promise<LoginResult & { user: T }>;
  createSession(options: CreateSessionOptions): Promise<Required<LoginResult>>;
  identify(options: IdentifyOptions): Promise<User | undefined>;
  endSessions(options: EndSessionsOptions): Promise<number>;
  forgotPassword(options: ForgotPasswordOptions): Promise<ForgotPasswordResult>;
  resetPassword(options: ResetPasswordOptions): Promise<ResetPasswordResult>;
  verifyEmail(options: VerifyEmailOptions): Promise<boolean>;
  unlock(options: UnlockOptions): Promise<boolean>;
  getUserDocument(options: UserDocumentOptions): Promise<UserDocument>;
  getAdminURL(): string;
  find<T = Document>(options: FindOptions<T> & CursorOptions): Promise<CursorDocs<T>>;
  find<T = Document>(options: FindOptions<T>): Promise<PaginatedDocs<T>>;
  findByID<T = Document>(options: CollectionOptions<T> & TypeWithID & Quiet): Promise<T | null>;
  findByID<T = Document>(options: CollectionOptions<T> & TypeWithID): Promise<T>;
  count(options: CollectionOptions<unknown> & Partial<Quiet> & { where?: Where }): Promise<{ totalDocs: number }>;
  create<T = Document>(options: CollectionOptions<T> & { data: WriteData<T> }): Promise<T>;
  update<T = Document>(options: CollectionOptions<T> & { id: ID; data: WriteData<T> }): Promise<T>;
  update<T = Document>(options: BulkOptions<T> & { data: WriteData<T> }): Promise<BulkResult<T>>;
  delete<T = Document>(options: CollectionOptions<T> & TypeWithID): Promise<T>;
  delete<T = Document>(options: BulkOptions<T>): Promise<BulkResult<T>>;
  findGlobal<T = Document>(options: DocumentOptions & { slug: string } & Quiet): Promise<T | null>;
  findGlobal<T = Document>(options: DocumentOptions & { slug: string }): Promise<T>;
  updateGlobal<T = Document>(options: DocumentOptions & { slug: string; data: WriteData<T> }): Promise<T>;
}
