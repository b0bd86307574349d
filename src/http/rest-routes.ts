import { Injectable } from '@nestjs/common';
import { Callers } from '../accounts/callers/callers.js';
import { isAuthModel, type Model } from '../config/model.js';
import { ProviderEndpoints } from '../features/strategies/endpoints.js';
import type { Call } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { BodyReader } from './body.js';
import { AccessEndpoints } from './endpoints/access.js';
import { AccountEndpoints } from './endpoints/account.js';
import { DocumentEndpoints } from './endpoints/documents.js';
import type { Endpoint } from './endpoints/endpoint.js';
import { SignInEndpoints } from './endpoints/sign-in.js';
import { endpointDescriber } from './openapi/describe.js';
import { parseQuery } from './query.js';
import { logIfRefused, sendError, sendJson } from './reply.js';
import type { Route } from './route.js';

/** Turns the endpoints into routes: it reads the request, finds the caller, and writes the reply or the error. */
@Injectable()
export class RestRoutes {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly bodies: BodyReader,
    private readonly signIn: SignInEndpoints,
    private readonly account: AccountEndpoints,
    private readonly providers: ProviderEndpoints,
    private readonly access: AccessEndpoints,
    private readonly documents: DocumentEndpoints,
  ) {}

  routes(): Route[] {
    const { registry, settings } = this.runtime;
    const describe = endpointDescriber(this.runtime);
    return [...registry.models.flatMap((model) => this.endpointsOf(model)), ...this.access.ofApp()].map((endpoint) => ({
      method: endpoint.method,
      path: settings.routes.api + endpoint.path,
      format: 'json',
      decorators: describe(endpoint),
      handle: this.handler(endpoint),
    }));
  }

  /** Handlers by path, for callback addresses that may lie outside the host's global prefix. */
  ownCallbacks(): Map<string, Route['handle']> {
    return new Map(this.providers.ownCallbacks().map((endpoint) => [endpoint.path, this.handler(endpoint)]));
  }

  /** Documents come last, since `/:id` would take `/me`. */
  private endpointsOf(model: Model): Endpoint[] {
    return [
      ...(isAuthModel(model) ? [...this.signIn.of(model), ...this.providers.of(model), ...this.account.of(model)] : []),
      ...(model.rest ? [...this.access.of(model), ...this.documents.of(model)] : []),
    ];
  }

  private handler(endpoint: Endpoint): Route['handle'] {
    const { runtime, callers, bodies } = this;
    const { model, method } = endpoint;
    const preferred = model && isAuthModel(model) ? model : undefined;
    const takesBody = method !== 'get';
    return async (req, res) => {
      let call: Call | undefined;
      try {
        const query = parseQuery(req.url, runtime.settings.limits);
        const body = takesBody ? await bodies.read(req, res, 'json') : {};
        const locales = { locale: query.locale, fallbackLocale: query['fallback-locale'] ?? query.fallbackLocale };
        call = await callers.forRequest(req, preferred, locales);
        res.statusCode = 200;
        const reply = await endpoint.run({ call, res, params: req.params, query, body });
        if (reply !== undefined) sendJson(res, res.statusCode, reply);
      } catch (error) {
        sendError(runtime, res, error);
      }
      logIfRefused(runtime, res, call, endpoint.path);
    };
  }
}
