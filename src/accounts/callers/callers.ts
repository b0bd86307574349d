import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import type { CallOptions } from '../../config/types/payload.js';
import type { User } from '../../config/types/request.js';
import { isNil } from '../../config/values.js';
import type { Queryable } from '../../database/database.js';
import { queryError } from '../../errors.js';
import { asRequest, bareRequest, isHandshake } from '../../runtime/bare-request.js';
import { Call, type CallState, type Identity, isUser } from '../../runtime/call.js';
import { joinManager } from '../../runtime/host-manager.js';
import { type HttpRequest, isHttpRequest } from '../../runtime/http.js';
import { Runtime } from '../../runtime/runtime.js';
import { Authenticator } from './authenticator.js';
import { refuseMisspelt } from './misspelt-options.js';

type LocaleOptions = Partial<Record<'locale' | 'fallbackLocale', unknown>>;

const NO_FALLBACK: unknown[] = [false, 'false', 'none', 'null'];

export const asVisitor = (call: Call): Call => call.with({ user: undefined, identity: undefined });

function withRequest(options: CallOptions): CallOptions {
  const req = asRequest(options.req);
  return req === options.req ? options : { ...options, req };
}

/** By default, a call is trusted only if it names no caller. Any `overrideAccess` but `true` enforces the rules. */
function isTrusted(options: CallOptions): boolean {
  if (options.overrideAccess === undefined) return !('req' in options || 'user' in options);
  return (options.overrideAccess as unknown) === true;
}

/** Starts a call for an HTTP request or for the options of an in-process operation. */
@Injectable()
export class Callers {
  /** Lives as long as the request, so that several guards on one route cost one look-up. */
  private readonly identities = new WeakMap<object, Identity | undefined>();
  /** The resolvers of one GraphQL operation ask at the same time. */
  private readonly lookUps = new WeakMap<object, Promise<Identity | undefined>>();

  constructor(
    private readonly runtime: Runtime,
    private readonly authenticator: Authenticator,
  ) {}

  /** For the library's own routes and pages, which trust nothing on the request and look at `isRestricted` themselves. */
  async evenIfRestricted(given: HttpRequest, preferred?: AuthModel, options: LocaleOptions = {}): Promise<Call> {
    // The `req` of an earlier call would hand on that call's `afterCommit`, which waits for no later transaction.
    const req = Call.of(given)?.http ?? given;
    const { locale, fallbackLocale } = this.locales(options);
    const identity = await this.authenticator.identify(req, preferred);
    return new Call(this.runtime, { source: req, identity, user: identity?.user, locale, fallbackLocale });
  }

  /** For a host's route. A caller who still owes a second factor is nobody. */
  async identifyOnce(req: HttpRequest, preferred?: AuthModel, db?: Queryable): Promise<Identity | undefined> {
    if (!this.identities.has(req)) {
      const identity = await this.lookUp(req, preferred, db);
      if (!this.identities.has(req)) this.identities.set(req, identity);
    }
    return this.isRestricted(req) ? undefined : this.identities.get(req);
  }

  /** A transaction joins no look-up that is under way, which may be waiting for a connection. */
  private lookUp(req: HttpRequest, preferred?: AuthModel, db?: Queryable): Promise<Identity | undefined> {
    if (db && db !== this.runtime.db) return this.authenticator.identify(req, preferred, db);
    const pending =
      this.lookUps.get(req) ?? this.authenticator.identify(req, preferred, db).finally(() => this.lookUps.delete(req));
    this.lookUps.set(req, pending);
    return pending;
  }

  /** Whether `identifyOnce` found a caller who still owes a second factor. */
  isRestricted(req: HttpRequest): boolean {
    return this.identities.get(req)?.isRestricted === true;
  }

