import { Module } from '@nestjs/common';
import type { Identifier } from '../../accounts/contracts.js';
import { keepsRoute } from '../../config/auth.js';
import type { AuthModel, Model } from '../../config/model.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import { type Content, markup } from '../../pages/view/markup.js';
import type { Visit } from '../../pages/visit.js';
import type { Feature } from '../feature.js';
import { ProviderEndpoints } from './endpoints.js';
import { STRATEGY_OPTIONS } from './options.js';
import { ProviderSignIn } from './provider-sign-in.js';
import { Strategies } from './strategies.js';

/** `auth.strategies`: any passport strategy, which either reads each request or sends the browser to a provider. */
@Module({ providers: [Strategies, ProviderSignIn, ProviderEndpoints], exports: [StrategiesModule] })
export class StrategiesModule implements Feature {
  static readonly options = STRATEGY_OPTIONS;

  constructor(
    private readonly strategies: Strategies,
    private readonly providers: ProviderEndpoints,
  ) {}

  identifiers(): Identifier[] {
    return this.strategies.byHeader.map((loaded) => ({ find: (req, db) => this.strategies.bearerOf(req, loaded, db) }));
  }

  endpoints(model: Model): Endpoint[] {
    return this.providers.of(model);
  }

  outsideEndpoints(): Endpoint[] {
    return this.providers.ownCallbacks();
  }

  strategyLabel(model: AuthModel, strategy: string): string | undefined {
    return this.strategies.redirecting.find((loaded) => loaded.model === model && loaded.name === strategy)?.label;
  }

  /** Links, since the policy's `form-action` would also stop a form's redirect to the provider. */
  signInButtons({ model, call, returnTo }: Visit): Content[] {
    const query = returnTo ? `?${new URLSearchParams({ returnTo }).toString()}` : '';
    return this.strategies.redirecting
      .filter((loaded) => loaded.model === model && keepsRoute(model, 'providerStart'))
      .map(({ name, label }) => {
        // With its origin: the provider returns to `serverURL`, and the flow's cookie must be on that host.
        const href = call.runtime.urls.api(`/${model.slug}/auth/${name}`) + query;
        return markup`<a class="button" href="${href}">Continue with ${label}</a>`;
      });
  }
}
