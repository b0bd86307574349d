import type { Request } from 'express';
import type { AuthModel, Model, Stored, Values } from '../config/model.js';
import type { Where } from '../config/types/access.js';
import type { ID, PayloadRequest, User } from '../config/types/request.js';
import { isObject } from '../config/values.js';
import type { Queryable } from '../database/database.js';
import { inTransaction, Transaction } from '../database/transaction.js';
import { AuthError } from '../errors.js';
import type { Runtime } from './runtime.js';

/** Shared by all copies of the package, so that a ready rule from another one finds its call too. */
const CALL = Symbol.for('nest-collection-auth.call');
const MAX_NESTING = 32;

/** Who a request's credentials belong to. */
export interface Identity {
  model: AuthModel;
  stored: Stored;
  user: User;
  /** Absent for API keys and header strategies. */
  session?: { id: string; token: string; exp: number };
}

/** A piece of the host's code that is running: a rule, hook, validator or mail generator. */
export interface Frame {
  name: string;
  model: Model;
  /** Set for a rule. The same key twice on one trail is a rule that calls itself. */
  key?: string;
  isFieldRule?: boolean;
  /** For a field's rule on a read: the rows of the reply that its document is among. */
  rows?: RowSet;
  /** For a field's rule on a create: the part of the input that the caller may write. */
  writable?: () => Values;
  /** Set by `hasRole` and `signedInTo`. */
  passedByRole?: boolean;
  askedCollection?: boolean;
}

/** Rows of one collection, and the filters that have been tested on them. */
export interface RowSet {
  ids: ID[];
  tested: { where: Where; passing: Promise<Set<unknown>> }[];
}

export interface CallState {
  db: Queryable;
  /** Whether rules are skipped. */
  trusted: boolean;
  user: User | undefined;
  identity: Identity | undefined;
  /** The `req` that the caller gave. */
  source: object | undefined;
  locale: string | undefined;
  fallbackLocale: string | undefined;
  showHidden: boolean;
  context: Record<string, unknown>;
  /** The host's code that led to this call. */
  trail: readonly Frame[];
}

export const isHttpRequest = (req: unknown): req is Request =>
  typeof req === 'object' && req !== null && 'headers' in req && 'method' in req;

/** Only an object with an id is a user. An optional passport guard, for one, leaves `false` in `req.user`. */
export const isUser = (value: unknown): value is User =>
  isObject(value) && (typeof value.id === 'string' ? value.id !== '' : Number.isFinite(value.id));

/** One operation: who asks, in which locale, and in which transaction. */
export class Call implements Readonly<CallState> {
  readonly db: Queryable;
  readonly trusted: boolean;
  readonly user: User | undefined;
  readonly identity: Identity | undefined;
  readonly source: object | undefined;
  readonly locale: string | undefined;
  readonly fallbackLocale: string | undefined;
  readonly showHidden: boolean;
  readonly context: Record<string, unknown>;
  readonly trail: readonly Frame[];
  frame: Frame | undefined;
  private frameWrites: Transaction | undefined;
  private request: PayloadRequest | undefined;

  /** By default it is anonymous, with rules enforced. */
  constructor(
    readonly runtime: Runtime,
    state: Partial<CallState> = {},
  ) {
    this.db = state.db ?? runtime.db;
    this.trusted = state.trusted ?? false;
    this.user = state.user;
    this.identity = state.identity;
    this.source = state.source;
    this.locale = state.locale ?? runtime.settings.localization?.defaultLocale;
    this.fallbackLocale = state.fallbackLocale;
    this.showHidden = state.showHidden ?? false;
    this.context = state.context ?? {};
    this.trail = state.trail ?? [];
  }

  /** The call that made a `req`, if one did. */
  static of(req: unknown): Call | undefined {
    return (req as { [CALL]?: Call } | undefined)?.[CALL];
  }

  get http(): Request | undefined {
    return isHttpRequest(this.source) ? this.source : undefined;
  }

  /** What the host's code gets. It inherits from the caller's request, which stays unchanged. */
  get req(): PayloadRequest {
    if (this.request) return this.request;
    const req = Object.create(this.source ?? { headers: {} }) as PayloadRequest & { [CALL]: Call };
    req[CALL] = this;
    req.user = this.user;
    req.locale = this.locale;
    req.fallbackLocale = this.fallbackLocale;
    req.context = this.context;
    req.payload = this.runtime.payloadFor(this);
    return (this.request = req);
  }

  with(changes: Partial<CallState>): Call {
    const { db, trusted, user, identity, source, locale, fallbackLocale, showHidden, context, trail } = this;
    const state = { db, trusted, user, identity, source, locale, fallbackLocale, showHidden, context, trail };
    return new Call(this.runtime, { ...state, ...changes });
  }

  transaction<T>(work: (call: Call) => Promise<T>): Promise<T> {
    return inTransaction(this.db, (db) => work(this.with({ db })));
  }

  /** Runs the host's code. If it throws, what it wrote through `req.payload` is undone. */
  async run<T>(frame: Frame, code: () => T | Promise<T>): Promise<T> {
    const loops = frame.key !== undefined && this.trail.some(({ key }) => key === frame.key);
    if (loops || this.trail.length >= MAX_NESTING) {
      const fix = frame.key ? 'Pass overrideAccess: true in its query' : 'Stop it with a flag in "context"';
      throw new AuthError('RULE_RECURSION', `${frame.name} ends up calling itself. ${fix}.`);
    }
    this.frame = frame;
    try {
      const result = await code();
      if (this.frameWrites) await this.frameWrites.commit();
      return result;
    } catch (error) {
      await this.frameWrites?.rollback();
      throw error;
    } finally {
      this.frame = this.frameWrites = undefined;
    }
  }

  /** What a call made by the running code starts from. */
  nested(): Call {
    if (!this.frame) return this;
    this.frameWrites ??= new Transaction(this.db, true);
    return this.with({ db: this.frameWrites, trail: [...this.trail, this.frame] });
  }
}
