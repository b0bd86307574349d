import type { CanActivate, Type } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { finderOf } from './arrivals.js';
import type { RouteGuard } from './guard.js';
import { type HandlerKind, hostClasses, type HostModule } from './handlers.js';
import { demandsAt, demandsOf, isDecorated, isLibraryRoute, TAKES_USER } from './marks.js';
import { guardEvents } from './subscriptions.js';

const GUARDS = '__guards__';
/** Nest 11 gives gateways no global guards, and a hybrid app gives its microservices none. */
const BEYOND_GLOBAL_GUARDS: HandlerKind[] = ['socket message', 'microservice'];

/**
 * Stands for a guard in a class's metadata, which all apps of a process share. An app that needs the guard puts it
 * under this token. Any other gets the class itself, which changes nothing.
 */
class Placeholder implements CanActivate {
  canActivate(): boolean {
    return true;
  }
}
class GlobalGuard extends Placeholder {}
class UserFinder extends Placeholder {}

function attach(module: HostModule, target: object, token: Type, guard: CanActivate): void {
  const guards = (Reflect.getMetadata(GUARDS, target) ?? []) as unknown[];
  if (!guards.includes(token)) Reflect.defineMetadata(GUARDS, [token, ...guards], target);
  module.addInjectable({ provide: token, useValue: guard }, 'guard');
}

/**
 * For `globalGuard`: covers the handlers that have none of our decorators. It is the app's first guard, and finds the
 * caller of the others too, so that the host's global guards see `req.user`.
 */
export function guardTheRest(app: ApplicationConfig, modules: ModulesContainer, guard: RouteGuard): void {
  const hostHasGuards = (): boolean => app.getGlobalGuards().length + app.getGlobalRequestGuards().length > 1;
  const forTheRest: CanActivate = {
    canActivate(context) {
      if (isLibraryRoute(context)) return !hostHasGuards() || guard.showCaller(context);
      const hasOwnGuard = isDecorated(demandsAt(context));
      return hasOwnGuard ? guard.admit(context) : guard.canActivate(context);
    },
  };
  app.addGlobalGuard(forTheRest);
  guardEvents(modules);
  for (const { module, type, handlers } of hostClasses(modules)) {
    if (handlers.some(({ kind }) => BEYOND_GLOBAL_GUARDS.includes(kind))) attach(module, type, GlobalGuard, forTheRest);
  }
}

/** Without `globalGuard`: finds the caller of each handler that has `@CurrentUser()` and no guard of ours. */
export function findUsersForTheRest(modules: ModulesContainer, guard: RouteGuard): void {
  const finder = finderOf(guard);
  guardEvents(modules);
  for (const { module, type, handlers } of hostClasses(modules)) {
    for (const { name, method, kind } of handlers) {
      const takesUser = kind !== 'plain' && Reflect.hasMetadata(TAKES_USER, type.prototype as object, name);
      if (takesUser && !isDecorated(demandsOf(method, type))) attach(module, method, UserFinder, finder);
    }
  }
}
