import {
  type BeforeApplicationShutdown,
  Inject,
  Module,
  type NestModule,
  type OnApplicationBootstrap,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModuleRef, ModulesContainer } from '@nestjs/core';
import { checkRules } from './access/rule-checks.js';
import { Authenticator } from './accounts/callers/authenticator.js';
import { Callers } from './accounts/callers/callers.js';
import { Impersonators } from './accounts/callers/impersonators.js';
import { Recovery } from './accounts/links/recovery.js';
import { Lockout } from './accounts/passwords/lockout.js';
import { PasswordCheck } from './accounts/passwords/password-check.js';
import { AccountSessions } from './accounts/sign-in/account-sessions.js';
import { Confirm } from './accounts/sign-in/confirm.js';
import { Factors } from './accounts/sign-in/factors.js';
import { FirstUser } from './accounts/sign-in/first-user.js';
import { Login } from './accounts/sign-in/login.js';
import { SignIn } from './accounts/sign-in/sign-in.js';
import { WayBack } from './accounts/sign-in/way-back.js';
import { WaysIn } from './accounts/sign-in/ways-in.js';
import { Housekeeping } from './accounts/writes/housekeeping.js';
import { OwnCredentials } from './accounts/writes/own-credentials.js';
import { Writes } from './accounts/writes/writes.js';
import { AuditTrail } from './audit/audit-trail.js';
import { AuditService } from './audit/audit.service.js';
import { AuthService } from './auth.service.js';
import { Cookies } from './credentials/cookies.js';
import { Keyring } from './credentials/keyring.js';
import { PasswordHasher } from './credentials/password-hasher.js';
import { RateLimiter } from './credentials/rate-limiter.js';
import { Sessions } from './credentials/sessions.js';
import { seedGlobals } from './documents/globals.js';
import { ConfigError } from './errors.js';
import { Features } from './features/feature.js';
import { Web } from './http/adapters/adapter.js';
import { separateContexts } from './http/adapters/graphql.js';
import { BodyReader } from './http/body.js';
import { ROUTES } from './http/controller.js';
import { AccessEndpoints } from './http/endpoints/access.js';
import { AccountEndpoints } from './http/endpoints/account.js';
import { ConfirmEndpoints } from './http/endpoints/confirm.js';
import { DocumentEndpoints } from './http/endpoints/documents.js';
import { RecoveryEndpoints } from './http/endpoints/recovery.js';
import { SignInEndpoints } from './http/endpoints/sign-in.js';
import { checkDecorators } from './http/guards/check-decorators.js';
import { RouteGuard } from './http/guards/guard.js';
import { graphqlOptions } from './http/guards/handlers.js';
import { findUsersForTheRest, guardTheRest } from './http/guards/implied-guards.js';
import { withoutYielded } from './http/host-routes.js';
import { RestRoutes } from './http/rest-routes.js';
import type { Route } from './http/route.js';
import { AccountMail } from './mail/account-mail.js';
import { MailQueue } from './mail/queue.js';
import { MailSealer, MailSender } from './mail/sender.js';
import { PAGE_PROVIDERS, PageRoutes } from './pages/page-routes.js';
import { PermissionsService } from './permissions.service.js';
import { WebFramework } from './runtime/http.js';
import { Runtime } from './runtime/runtime.js';

/** What features build on. Guards, too, are made in whichever module uses them. None of it is public but the services. */
const SHARED = [
  ...[Keyring, PasswordHasher, Sessions, Cookies, RateLimiter],
  ...[MailSender, AccountMail, AuditTrail],
  ...[Authenticator, Callers, Lockout, PasswordCheck, SignIn, Login, Recovery, Writes, FirstUser],
  ...[AccountSessions, OwnCredentials, Factors, WaysIn, Confirm, Impersonators, WayBack],
  ...[AuthService, PermissionsService, AuditService],
  ...PAGE_PROVIDERS,
];

/** Wires the library's parts together and to the life of the host's app. `AuthModule.forRoot` adds the `Runtime`. */
@Module({
  providers: [
    ...SHARED,
    ...[Features, Housekeeping, MailQueue, { provide: MailSealer, useExisting: Keyring }],
    ...[SignInEndpoints, RecoveryEndpoints, AccountEndpoints, ConfirmEndpoints, AccessEndpoints, DocumentEndpoints],
    ...[Web, { provide: WebFramework, useExisting: Web }, BodyReader, RestRoutes, RouteGuard],
    {
      provide: ROUTES,
      // AuthService must exist first, since it waits for the features, and a strategy's factory is given it.
      inject: [RestRoutes, PageRoutes, ModulesContainer, Runtime, AuthService],
      useFactory: (rest: RestRoutes, pages: PageRoutes, modules: ModulesContainer, runtime: Runtime) =>
        withoutYielded([...rest.routes(), ...pages.routes()], modules, runtime),
    },
  ],
  exports: [...SHARED, WebFramework, RouteGuard],
})
export class AuthCoreModule implements NestModule, OnModuleInit, OnApplicationBootstrap, BeforeApplicationShutdown {
  constructor(
    private readonly runtime: Runtime,
    private readonly parts: ModuleRef,
    private readonly web: Web,
    host: HttpAdapterHost,
    app: ApplicationConfig,
    private readonly modules: ModulesContainer,
    @Inject(ROUTES) routes: Route[],
    bodies: BodyReader,
    guard: RouteGuard,
  ) {
    // Here, since Nest binds gateways and microservices before it calls any hook.
    if (runtime.settings.globalGuard) guardTheRest(app, modules, guard);
    else findUsersForTheRest(modules, guard);
    // Here, since `configure()` comes after the host's body parser. A testing module gets its adapter later.
    host.init$.subscribe(() => {
      if (web.server) web.adapter.readBodiesFirst(web.server, routes, runtime.urls.mounted, bodies.read.bind(bodies));
    });
  }

  configure(): void {
    // Nest calls this even on a module that it has not constructed, where no route and no `globalGuard` would exist.
    if (!Object.hasOwn(this, 'runtime')) {
      throw new ConfigError(
        'AuthModule.forRootAsync(): "inject" names a request-scoped provider. Name only singletons.',
      );
    }
    // Here, since the options exist by now, and GraphQL reads them in its own hook.
    graphqlOptions(this.modules).forEach(separateContexts);
    const { server, adapter } = this.web;
    const outside = this.parts.get(RestRoutes).outside();
    if (server && outside.size > 0) adapter.servePaths(server, outside);
    const { api } = this.runtime.settings.routes;
    if (api && this.runtime.urls.mounted(`${api}/access`).endsWith(`${api}${api}/access`)) {
      this.runtime.warnOnce(
        `With the global prefix, routes are under ${api}${api}. Set "routes.api" to '' in forRoot().`,
      );
    }
  }

  async onModuleInit(): Promise<void> {
    const { runtime } = this;
    checkRules(runtime);
    checkDecorators(this.modules, runtime);
    await seedGlobals(runtime);
  }

  onApplicationBootstrap(): void {
    this.parts.get(MailSender).start();
    this.parts.get(Housekeeping).start();
  }

  async beforeApplicationShutdown(): Promise<void> {
    await Promise.all([this.parts.get(MailSender).stop(), this.parts.get(Housekeeping).stop()]);
    await this.runtime.db.close();
  }
}
