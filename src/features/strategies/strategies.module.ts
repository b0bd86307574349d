import { Module } from '@nestjs/common';
import type { Identifier } from '../../accounts/contracts.js';
import type { AuthModel, Model } from '../../config/model.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import { providerButton } from '../../pages/provider-button.js';
import type { Content } from '../../pages/view/markup.js';
import type { Visit } from '../../pages/visit.js';
import type { Feature } from '../feature.js';
import { StrategyEndpoints } from './endpoints.js';
import { STRATEGY_OPTIONS } from './options.js';
import { StrategySignIn } from './sign-in.js';
import { Strategies } from './strategies.js';

/** `auth.strategies`: any passport strategy, which either reads each request or sends the browser to a provider. */
@Module({ providers: [Strategies, StrategySignIn, StrategyEndpoints], exports: [StrategiesModule] })
export class StrategiesModule implements Feature {
  static readonly options = STRATEGY_OPTIONS;

  constructor(
    private readonly strategies: Strategies,
    private readonly routes: StrategyEndpoints,
  ) {}

  identifiers(): Identifier[] {
    return this.strategies.byHeader.map((loaded) => ({ find: (req, db) => this.strategies.bearerOf(req, loaded, db) }));
  }

  endpoints(model: Model): Endpoint[] {
    return this.routes.of(model);
  }

  outsideEndpoints(): Endpoint[] {
    return this.routes.ownCallbacks();
  }

  strategyLabel(model: AuthModel, strategy: string): string | undefined {
    return this.strategies.redirecting.find((loaded) => loaded.model === model && loaded.name === strategy)?.label;
  }

  signInButtons(visit: Visit): Content[] {
    const offered = this.strategies.redirecting.filter(({ model }) => model === visit.model);
    return offered.map((loaded) => providerButton(visit, loaded));
  }
}
