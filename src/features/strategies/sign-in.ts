import { Injectable } from '@nestjs/common';
import { refuseImpersonator } from '../../accounts/callers/requirements.js';
import { orThrow, type SignedIn, SignIn } from '../../accounts/sign-in/sign-in.js';
import { Cookies } from '../../credentials/cookies.js';
import { Keyring } from '../../credentials/keyring.js';
import { isSameSecret, randomToken } from '../../credentials/tokens.js';
import { AuthError, describeError } from '../../errors.js';
import { Landing } from '../../http/landing.js';
import type { Call } from '../../runtime/call.js';
import type { HttpReply, HttpRequest } from '../../runtime/http.js';
import { Runtime } from '../../runtime/runtime.js';
import { type Flow, runInFlow } from './provider-flow.js';
import type { Outcome } from './run-strategy.js';
import { type LoadedStrategy, Strategies } from './strategies.js';
import { NO_STATE, POST_CALLBACK } from './strategy-kinds.js';

const FLOW_SECONDS = 600;

/** Each sign-in has its own cookie, so that two in one browser do not disturb each other. */
const stepOf = (state: string): string => `oauth-${state.slice(0, 12)}`;

/** Sign-in with a redirecting passport strategy. */
@Injectable()
export class StrategySignIn {
  constructor(
    private readonly runtime: Runtime,
    private readonly strategies: Strategies,
    private readonly signIn: SignIn,
    private readonly cookies: Cookies,
    private readonly keyring: Keyring,
  ) {}

  callbackURL({ model, name, callbackURL }: LoadedStrategy): string {
    const { urls } = this.runtime;
    return callbackURL ? urls.resolve(callbackURL) : urls.api(`/${model.slug}/auth/${name}/callback`);
  }

  /** Gives the address to send the browser to. */
  async start(call: Call, res: HttpReply, loaded: LoadedStrategy): Promise<string> {
    // A strategy's callback may link the provider to `req.user`.
    refuseImpersonator(call);
    const returnTo = this.runtime.urls.returnTo(
      new URL(call.req.url, this.runtime.urls.admin).searchParams.get('returnTo'),
    );
    const flow: Flow = { collection: loaded.model.slug, strategy: loaded.name, state: randomToken(), returnTo };
    // With `?code=`, a strategy would take the start for a callback.
    const path = { value: call.req.originalUrl.split('?')[0] };
    const bare = { query: { value: {} }, body: { value: undefined }, url: path, originalUrl: path };
    const req = Object.create(call.req, bare) as object;
    const { redirect } = await this.run(loaded, req, flow);
    if (!redirect) throw new AuthError('PROVIDER_SIGN_IN_FAILED');
    this.warnOfDeadEnd(loaded, redirect, flow);
    this.cookies.setStep(res, stepOf(flow.state), this.keyring.sealUntil('oauth', flow, FLOW_SECONDS), FLOW_SECONDS);
    return redirect;
  }

  /** Strategies may share a callback address. The flow's cookie says which of the `candidates` began it. */
  async finish(call: Call, res: HttpReply, candidates: LoadedStrategy[]): Promise<void> {
    refuseImpersonator(call);
    const flow = this.takeFlow(call.req, res);
    const loaded = candidates.find(({ model, name }) => model.slug === flow?.collection && name === flow.strategy);
    if (!flow || !loaded) throw new AuthError('PROVIDER_SIGN_IN_FAILED');
    const { model, successRedirect, failureRedirect } = loaded;
    const destinations = { model, successRedirect, failureRedirect, returnTo: flow.returnTo };
    const landing = new Landing(call, this.cookies, res, destinations);
    try {
      landing.signedIn(await this.complete(call, loaded, flow));
    } catch (error) {
      landing.refused(error);
    }
  }

  /** For what start-up could not tell from the strategy itself. */
  private warnOfDeadEnd(loaded: LoadedStrategy, redirect: string, { state }: Flow): void {
    const hidesParameters = /[?&]request(_uri)?=/.test(redirect);
    if (/[?&]response_mode=form_post/.test(redirect)) this.strategies.warnOfNoSession(loaded, POST_CALLBACK);
    else if (!hidesParameters && !redirect.includes(state)) this.strategies.warnOfNoSession(loaded, NO_STATE);
  }

  private takeFlow(req: HttpRequest, res: HttpReply): Flow | undefined {
    const state = new URLSearchParams(req.url.split('?')[1]).get('state') ?? '';
    const flow = this.keyring.openUnexpired('oauth', this.cookies.readStep(req, stepOf(state))) as Flow | undefined;
    if (!flow || !isSameSecret(flow.state, state)) return undefined;
    this.cookies.clearStep(res, stepOf(state));
    return flow;
  }

  private async complete(outer: Call, loaded: LoadedStrategy, flow: Flow): Promise<SignedIn> {
    const { model, name } = loaded;
    const { user } = await this.run(loaded, outer.req, flow);
    return orThrow(
      await outer.transaction(async (call) => {
        const account = await this.strategies.accountFor(call, loaded, user, true);
        if (!account) throw new AuthError('PROVIDER_SIGN_IN_FAILED');
        return this.signIn.complete(call, { model, account, strategy: name, depth: 0 });
      }),
    );
  }

  private async run(loaded: LoadedStrategy, req: object, flow: Flow): Promise<Outcome> {
    const { strategy, name, model, options } = loaded;
    try {
      return await runInFlow(strategy, req, { ...options, callbackURL: this.callbackURL(loaded) }, flow);
    } catch (error) {
      if (error instanceof AuthError) throw error;
      this.runtime.logger.warn(
        `The strategy "${name}" of ${model.slug} failed: ${JSON.stringify(describeError(error))}`,
      );
      throw new AuthError('PROVIDER_SIGN_IN_FAILED');
    }
  }
}
