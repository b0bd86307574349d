import type { AuthModel, Model, Stored, Values } from '../config/model.js';
import type { Where } from '../config/types/access.js';
import type { ID, PayloadRequest, User } from '../config/types/request.js';
import { isObject, isPending } from '../config/values.js';
import type { Queryable } from '../database/database.js';
import { holdsConnection, inTransaction, isTransaction, rootOf, Transaction } from '../database/transaction.js';
import type { TurnKind } from '../database/turns.js';
import { AuthError } from '../errors.js';
import { Ambient } from './ambient.js';
import { CALL, requestOf } from './call-request.js';
import { withinHookTime } from './hook-time.js';
import { type HttpRequest, isHttpRequest } from './http.js';
import type { Runtime } from './runtime.js';

const MAX_NESTING = 32;
const PASSWORDS = ['password', 'currentPassword', 'confirmPassword', 'confirm-password'];

/** How a session's user last proved themselves, as Postgres saw it when the request came. */
export interface SessionProof {
  methods: string[];
  provedAt: string;
  ageSeconds: number;
  /** Whether that was by `confirm`, and not by the sign-in. */
  isConfirmed: boolean;
  /** Whether the session has shown or enrolled a second factor. It is cleared when the user's last one goes. */
  hasSecondFactor: boolean;
}

/** Who a request's credentials belong to. */
export interface Identity {
  model: AuthModel;
  stored: Stored;
  user: User;
  /** Absent for API keys and header strategies. */
  session?: { id: string; token: string; exp: number };
  proof?: SessionProof;
  /** The user must have a second factor, and this credential has shown none. */
  isRestricted?: boolean;
  /** Who is acting as this user. */
  impersonator?: Identity;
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
  /** For a field's rule on a create: the values at a path of the input, less what the caller may not write. */
  writable?: (path: string) => unknown[];
  /** Set by `hasRole` and `signedInTo`. */
  passedByRole?: boolean;
  askedCollection?: boolean;
  /** Set once the code has given a promise or used `req.payload`, `manager` or `afterCommit`. Otherwise it cannot have queried. */
  mayHaveQueried?: boolean;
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
  /** `req.data`. */
  data: Values | undefined;
  /** Whether it runs in a transaction that its caller may yet roll back. */
  isJoined: boolean;
  /** The host's code that led to this call. */
  trail: readonly Frame[];
}

/** Only an object with an id is a user. An optional passport guard, for one, leaves `false` in `req.user`. */
export const isUser = (value: unknown): value is User =>
  isObject(value) && (typeof value.id === 'string' ? value.id !== '' : Number.isFinite(value.id));

/** Ids are compared as text, since a host may give `'1'` for 1. */
export const isCaller = ({ user }: Call, { model, id }: { model: Model; id: ID }): boolean =>
  user?.collection === model.slug && String(user.id) === String(id);

/** The host's code that is running in a transaction. */
const running = new Ambient<{ call: Call; frame: Frame }>();

/** The call whose rule or hook is running. Work that outlives that code still has its context, and gets none. */
function runningCall(): Call | undefined {
  const current = running.current();
  return current !== undefined && current.call.frame === current.frame ? current.call : undefined;
}

const hostCalls = new WeakMap<Queryable, number>();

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
  readonly data: Values | undefined;
  readonly isJoined: boolean;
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
    this.data = state.data;
    this.isJoined = state.isJoined ?? false;
    this.trail = state.trail ?? [];
  }

  /** The call that made a `req`, if one did. */
  static of(req: unknown): Call | undefined {
    return (req as { [CALL]?: Call } | undefined)?.[CALL];
  }

  get http(): HttpRequest | undefined {
    return isHttpRequest(this.source) ? this.source : undefined;
  }

  /** How often the host's code has reached into this transaction. While that stays the same, it has written nothing. */
  get hostCalls(): number {
    return hostCalls.get(rootOf(this.db)) ?? 0;
  }

  /** What the host's code gets. */
  get req(): PayloadRequest {
    return (this.request ??= requestOf(this));
  }

  with(changes: Partial<CallState>): Call {
    return new Call(this.runtime, Object.assign(new Call(this.runtime, this), changes));
  }

  /** The call for what must be kept whatever the caller rolls back: the count of a wrong password, and its event. */
  lasting(): Call {
    return this.isJoined ? this.with({ db: this.runtime.db.aside }) : this;
  }

  /** The call for an operation with this input. Passwords stay out of `req.data`, which hooks tend to log. */
  withInput(model: Model, input: Values | undefined): Call {
    if (!input || !model.auth) return this.with({ data: input });
    return this.with({ data: Object.fromEntries(Object.entries(input).filter(([name]) => !PASSWORDS.includes(name))) });
  }

  transaction<T>(work: (call: Call) => Promise<T>, kind: TurnKind = 'account'): Promise<T> {
    return inTransaction(this.inTurn(kind), (db) => work(this.with({ db })));
  }

  /** Runs the host's code. If it throws, its writes through `req.payload` and `req.manager` are undone, and its tasks dropped. */
  async run<T>(frame: Frame, code: () => T | Promise<T>): Promise<T> {
    const loops = frame.key !== undefined && this.trail.some(({ key }) => key === frame.key);
    if (loops || this.trail.length >= MAX_NESTING) {
      const fix = frame.key ? 'Pass overrideAccess: true in its query' : 'Stop it with a flag in "context"';
      throw new AuthError('RULE_RECURSION', `${frame.name} ends up calling itself. ${fix}.`);
    }
    const { observer } = this.runtime;
    const start = observer ? performance.now() : 0;
    this.frame = frame;
    try {
      const result = await this.supervise(frame, code);
      if (this.frameWrites) await this.frameWrites.commit();
      return result;
    } catch (error) {
      await this.frameWrites?.rollback();
      throw error;
    } finally {
      this.frame = this.frameWrites = undefined;
      observer?.ran(frame.name, start);
    }
  }

  /**
   * What a call made by the running code starts from. That code may use the `req` of an earlier hook, as a shared
   * DataLoader does. The call joins the running hook all the same, or each would wait for the other.
   * It is no getter: each use raises `hostCalls`, and the first in a frame starts the transaction of that frame's writes.
   */
  nested(): Call {
    hostCalls.set(rootOf(this.db), this.hostCalls + 1);
    const current = runningCall();
    const maker = current && rootOf(current.db) === rootOf(this.frameWrites ?? this.db) ? current : this;
    if (!maker.frame) return this;
    maker.frame.mayHaveQueried = true;
    maker.frameWrites ??= new Transaction(maker.inTurn('write'), true);
    return this.with({ db: maker.frameWrites, trail: [...maker.trail, maker.frame] });
  }

  /** A hook that calls an injected service takes no turn: it would wait for the one that its own operation holds. */
  private inTurn(kind: TurnKind): Queryable {
    if (this.db !== this.runtime.db) return this.db;
    const current = runningCall();
    const holdsTurn = current !== undefined && holdsConnection(current.db);
    return holdsTurn ? this.db : this.runtime.db.turns[kind];
  }

  private supervise<T>(frame: Frame, code: () => T | Promise<T>): T | Promise<T> {
    const start = (): T | Promise<T> => {
      const result = code();
      if (!isPending(result)) return result;
      frame.mayHaveQueried = true;
      return withinHookTime(this.runtime, frame.name, result, () => holdsConnection(this.frameWrites ?? this.db));
    };
    return isTransaction(this.db) ? running.run({ call: this, frame }, start) : start();
  }
}
