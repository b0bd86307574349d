import { Injectable } from '@nestjs/common';
import type { Bearer } from '../../accounts/contracts.js';
import { describeModel } from '../../config/collection.js';
import type { AuthModel } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { AuthStrategy, Strategy } from '../../config/types/auth.js';
import type { ID } from '../../config/types/request.js';
import { asObject, convertValue } from '../../config/values.js';
import { type Account, findAccount } from '../../credentials/account-rows.js';
import type { Queryable } from '../../database/database.js';
import { byId } from '../../database/read-rows.js';
import { ConfigError, describeError, hasCode } from '../../errors.js';
import { Call } from '../../runtime/call.js';
import { type HttpRequest, WebFramework } from '../../runtime/http.js';
import { Runtime } from '../../runtime/runtime.js';
import { asPassport } from './authenticate.js';
import { runStrategy } from './run-strategy.js';
import { isOpenIdClient, sessionObstacle } from './strategy-kinds.js';

const BUILT_IN_NAMES = ['local', 'local-jwt', 'api-key'];
const FIT_FOR_URL = /^[\w-]+$/;

export interface LoadedStrategy extends Omit<AuthStrategy, 'strategy'> {
  model: AuthModel;
  name: string;
  label: string;
  strategy: Strategy;
  options: Record<string, unknown>;
  redirect: boolean;
  /** The address that the strategy itself was given. */
  callbackURL?: string;
}

function ownName(strategy: Strategy): string | undefined {
  // Unless it is given a name, it takes the issuer's host.
  return isOpenIdClient(strategy) && !FIT_FOR_URL.test(strategy.name ?? '') ? 'oidc' : strategy.name;
}

/** The configured passport strategies of one app. */
@Injectable()
export class Strategies {
  private loaded?: { redirecting: LoadedStrategy[]; byHeader: LoadedStrategy[] };

  constructor(
    private readonly runtime: Runtime,
    private readonly web: WebFramework,
  ) {}

  get redirecting(): LoadedStrategy[] {
    return this.load().redirecting;
  }

  /** Tried on each request. */
  get byHeader(): LoadedStrategy[] {
    return this.load().byHeader;
  }

  /** Of a strategy's result only the id counts. The user is read from the strategy's own collection. */
  async accountFor(call: Call, { model }: LoadedStrategy, result: unknown, lock = false): Promise<Account | undefined> {
    const { id: given, collection = model.slug } = asObject(result);
    const id = convertValue(model.id.valueType, given) as ID | undefined;
    return id === undefined || collection !== model.slug ? undefined : findAccount(call, model, byId(model, id), lock);
  }

  /** A strategy that fails makes the request anonymous. */
  async bearerOf(req: HttpRequest, loaded: LoadedStrategy, db?: Queryable): Promise<Bearer | undefined> {
    const { model, name, strategy, options } = loaded;
    const call = new Call(this.runtime, { source: req, db, isJoined: db !== undefined });
    try {
      const { user } = await runStrategy(strategy, call.req, options);
      const stored = await this.accountFor(call, loaded, user);
      return stored && { model, stored, strategy: name };
    } catch (error) {
      if (hasCode(error, 'DATABASE_UNAVAILABLE')) throw error;
      this.runtime.logger.error(`The strategy "${name}" of ${model.slug} failed: ${describeError(error)}`);
      return undefined;
    }
  }

  warnOfNoSession({ model, name }: Pick<LoadedStrategy, 'model' | 'name'>, obstacle: string): void {
    this.runtime.warnOnce(`${describeModel(model)}: the strategy "${name}" can never start a session: ${obstacle}.`);
  }

  /** Not in the constructor: a factory gets the in-process API, which is made after this. */
  private load(): NonNullable<typeof this.loaded> {
    if (this.loaded) return this.loaded;
    const all = this.runtime.registry.authModels.flatMap((model) => {
      const loaded = (model.auth.options.strategies ?? [])
        .map((given) => ('strategy' in given ? given : asPassport(given, this.runtime, this.web)))
        .map((config, index) => this.loadOne(model, config, index));
      const names = [...BUILT_IN_NAMES];
      for (const { name } of loaded) {
        if (names.includes(name) || !FIT_FOR_URL.test(name)) {
          throw new ConfigError(
            `${describeModel(model)}: the strategy name "${name}" is taken or not fit for a URL. Set another "name".`,
          );
        }
        names.push(name);
      }
      return loaded;
    });
    return (this.loaded = {
      redirecting: all.filter((one) => one.redirect),
      byHeader: all.filter((one) => !one.redirect),
    });
  }

  private loadOne(model: AuthModel, config: AuthStrategy, index: number): LoadedStrategy {
    const strategy =
      typeof config.strategy === 'function' ? config.strategy(this.runtime.payloadFor()) : config.strategy;
    const inner = asObject(strategy);
    if (typeof inner.authenticate !== 'function') {
      throw new ConfigError(
        `${describeModel(model)}: "auth.strategies[${index}].strategy" must return a passport strategy.`,
      );
    }
    const name = config.name ?? ownName(strategy) ?? `strategy-${index}`;
    const callbackURL = (config.options?.callbackURL ?? inner._callbackURL) as string | URL | undefined;
    // Google refuses a request that names no scope.
    const scope = strategy.name === 'google' && !inner._scope ? { scope: ['profile', 'email'] } : {};
    // Token strategies also extend passport-oauth2, but read a header and have an `authenticate` of their own.
    const isOAuth2 = '_oauth2' in inner && !/token/.test(strategy.name ?? '');
    const redirect = config.redirect ?? (callbackURL !== undefined || isOAuth2 || isOpenIdClient(strategy));
    const obstacle = sessionObstacle(strategy, config.options ?? {}, config.redirect);
    if (obstacle) this.warnOfNoSession({ model, name }, obstacle);
    if (config.options?.pkce === false && isOpenIdClient(strategy)) {
      this.runtime.warnOnce(`${describeModel(model)}: the strategy "${name}" always uses PKCE. Remove "pkce: false".`);
    }
    return {
      ...config,
      model,
      name,
      strategy,
      redirect,
      callbackURL: callbackURL instanceof URL ? callbackURL.href : callbackURL,
      label: config.label ?? titleCase(name),
      options: { ...scope, ...config.options },
    };
  }
}
