import { Injectable } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import { keepsRoute } from '../config/auth.js';
import { joinPath } from '../config/settings.js';
import type { Route } from '../http/route.js';
import { Runtime } from '../runtime/runtime.js';
import { AccountPages } from './account/account-pages.js';
import { ConfirmPages } from './account/confirm-pages.js';
import { PageFeatures, type PageScript } from './contracts.js';
import { LinkPages } from './link-pages.js';
import { PageServer } from './page-server.js';
import { SignInPages } from './sign-in-pages.js';
import { SignUpPages } from './sign-up-pages.js';
import { Layout } from './view/layout.js';
import { namedCollection, type Page, scriptPath } from './visit.js';

const scriptRoute = (admin: string, { name, source }: PageScript): Route => ({
  method: 'get',
  path: joinPath(admin, scriptPath(name)),
  format: 'form',
  decorators: [ApiExcludeEndpoint()],
  handle(_req, res) {
    res.setHeader('Content-Type', 'text/javascript; charset=utf-8');
    res.setHeader('X-Content-Type-Options', 'nosniff');
    res.setHeader('Cache-Control', 'no-cache');
    res.send(source);
    return Promise.resolve();
  },
});

/** Turns the pages into routes. */
@Injectable()
export class PageRoutes {
  private readonly pages: Page[];

  constructor(
    private readonly runtime: Runtime,
    private readonly server: PageServer,
    private readonly features: PageFeatures,
    signIn: SignInPages,
    signUp: SignUpPages,
    links: LinkPages,
    account: AccountPages,
    confirm: ConfirmPages,
  ) {
    this.pages = [signIn, signUp, links, account, confirm].flatMap((group) => group.pages());
  }

  routes(): Route[] {
    const { settings, registry } = this.runtime;
    if (!settings.pages || registry.authModels.length === 0) return [];
    const pages = [...this.pages, ...this.features.all.flatMap((feature) => feature.pages?.() ?? [])];
    const prefers: Route['prefers'] = ({ url }) => namedCollection(this.runtime, url);
    const isKept = ({ operation }: Page): boolean =>
      operation === undefined || registry.authModels.some((model) => keepsRoute(model, operation));
    const routes = pages.filter(isKept).flatMap((page) => {
      const path = joinPath(settings.routes.admin, page.path);
      // With `routes.admin` empty, the root stays the host's.
      if (!path) return [];
      return (page.submit ? (['get', 'post'] as const) : (['get'] as const)).map((method): Route => ({
        method,
        path,
        format: 'form',
        yields: page.yields,
        prefers,
        decorators: [ApiExcludeEndpoint()],
        handle: (req, res) => this.server.serve(page, req, res),
      }));
    });
    const scripts = this.features.all.flatMap((feature) => feature.scripts?.() ?? []);
    return [...routes, ...scripts.map((script) => scriptRoute(settings.routes.admin, script))];
  }
}

export const PAGE_PROVIDERS = [
  PageRoutes,
  PageServer,
  Layout,
  SignInPages,
  SignUpPages,
  LinkPages,
  AccountPages,
  ConfirmPages,
];
