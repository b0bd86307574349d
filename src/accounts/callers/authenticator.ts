import { Injectable } from '@nestjs/common';
import { parse } from 'cookie';
import type { Request } from 'express';
import { ruleLocales, viewLevel } from '../../access/view.js';
import type { AuthModel, Stored } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import { isUnverified } from '../../credentials/account-rows.js';
import { Cookies } from '../../credentials/cookies.js';
import { Sessions } from '../../credentials/sessions.js';
import { presentOne } from '../../documents/present.js';
import { describeError, hasCode } from '../../errors.js';
import { ApiKeys } from '../../features/api-keys/key-store.js';
import { runStrategy } from '../../features/strategies/run-strategy.js';
import { Strategies } from '../../features/strategies/strategies.js';
import { Call, type Identity } from '../../runtime/call.js';
import { logIgnoredCookie } from '../../runtime/refusal-log.js';
import { Runtime } from '../../runtime/runtime.js';

const TOKEN_HEADER = /^(?:JWT|Bearer) +(\S+)$/i;
const KEY_HEADER = /^(\S+) API-Key (.+)$/;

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
  constructor(
    private readonly runtime: Runtime,
    private readonly sessions: Sessions,
    private readonly apiKeys: ApiKeys,
    private readonly cookies: Cookies,
    private readonly strategies: Strategies,
  ) {}

  /** Where collections have their own cookies, that of `preferred` is tried first. */
  async identify(req: Request, preferred?: AuthModel): Promise<Identity | undefined> {
    const header = req.headers.authorization ?? '';
    const token = TOKEN_HEADER.exec(header)?.[1];
    const [, slug, key] = (token ? undefined : KEY_HEADER.exec(header)) ?? [];
    let identity: Identity | undefined;
    if (token) identity = await this.complete(await this.sessions.find(token), 'local-jwt');
    else if (slug && key) identity = await this.complete(await this.apiKeys.find(slug, key), 'api-key');
    else identity = await this.fromCookies(req, preferred);
    return identity ?? this.fromStrategies(req);
  }

  private async fromCookies(req: Request, preferred?: AuthModel): Promise<Identity | undefined> {
    if (!req.headers.cookie) return undefined;
    const models = [...(preferred ? [preferred] : []), ...this.runtime.registry.authModels];
    const names = [...new Set(models.map((model) => this.cookies.nameOf(model)))];
    if (this.cookies.isForeignWrite(req)) {
      const sent = parse(req.headers.cookie);
      if (names.some((name) => sent[name])) logIgnoredCookie(this.runtime, req);
      return undefined;
    }
    for (const name of names) {
      for (const token of this.cookies.readTokens(req, name)) {
        const identity = await this.complete(await this.sessions.find(token), 'local-jwt');
        if (identity) return identity;
      }
    }
    return undefined;
  }

  private async fromStrategies(req: Request): Promise<Identity | undefined> {
    for (const loaded of this.strategies.byHeader) {
      const { model, name, strategy, options } = loaded;
      const call = new Call(this.runtime, { source: req });
      try {
        const { user } = await runStrategy(strategy, call.req, options);
        const stored = await this.strategies.accountFor(call, loaded, user);
        const identity = stored && (await this.complete({ model, stored }, name));
        if (identity) return identity;
      } catch (error) {
        if (hasCode(error, 'DATABASE_UNAVAILABLE')) throw error;
        this.runtime.logger.error(`The strategy "${name}" of ${model.slug} failed: ${describeError(error)}`);
      }
    }
    return undefined;
  }

  private async complete(
    found: (Omit<Identity, 'user'> & { scopes?: string[] }) | undefined,
    strategy: string,
  ): Promise<Identity | undefined> {
    if (!found || isUnverified(found.model, found.stored)) return undefined;
    const { model, stored, session, scopes } = found;
    const user = await requestUser(new Call(this.runtime), model, stored, strategy);
    if (scopes) user._scopes = scopes;
    return { model, stored, session, user };
  }
}
