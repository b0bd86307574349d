import { Injectable } from '@nestjs/common';
import { Cookies } from '../../credentials/cookies.js';
import { AuthError, refusal } from '../../errors.js';
import type { Exchange } from '../../http/endpoints/endpoint.js';
import { Landing, withParameters } from '../../http/landing.js';
import { sendRedirect } from '../../http/reply.js';
import { Runtime } from '../../runtime/runtime.js';
import { type Flow, Flows, type Linker } from './flows.js';
import { Linking } from './linking.js';
import { LINKED } from './pages.js';
import { Connections } from './protocol/connections.js';
import type { Person, Provider } from './provider.js';
import { ProviderSignIn } from './sign-in.js';

/** All that is read of a callback. */
const CALLBACK_PARAMETERS = ['code', 'state', 'iss', 'error'];
const MAX_PARAMETER = 4096;

function callbackOf(given: Exchange['query']): URLSearchParams {
  const parameters = new URLSearchParams();
  for (const name of CALLBACK_PARAMETERS) {
    const value = given[name];
    if (value === undefined) continue;
    if (typeof value !== 'string' || value.length > MAX_PARAMETER)
      throw refusal('PROVIDER_SIGN_IN_FAILED', `The callback's "${name}" is repeated or too long.`);
    parameters.set(name, value);
  }
  return parameters;
}

/** A browser's way to a provider and back. Each method writes its own reply. */
@Injectable()
export class RoundTrip {
  constructor(
    private readonly runtime: Runtime,
    private readonly flows: Flows,
    private readonly connections: Connections,
    private readonly signIn: ProviderSignIn,
    private readonly linking: Linking,
    private readonly cookies: Cookies,
  ) {}

  async start(exchange: Exchange, provider: Provider): Promise<void> {
    const { call, res, query } = exchange;
    const returnTo = this.runtime.urls.returnTo(query.returnTo);
    try {
      sendRedirect(res, await this.flows.begin(call, res, provider, { returnTo }));
    } catch (error) {
      if (!(error instanceof AuthError) || error.code !== 'PROVIDER_UNAVAILABLE') throw error;
      this.landing(exchange, provider, returnTo).refused(error);
    }
  }

  /** Another site's POST comes without Lax cookies. The GET that this redirect leads to has them. */
  async receivePost({ call, res, body }: Exchange, provider: Provider): Promise<void> {
    const callback = callbackOf(body);
    await this.flows.keepName(call, provider, body);
    sendRedirect(res, `${this.connections.callbackURL(provider)}?${callback.toString()}`, 303);
  }

  async finish(exchange: Exchange, provider: Provider): Promise<void> {
    const { call, res, query } = exchange;
    const flow = await this.flows.spend(call, res, provider, query.state);
    const returnTo = flow ? flow.returnTo : await this.flows.returnOfExpired(call, provider, query.state);
    const landing = this.landing(exchange, provider, returnTo);
    if (!flow) {
      const error = refusal('PROVIDER_SIGN_IN_FAILED', 'This browser has no live flow with that state.');
      if (!call.http?.headers.accept?.includes('text/html')) throw error;
      landing.refusedWithStatus(error);
    } else if (flow.linker) {
      landing.withSession(await this.link(exchange, provider, { ...flow, linker: flow.linker }, landing));
    } else {
      try {
        landing.signedIn(await this.signIn.run(call, provider, await this.personOf(exchange, provider, flow)));
      } catch (error) {
        landing.refused(error);
      }
    }
  }

  /** Gives where the browser goes next. */
  private async link(
    exchange: Exchange,
    provider: Provider,
    flow: Flow & { linker: Linker },
    landing: Landing,
  ): Promise<string> {
    const account = landing.page('account');
    const end = this.runtime.urls.resolve(flow.returnTo ?? account);
    try {
      await this.linking.finish(exchange.call, provider, await this.personOf(exchange, provider, flow), flow.linker);
    } catch (error) {
      return withParameters(end, { error: landing.codeOf(error) });
    }
    const isAccountPage = this.runtime.settings.pages && new URL(end).pathname === new URL(account).pathname;
    return isAccountPage ? withParameters(end, { done: LINKED.name }) : end;
  }

  private async personOf({ query }: Exchange, provider: Provider, { checks, unsigned }: Flow): Promise<Person> {
    const person = await this.connections.personFor(provider, callbackOf(query), checks, unsigned);
    const verdict: unknown = provider.allow ? await provider.allow(person.claims) : true;
    if (verdict !== true) throw new AuthError('FORBIDDEN');
    return person;
  }

  private landing({ call, res }: Exchange, { model, failureRedirect }: Provider, returnTo?: string): Landing {
    return new Landing(call, this.cookies, res, { model, failureRedirect, returnTo });
  }
}
