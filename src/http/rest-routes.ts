import { Injectable } from '@nestjs/common';
import { asVisitor, Callers } from '../accounts/callers/callers.js';
import { keepsRoute } from '../config/auth.js';
import { type AuthModel, isAuthModel, type Model } from '../config/model.js';
import { AuthError, ConfigError } from '../errors.js';
import { Sessions } from '../credentials/sessions.js';
import type { Call } from '../runtime/call.js';
import { WebFramework } from '../runtime/http.js';
import { routeOf } from '../runtime/refusal-log.js';
import { Runtime } from '../runtime/runtime.js';
import { BodyReader } from './body.js';
import { withoutCookieOnlyTokens } from './cookie-only.js';
import { AccessEndpoints } from './endpoints/access.js';
import { AccountEndpoints } from './endpoints/account.js';
import { ConfirmEndpoints } from './endpoints/confirm.js';
import { DocumentEndpoints } from './endpoints/documents.js';
import { type Endpoint, EndpointFeatures } from './endpoints/endpoint.js';
import { RecoveryEndpoints } from './endpoints/recovery.js';
import { SignInEndpoints } from './endpoints/sign-in.js';
import { Components } from './openapi/components.js';
import { endpointDescriber } from './openapi/describe.js';
import { parseQuery } from './query.js';
import { removedEndpoints, sparing } from './removed-routes.js';
import { logIfRefused, sendError, sendJson } from './reply.js';
import type { Route } from './route.js';

const openToAnyone = new WeakMap<Endpoint, boolean>();

/** Its OpenAPI says so. That is built once, since it makes decorated classes. */
function needsNoCredential(endpoint: Endpoint, { settings }: Runtime): boolean {
  const isOpen =
    openToAnyone.get(endpoint) ?? endpoint.describe({ settings, components: new Components() }).caller === 'anyone';
  openToAnyone.set(endpoint, isOpen);
  return isOpen;
}

/** What needs no credential takes a caller who owes a second factor as a visitor, so that they can still sign in. */
function restrictedCall(call: Call, endpoint: Endpoint): Call {
  if (endpoint.admitsRestricted && call.identity?.session) return call;
  if (needsNoCredential(endpoint, call.runtime)) return asVisitor(call);
  throw new AuthError('SECOND_FACTOR_SETUP_REQUIRED');
}

/** The paths of variants come from names in the config, which two features may each have been given. */
function refuseNamesakes(endpoints: Endpoint[]): void {
  const routes = endpoints.flatMap(({ variant, method, path }) => (variant ? `${method.toUpperCase()} ${path}` : []));
  const twice = routes.find((route, at) => routes.indexOf(route) !== at);
  if (twice) throw new ConfigError(`Two ways to sign in have the route ${twice}. Give one another "name".`);
}

const preferredBy = ({ model }: Endpoint): AuthModel | undefined => (model && isAuthModel(model) ? model : undefined);

/** Turns the endpoints into routes: it reads the request, finds the caller, and writes the reply or the error. */
@Injectable()
export class RestRoutes {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly bodies: BodyReader,
    private readonly signIn: SignInEndpoints,
    private readonly recovery: RecoveryEndpoints,
    private readonly account: AccountEndpoints,
    private readonly confirm: ConfirmEndpoints,
    private readonly access: AccessEndpoints,
    private readonly documents: DocumentEndpoints,
    private readonly features: EndpointFeatures,
    private readonly web: WebFramework,
    private readonly sessions: Sessions,
  ) {}

  routes(): Route[] {
    const { registry, settings } = this.runtime;
    const describe = endpointDescriber(settings);
    const endpoints = [...registry.models.flatMap((model) => this.endpointsOf(model)), ...this.access.ofApp(registry)];
    refuseNamesakes(endpoints);
    return endpoints.map((endpoint) => ({
      method: endpoint.method,
      path: settings.routes.api + endpoint.path,
      format: endpoint.format ?? 'json',
      yields: endpoint.yields,
      prefers: () => preferredBy(endpoint),
      decorators: describe(endpoint),
      handle: this.handler(endpoint),
    }));
  }

  /** Handlers by path, for addresses that may lie outside the host's global prefix. */
  outside(): Map<string, Route['handle']> {
    const endpoints = this.features.all.flatMap((feature) => feature.outsideEndpoints?.() ?? []);
    const kept = endpoints.filter(({ model, name }) => !model || keepsRoute(model, name));
    return new Map(kept.map((endpoint) => [endpoint.path, this.handler(endpoint)]));
  }

  /** Paths that start with an id come after the others, and documents last, since `/:id` would take `/me`. */
  private endpointsOf(model: Model): Endpoint[] {
    const offered = [
      ...(isAuthModel(model)
        ? [this.signIn, this.recovery, this.account, this.confirm].flatMap((group) => group.of(model))
        : []),
      ...this.features.all.flatMap((feature) => feature.endpoints?.(model) ?? []),
    ];
    const removed = removedEndpoints(model, offered);
    const own = offered.filter((endpoint) => !removed.includes(endpoint));
    const ofDocuments = model.rest ? [...this.access.of(model), ...this.documents.of(model)] : [];
    const startsWithId = ({ path }: Endpoint): boolean => path.startsWith(`/${model.slug}/:`);
    return [
      ...own.filter((endpoint) => !startsWithId(endpoint)),
      ...own.filter(startsWithId),
      ...ofDocuments.map((endpoint) => sparing(endpoint, removed)),
    ];
  }

  private handler(endpoint: Endpoint): Route['handle'] {
    const { runtime, callers, bodies } = this;
    const preferred = preferredBy(endpoint);
    const takesBody = endpoint.method !== 'get';
    const hidesTokens = runtime.registry.authModels.some(({ auth }) => auth.options.removeTokenFromResponses);
    return async (req, res) => {
      if (endpoint.sparedIds?.includes(String(req.params.id))) {
        res.passOn();
        return;
      }
      let call: Call | undefined;
      try {
        const query = parseQuery(req.url, runtime.settings.limits);
        const body = takesBody ? await bodies.read(req, endpoint.format ?? 'json') : {};
        const locales = { locale: query.locale, fallbackLocale: query['fallback-locale'] ?? query.fallbackLocale };
        call = await callers.evenIfRestricted(req, preferred, locales);
        if (call.identity?.isRestricted) call = restrictedCall(call, endpoint);
        res.status = 200;
        const reply = await endpoint.run({ call, res, params: req.params, query, body });
        if (reply !== undefined)
          sendJson(res, res.status, hidesTokens ? withoutCookieOnlyTokens(this.sessions, reply) : reply);
      } catch (error) {
        sendError(runtime, res, error);
      }
      logIfRefused(runtime, res, call, routeOf(this.web, req, endpoint.path));
    };
  }
}