  /** `bound` is the call whose `req.payload` was used. A `req` that a call made joins that call too, unless `manager` says otherwise. */
  async forOptions(given: CallOptions, bound?: Call): Promise<Call> {
    refuseMisspelt(given);
    const options = withRequest(given);
    const { req } = options;
    const maker = Call.of(req);
    // The call that this one is part of: that of `req.payload`, or else the one that made `req`.
    const parent = (bound ?? maker)?.nested();
    // The call whose transaction it joins: that of `manager`, or else the parent.
    const joined = isNil(options.manager) ? parent : joinManager(this.runtime, options.manager);
    const db = joined?.db === this.runtime.db ? undefined : joined?.db;
    // The host's own request: `req`, unless a call made that, which then knows the one behind it.
    const source = req && !maker ? req : (maker ?? parent)?.source;
    const user = await this.userOf(options, parent, db);
    // A session counts only for the very object that it was found with, never for a copy or another user.
    const identity = [parent?.identity, source && this.identities.get(source)].find((known) => known?.user === user);
    const { locale, fallbackLocale } = this.locales(options, maker);
    return new Call(this.runtime, {
      locale,
      fallbackLocale,
      trusted: isTrusted(options),
      showHidden: options.showHiddenFields === true,
      context: options.context ? { ...parent?.context, ...options.context } : parent?.context,
      user,
      identity,
      source,
      db,
      isJoined: db !== undefined,
      trail: joined?.trail.length ? joined.trail : parent?.trail,
    });
  }

  private async userOf(options: CallOptions, parent?: Call, db?: Queryable): Promise<User | undefined> {
    const { req } = options;
    if ('user' in options) return this.withCollection(this.asUser(options.user));
    if (!('req' in options)) return parent?.user;
    const user = this.asUser((req as { user?: unknown } | undefined)?.user);
    if (Call.of(req) || !isHttpRequest(req)) return this.withCollection(user);
    // A route with no guard has not looked at the credentials yet.
    return user ?? (await this.identifyOnce(isHandshake(req) ? bareRequest(req.headers) : req, undefined, db))?.user;
  }

  /** Every user that comes from the host passes here. */
  asUser(given: unknown): User | undefined {
    if (isUser(given)) return given;
    if (typeof given === 'object' && given !== null) {
      this.runtime.warnOnce(
        'An object with no "id" was given as "user" or "req.user". It is no user, so rules ignore it. ' +
          'If your own guard puts it there, give it the "id" and "collection" of a user.',
      );
    }
    return undefined;
  }

  /** With only one auth collection to choose from, a user need not name it. */
  private withCollection(user: User | undefined): User | undefined {
    const [only, second] = this.runtime.registry.authModels;
    if (!user || user.collection || !only) return user;
    if (!second) return { ...user, collection: only.slug };
    this.runtime.warnOnce(
      'A user with no "collection" passes neither self, owner nor signedInTo, since there are several auth ' +
        "collections. Give it one: { ...user, collection: '<slug>' }.",
    );
    return user;
  }

  private locales(given: LocaleOptions, inherited?: LocaleOptions): Pick<CallState, 'locale' | 'fallbackLocale'> {
    const { localization } = this.runtime.settings;
    if (!localization) return { locale: undefined, fallbackLocale: undefined };
    const { locales, defaultLocale } = localization;
    const parse = (name: string, value: unknown, known: string[]): string => {
      if (isNil(value)) return defaultLocale;
      if (typeof value === 'string' && known.includes(value)) return value;
      throw queryError(name, `"${name}" must be one of: ${known.join(', ')}.`);
    };
    const locale = given.locale ?? inherited?.locale;
    const fallback = given.fallbackLocale ?? (inherited && (inherited.fallbackLocale ?? false));
    return {
      locale: parse('locale', locale === '*' ? 'all' : locale, [...locales, 'all']),
      fallbackLocale: NO_FALLBACK.includes(fallback)
        ? undefined
        : parse('fallback-locale', fallback, [...locales, 'none']),
    };
  }
}
