import { Injectable } from '@nestjs/common';
import { Runtime } from '../../access/runtime.js';
import { ProviderSignIn } from '../../accounts/provider-sign-in.js';
import type { AuthModel } from '../../config/model.js';
import { type LoadedStrategy, Strategies } from '../../credentials/strategies.js';
import { sendRedirect } from '../reply.js';
import { below, type Endpoint } from './endpoint.js';

/** The routes of redirecting strategies. */
@Injectable()
export class ProviderEndpoints {
  constructor(
    private readonly runtime: Runtime,
    private readonly strategies: Strategies,
    private readonly providers: ProviderSignIn,
  ) {}

  of(model: AuthModel): Endpoint[] {
    return this.strategies.redirecting
      .filter((loaded) => loaded.model === model)
      .flatMap((loaded) => [
        below(`/${model.slug}/auth/${loaded.name}`, model)('providerStart', 'GET /', async ({ call, res }) => {
          sendRedirect(res, await this.providers.start(call, res, loaded));
        }),
        this.callback(`/${model.slug}/auth/${loaded.name}/callback`, [loaded]),
      ]);
  }

  /** One callback for each `callbackURL` that strategies were given, with its path from the root of the app. */
  ownCallbacks(): Endpoint[] {
    const root = new URL(this.runtime.settings.serverURL).pathname.replace(/\/$/, '');
    const byPath = new Map<string, LoadedStrategy[]>();
    for (const loaded of this.strategies.redirecting.filter(({ callbackURL }) => callbackURL)) {
      const { pathname } = new URL(this.providers.callbackURL(loaded));
      const path = pathname.startsWith(`${root}/`) ? pathname.slice(root.length) : pathname;
      byPath.set(path, [...(byPath.get(path) ?? []), loaded]);
    }
    return [...byPath].map(([path, candidates]) => this.callback(path, candidates));
  }

  private callback(path: string, candidates: LoadedStrategy[]): Endpoint {
    return below(path, candidates[0]?.model)('providerCallback', 'GET /', async ({ call, res }) => {
      sendRedirect(res, await this.providers.finish(call, res, candidates));
    });
  }
}
