import type { Abstract, Type } from '@nestjs/common';
import type { Request } from 'express';
import type { EntityManager } from 'typeorm';
import type { Payload } from './payload.js';

/** Rules and mail generators read configured fields, such as `user.role`, without a cast. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Untyped = any;

export type ID = number | string;

export interface TypeWithID {
  id: ID;
}

/** A document whose fields are not known to the compiler. `defineCollection` gives exact types. */
export interface Document extends TypeWithID {
  [field: string]: Untyped;
}

/** From `resetPasswordToken` to `apiKey`, only `_verified` is present without `showHiddenFields`. */
export interface User extends Document {
  email?: string;
  resetPasswordToken?: string;
  resetPasswordExpiration?: string;
  salt?: string;
  hash?: string;
  loginAttempts?: number;
  /** Epoch milliseconds. */
  lockUntil?: number;
  _verified?: boolean;
  _verificationToken?: string;
  apiKey?: string;
  enableAPIKey?: boolean;
  /** The slug of the user's collection. Always set on `req.user`. */
  collection?: string;
  /** `local-jwt`, `api-key`, or the name of a header strategy. */
  _strategy?: string;
  /** Set when the request came with a scoped API key. */
  _scopes?: string[];
  /** Set when the request came with a session: how and when its user last signed in or confirmed. */
  _session?: { id: string; methods: string[]; provedAt: string };
  /** Set while someone else acts as this user: who that is. */
  _impersonator?: { collection: string; id: ID };
  /** In the reply of a sign-in or `me`: the session is restricted until it enrols or shows a second factor. */
  _needsSecondFactor?: true;
}

export interface PayloadRequest extends Request {
  user?: User;
  locale?: string;
  fallbackLocale?: string;
  payload: Payload;
  /** The input of the operation, not yet validated, and without passwords. */
  data?: Record<string, Untyped>;
  /** Shared by the rules and hooks of one operation and of the calls they make. */
  context?: Record<string, unknown>;
  /** In rules and hooks: TypeORM's manager, in the operation's transaction. It skips rules, hooks and validation. */
  manager: EntityManager;
  /** In rules and hooks: runs the task once the operation is committed, and never after a rollback. */
  afterCommit: (task: () => unknown) => void;
  /** In rules and hooks: a singleton provider of the app. */
  inject: <T = Untyped>(token: Type<T> | Abstract<T> | string | symbol) => T;
}
