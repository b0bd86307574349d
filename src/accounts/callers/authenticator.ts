import { Injectable } from '@nestjs/common';
import { parse } from 'cookie';
import { ruleLocales, viewLevel } from '../../access/view.js';
import type { AuthModel, Stored } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import { barOn } from '../../credentials/account-bars.js';
import { isUnverified } from '../../credentials/account-rows.js';
import { Cookies } from '../../credentials/cookies.js';
import { Sessions } from '../../credentials/sessions.js';
import type { Queryable } from '../../database/database.js';
import { presentOne } from '../../documents/present.js';
import { Call, type Identity } from '../../runtime/call.js';
import { type HttpRequest, WebFramework } from '../../runtime/http.js';
import { logIgnoredCookie } from '../../runtime/refusal-log.js';
import { Runtime } from '../../runtime/runtime.js';
import { AccountFeatures, type Bearer, type Identifier } from '../contracts.js';
import { Factors } from '../sign-in/factors.js';
import { Impersonators } from './impersonators.js';

const TOKEN_HEADER = /^(?:JWT|Bearer) +(\S+)$/i;

/** What rules get as `req.user`: the record without its hidden fields, in the default locale. */
export async function requestUser(call: Call, model: AuthModel, stored: Stored, strategy: string): Promise<User> {
  const { depth } = model.auth;
  const user = (
    depth === 0
      ? viewLevel(ruleLocales(call), model.fields, stored, false)
      : await presentOne(new Call(call.runtime, { db: call.db, trusted: true }), model, stored, depth, false)
  ) as User;
  user.collection = model.slug;
  user._strategy = strategy;
  return user;
}

/** Finds who sent a request. Bad credentials make it anonymous; an unreachable database throws. */
@Injectable()
export class Authenticator {
  private loaded?: Identifier[];

  constructor(
    private readonly runtime: Runtime,
    private readonly sessions: Sessions,
    private readonly cookies: Cookies,
    private readonly features: AccountFeatures,
    private readonly factors: Factors,
    private readonly impersonators: Impersonators,
    private readonly web: WebFramework,
  ) {}

  /**
   * Where collections have their own cookies, that of `preferred` is tried first. It finds restricted callers too.
   * `db` is the transaction to look in, for a caller who holds a connection and could wait for ever for a second.
   */
  async identify(req: HttpRequest, preferred?: AuthModel, db?: Queryable): Promise<Identity | undefined> {
    const identifiers = (this.loaded ??= this.features.all.flatMap((feature) => feature.identifiers?.() ?? []));
    const token = TOKEN_HEADER.exec(req.headers.authorization ?? '')?.[1];
    const claimant = token ? undefined : identifiers.find((identifier) => identifier.claims?.(req));
    let identity: Identity | undefined;
    if (token) identity = await this.fromToken(req, token, db);
    else if (claimant) identity = await this.complete(await claimant.find(req, db), db);
    else identity = await this.fromCookies(req, preferred, db);
    for (const identifier of identifiers) {
      if (!identity && !identifier.claims) identity = await this.complete(await identifier.find(req, db), db);
    }
    return identity;
  }

  private async fromToken(req: HttpRequest, token: string, db?: Queryable): Promise<Identity | undefined> {
    const found = await this.sessions.find(token, db);
    const identity = await this.fromSession(found, db);
    if (!identity || !found?.actor) return identity;
    const actor = await this.fromSession(await this.sessions.findActor(found.actor, db), db);
    const state = { db, isJoined: db !== undefined, source: req, identity: actor, user: actor?.user };
    return this.impersonators.admit(new Call(this.runtime, state), identity, found.actor);
  }

  private fromSession(found: Omit<Identity, 'user'> | undefined, db?: Queryable): Promise<Identity | undefined> {
    return this.complete(found && { strategy: 'local-jwt', isFromLookup: true, ...found }, db);
  }

  private async fromCookies(req: HttpRequest, preferred?: AuthModel, db?: Queryable): Promise<Identity | undefined> {
    if (!req.headers.cookie) return undefined;
    const models = [...(preferred ? [preferred] : []), ...this.runtime.registry.authModels];
    const names = [...new Set(models.map((model) => this.cookies.nameOf(model)))];
    if (this.cookies.isForeignWrite(req)) {
      const sent = parse(req.headers.cookie);
      if (names.some((name) => sent[name])) logIgnoredCookie(this.runtime, this.web, req);
      return undefined;
    }
    for (const name of names) {
      for (const token of this.cookies.readTokens(req, name)) {
        const identity = await this.fromToken(req, token, db);
        if (identity) return identity;
      }
    }
    return undefined;
  }

  private async complete(found: Bearer | undefined, db?: Queryable): Promise<Identity | undefined> {
    if (!found || isUnverified(found.model, found.stored)) return undefined;
    const { model, stored, session, proof, strategy, scopes } = found;
    const call = new Call(this.runtime, { db, isJoined: db !== undefined });
    if (!found.isFromLookup && (await barOn(call, { model, id: stored.id }))) return undefined;
    const user = await requestUser(call, model, stored, strategy);
    if (scopes) user._scopes = scopes;
    if (session && proof) user._session = { id: session.id, methods: proof.methods, provedAt: proof.provedAt };
    const identity: Identity = { model, stored, session, proof, user };
    if (model.auth.options.requireSecondFactor) identity.isRestricted = await this.factors.isRestricted(call, identity);
    return identity;
  }
}
