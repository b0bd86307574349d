import { type DynamicModule, Inject, Module, type OnModuleInit, type Provider, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AuditService } from '../audit/audit.service.js';
import { AuthService } from '../auth.service.js';
import type { User } from '../config/types/request.js';
import { ConfigError } from '../errors.js';
import { RouteGuard } from '../http/guards/guard.js';
import { findUsersForTheRest } from '../http/guards/implied-guards.js';
import { MembersService, UserAdminService } from '../index.js';
import { PermissionsService } from '../permissions.service.js';
import { isUser } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { FixedUserGuard } from './fixed-user-guard.js';

const SERVICES: Type[] = [AuthService, PermissionsService, AuditService, MembersService, UserAdminService];

/** Has the service's methods, so that a test can spy on them. One that it has not mocked throws. */
function unmocked(service: Type): Provider {
  const methods = Object.getOwnPropertyNames(service.prototype).filter((name) => name !== 'constructor');
  const refuse = (name: string) => (): never => {
    throw new ConfigError(`${service.name}.${name}() needs a database. Under AuthTestingModule, mock it.`);
  };
  return { provide: service, useValue: Object.fromEntries(methods.map((name) => [name, refuse(name)])) };
}

/** Stands for `AuthModule` in a unit test, with no database. */
@Module({})
export class AuthTestingModule implements OnModuleInit {
  constructor(
    private readonly modules: ModulesContainer,
    @Inject(FixedUserGuard) private readonly guard: FixedUserGuard,
  ) {
    findUsersForTheRest(modules, guard as unknown as RouteGuard);
  }

  /** Every request comes from this user, or with none, from a visitor. `@Auth` is checked; `@Access` runs no rule. */
  static forUser(user?: User): DynamicModule {
    if (user !== undefined && !isUser(user))
      throw new ConfigError('AuthTestingModule.forUser() takes a user with an "id", or nothing for a visitor.');
    // Nest makes a RouteGuard in each module that uses a decorator, so its dependencies must exist.
    const needed = (Reflect.getMetadata('design:paramtypes', RouteGuard) as Type[]).filter(
      (type) => !SERVICES.includes(type) && type !== ModulesContainer,
    );
    const providers = [...needed.map((provide) => ({ provide, useValue: {} })), ...SERVICES.map(unmocked), RouteGuard];
    return {
      module: AuthTestingModule,
      global: true,
      providers: [...providers, { provide: FixedUserGuard, useFactory: () => new FixedUserGuard(user) }],
      exports: providers,
    };
  }

  onModuleInit(): void {
    const modules = [...this.modules.values()];
    if (modules.some(({ providers }) => providers.get(Runtime)?.instance instanceof Runtime))
      throw new ConfigError('AuthTestingModule stands for AuthModule.forRoot(). With the real one, use signInAs().');
    const parts = modules.flatMap(({ injectables, providers }) => [...injectables.values(), ...providers.values()]);
    for (const { instance } of parts) {
      if (!(instance instanceof RouteGuard)) continue;
      instance.canActivate = (context) => this.guard.canActivate(context);
      instance.findUser = (context) => this.guard.findUser(context);
    }
  }
}
