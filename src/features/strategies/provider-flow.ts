import type { Strategy } from '../../config/types/auth.js';
import { asObject } from '../../config/values.js';
import { type Outcome, runStrategy } from './run-strategy.js';
import { isOpenIdClient, type OpenIdClientStrategy } from './strategy-kinds.js';

/** What the browser carries, encrypted, from the start of a sign-in to its callback. */
export interface Flow {
  collection: string;
  strategy: string;
  state: string;
  returnTo?: string;
  /** The PKCE verifier of passport-oauth2. */
  verifier?: unknown;
  /** What another kind of strategy keeps in `req.session`. */
  session?: Record<string, unknown>;
}

type Options = Record<string, unknown>;
type Done = (error: null, value: unknown) => void;

/** Both names are private to passport-oauth2, which picks the form of each call by its number of parameters. */
function runOAuth2(strategy: Strategy, req: object, options: Options, flow: Flow): Promise<Outcome> {
  const overrides = {
    _pkceMethod: options.pkce === false ? false : (asObject(strategy)._pkceMethod ?? 'S256'),
    _stateStore: {
      store(_req: unknown, verifier: unknown, _state: unknown, _meta: unknown, done: Done): void {
        flow.verifier = verifier;
        done(null, flow.state);
      },
      verify(_req: unknown, _state: unknown, done: Done): void {
        done(null, flow.verifier ?? true);
      },
    },
  };
  // Given a `state`, it would skip the store and lose the verifier.
  return runStrategy(strategy, req, { ...options, state: undefined }, overrides);
}

const withFlowSession = (req: object, flow: Flow): object =>
  Object.create(req, { session: { value: (flow.session ??= {}), writable: true } }) as object;

/** It takes no `state` option, and makes a state of its own only for a provider that does not announce PKCE. */
async function runOpenIdClient(
  strategy: OpenIdClientStrategy,
  req: object,
  options: Options,
  flow: Flow,
): Promise<Outcome> {
  const overrides = {
    authorizationRequestParams(request: object, given: object): URLSearchParams {
      const parameters = new URLSearchParams(strategy.authorizationRequestParams.call(this, request, given));
      parameters.set('state', flow.state);
      return parameters;
    },
  };
  const outcome = await runStrategy(strategy, withFlowSession(req, flow), options, overrides);
  const { state } = asObject(flow.session?.[strategy._sessionKey]);
  if (typeof state === 'string') flow.state = state;
  return outcome;
}

/** Runs one leg of a sign-in. Whatever the strategy must remember until the next goes into `flow`. */
export function runInFlow(strategy: Strategy, req: object, options: Options, flow: Flow): Promise<Outcome> {
  if (isOpenIdClient(strategy)) return runOpenIdClient(strategy, req, options, flow);
  if ('_stateStore' in strategy) return runOAuth2(strategy, req, options, flow);
  const hasHostSession = asObject(req).session !== undefined;
  return runStrategy(strategy, hasHostSession ? req : withFlowSession(req, flow), { ...options, state: flow.state });
}
