import { Injectable } from '@nestjs/common';
import { keepsRoute } from '../../config/auth.js';
import type { Model } from '../../config/model.js';
import { below, type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { sendRedirect } from '../../http/reply.js';
import { Runtime } from '../../runtime/runtime.js';
import { StrategySignIn } from './sign-in.js';
import { type LoadedStrategy, Strategies } from './strategies.js';

/** The routes of redirecting strategies. */
@Injectable()
export class StrategyEndpoints {
  constructor(
    private readonly runtime: Runtime,
    private readonly strategies: Strategies,
    private readonly signIn: StrategySignIn,
  ) {}

  of(model: Model): Endpoint[] {
    return this.strategies.redirecting
      .filter((loaded) => loaded.model === model)
      .flatMap((loaded) => [
        ofCollection(model)('providerStart', `GET /auth/${loaded.name}`, {
          variant: loaded.name,
          describe: () => ({
            summary: 'Start a sign-in with a provider',
            description: 'Open it in a browser. It redirects to the provider.',
            caller: 'anyone',
            status: 302,
          }),
          run: async ({ call, res }) => {
            sendRedirect(res, await this.signIn.start(call, res, loaded));
          },
        }),
        this.callback(`/${model.slug}/auth/${loaded.name}/callback`, [loaded]),
      ]);
  }

  /** One callback for each `callbackURL` that strategies were given, with its path from the root of the app. */
  ownCallbacks(): Endpoint[] {
    const root = new URL(this.runtime.settings.serverURL).pathname.replace(/\/$/, '');
    const byPath = new Map<string, LoadedStrategy[]>();
    for (const loaded of this.strategies.redirecting) {
      // Collections may share an address, and each has its own `auth.routes`.
      if (!loaded.callbackURL || !keepsRoute(loaded.model, 'providerCallback')) continue;
      const { pathname } = new URL(this.signIn.callbackURL(loaded));
      const path = pathname.startsWith(`${root}/`) ? pathname.slice(root.length) : pathname;
      byPath.set(path, [...(byPath.get(path) ?? []), loaded]);
    }
    return [...byPath].map(([path, candidates]) => this.callback(path, candidates));
  }

  private callback(path: string, candidates: LoadedStrategy[]): Endpoint {
    return below(path, candidates[0]?.model)('providerCallback', 'GET /', {
      variant: candidates[0]?.name,
      describe: () => ({
        summary: 'Finish a sign-in with a provider',
        description: 'The provider sends the browser here. It redirects, with `?error=<code>` after a refusal.',
        caller: 'anyone',
        status: 302,
      }),
      run: ({ call, res }) => this.signIn.finish(call, res, candidates),
    });
  }
}
