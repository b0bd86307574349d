import type { AuthModel, Model, Stored, Values } from '../config/model.js';
import type { Account, Owner } from '../credentials/account-rows.js';
import type { AuthError, ErrorCode } from '../errors.js';
import type { Queryable } from '../database/database.js';
import type { Call, Identity } from '../runtime/call.js';
import type { HttpRequest } from '../runtime/http.js';

/** Whose a credential is. */
export interface Bearer extends Omit<Identity, 'user'> {
  /** Becomes `req.user._strategy`. */
  strategy: string;
  scopes?: string[];
  /** Set if `userLookup` found the user. Of any other, a further statement asks whether a feature refuses them. */
  isFromLookup?: boolean;
}

/** A credential that comes with each request, other than a session. */
export interface Identifier {
  /**
   * Whether the `Authorization` header is of its kind, in which case no cookie is read. Without this method, it is
   * asked about every request that nothing else identified.
   */
  claims?(req: HttpRequest): boolean;
  /** `db` is where to look, if not the pool: the caller holds a connection, and could wait for ever for a second. */
  find(req: HttpRequest, db?: Queryable): Promise<Bearer | undefined>;
}

/** A code that a user gives beside their first factor. */
export interface SecondFactor {
  /** Its name among a session's `methods`. */
  method: string;
  errors: { missing: ErrorCode; wrong: ErrorCode };
  /** What the OpenAPI document says of the code. */
  codeHint: string;
  isOffered(model: AuthModel): boolean;
  isOn(call: Call, owner: Owner): Promise<boolean>;
  /** Says whether the code was right, and then never takes it again. The caller holds the user's row. */
  spend(call: Call, owner: Owner, code: string): Promise<boolean>;
}

/** What a user has of one feature, as far as the collection's options let them use it. */
export interface WayCount {
  /** Those that can begin a sign-in. */
  ways: number;
  /** Those that meet `requireSecondFactor`. */
  factors: number;
}

export interface Accepted {
  /** It needs no `code` beside it, as a passkey that verified its user. */
  isTwoFactors?: boolean;
  /** Runs once the second factor has passed too. */
  spend?(): Promise<unknown>;
}

/** Something other than the password that `confirm` takes. */
export interface Proof {
  /** The key of the body that holds it, and what the OpenAPI document says of that. */
  field: string;
  type: 'string' | 'object';
  hint: string;
  /** Its name among a session's `methods`. */
  method: string;
  isOffered(model: AuthModel): boolean;
  /**
   * Takes only what belongs to `account`, whose row the caller holds. `given` is unchecked input. A refusal that is
   * returned commits what was written, such as a count of tries; one that is thrown does not.
   */
  check(call: Call, model: AuthModel, account: Account, given: unknown): Promise<Accepted | AuthError>;
}

/** Follows the writes to a user. Each method runs in the write's transaction, which holds the user's row. */
export interface AccountWatcher {
  /** Fields that hold a credential. No bulk write sets them, and their changes have audit events of their own. */
  secretFields?: string[];
  beforeChange?(call: Call, model: AuthModel, changes: Values, stored?: Stored): void;
  /** Not called for a new user. */
  afterChange?(call: Call, owner: Owner, row: Stored, stored: Stored): Promise<void>;
  /** A reset or someone else set the password, so what a thief may have made must end. */
  recovered?(call: Call, owner: Owner): Promise<void>;
}

/** Follows the documents of every collection. Each method runs in the write's transaction, and may refuse it. */
export interface RowWatcher {
  /** A bulk delete takes the rows of a watched collection one by one. */
  watches(model: Model): boolean;
  created(call: Call, model: Model, row: Stored): Promise<void>;
  /** Of a user, the rows that they own are still there. */
  deleted(call: Call, model: Model, row: Stored): Promise<void>;
}

/** What a feature adds to accounts. */
export interface AccountFeature {
  identifiers?(): Identifier[];
  readonly secondFactor?: SecondFactor;
  readonly proof?: Proof;
  countWays?(call: Call, model: AuthModel, account: Account): Promise<WayCount>;
  readonly watcher?: AccountWatcher;
  readonly rowWatcher?: RowWatcher;
  /** Runs at start and every ten minutes, after expired rows are removed. */
  upkeep?(): Promise<void>;
}

export abstract class AccountFeatures {
  abstract readonly all: readonly AccountFeature[];
}

/** A provider that exists once `all` can be read. */
export const FEATURES_READY = Symbol('features are ready');

export const watchersOf = ({ all }: AccountFeatures): AccountWatcher[] => all.flatMap(({ watcher }) => watcher ?? []);

export const secretFieldsOf = (features: AccountFeatures): string[] =>
  watchersOf(features).flatMap(({ secretFields = [] }) => secretFields);

/** What a user has beside a password. */
export async function countWays(
  { all }: AccountFeatures,
  call: Call,
  model: AuthModel,
  account: Account,
): Promise<WayCount> {
  const total = { ways: 0, factors: 0 };
  for (const feature of all) {
    const own = await feature.countWays?.(call, model, account);
    total.ways += own?.ways ?? 0;
    total.factors += own?.factors ?? 0;
  }
  return total;
}

export async function tellRecovered(features: AccountFeatures, call: Call, owner: Owner): Promise<void> {
  for (const watcher of watchersOf(features)) await watcher.recovered?.(call, owner);
}
