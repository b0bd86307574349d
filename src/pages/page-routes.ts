import { Injectable } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import { joinPath } from '../config/settings.js';
import { ExplorerPages } from '../features/explorer/page.js';
import { TotpPages } from '../features/totp/pages.js';
import type { Route } from '../http/route.js';
import { Runtime } from '../runtime/runtime.js';
import { AccountPages } from './account/account-pages.js';
import { LinkPages } from './link-pages.js';
import { PageServer } from './page-server.js';
import { SignInPages } from './sign-in-pages.js';
import { SignUpPages } from './sign-up-pages.js';
import { Layout } from './view/layout.js';
import type { Page } from './visit.js';

/** Turns the pages into routes. */
@Injectable()
export class PageRoutes {
  private readonly pages: Page[];

  constructor(
    private readonly runtime: Runtime,
    private readonly server: PageServer,
    signIn: SignInPages,
    signUp: SignUpPages,
    links: LinkPages,
    account: AccountPages,
    totp: TotpPages,
    explorer: ExplorerPages,
  ) {
    this.pages = [signIn, signUp, links, account, totp, explorer].flatMap((group) => group.pages());
  }

  routes(): Route[] {
    const { settings, registry } = this.runtime;
    if (!settings.pages || registry.authModels.length === 0) return [];
    return this.pages.flatMap((page) => {
      const path = joinPath(settings.routes.admin, page.path);
      // With `routes.admin` empty, the root stays the host's.
      if (!path) return [];
      return (page.submit ? (['get', 'post'] as const) : (['get'] as const)).map((method): Route => ({
        method,
        path,
        format: 'form',
        decorators: [ApiExcludeEndpoint()],
        handle: (req, res) => this.server.serve(page, req, res),
      }));
    });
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
  TotpPages,
  ExplorerPages,
];
