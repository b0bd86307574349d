import type { ExecutionContext, Type } from '@nestjs/common';
import type { Operation } from '../../config/types/access.js';

/** On the library's own controller. */
export const OWN_ROUTE = Symbol('own route');
/** On each of its methods: the route's `prefers`. */
export const PREFERS = Symbol('preferred collection');
/** On a class or a method's function, where the guard reads them. */
export const AUDIENCE = Symbol('audience');
export const CHECKS = Symbol('access checks');
export const RECENT = Symbol('recent sign-in');
/** On a class, or under a method's name: all that was written there, even if a later decorator undid it. */
export const WRITTEN = Symbol('written decorators');
/** Under the name of a method that has a `@CurrentUser()` parameter. */
export const TAKES_USER = Symbol('takes the user');

/** Every class with a decorator that protects, also those that no module holds. */
export const protectedClasses = new Set<Type>();

/** Whether a request is for one of the library's own routes or pages, which keep their own rules. */
export const isLibraryRoute = (context: ExecutionContext): boolean =>
  Reflect.hasMetadata(OWN_ROUTE, context.getClass());

/** Who may call a route: anyone, or users of the named collections. An empty list is any user. */
export type Audience = 'public' | string[];

export interface AccessOptions {
  /** The route parameter, GraphQL argument or key of a message that holds the id, such as `input.id`. Default `id`, or the name in `by`. */
  param?: string;
  /** The parameter holds the value of this unique field, in place of the id. */
  by?: string;
  /** The handler applies the rule's filter itself, with `PermissionsService.scope`. */
  scoped?: boolean;
}

export interface Check extends AccessOptions {
  slug: string;
  operation: Operation;
}

/** One `@Auth`, `@Access` or `@RecentSignIn`. */
export type Written = { collections: string[] } | { check: Check } | { seconds: number };

/** What the decorators ask of a caller. */
export interface Demands {
  audience: Audience | undefined;
  checks: Check[];
  /** The seconds of each `@RecentSignIn`. */
  recent: number[];
}

/** Give the method, then its class: the first audience counts, and every check. */
export function demandsOf(...targets: object[]): Demands {
  return {
    audience: targets.map((target) => Reflect.getMetadata(AUDIENCE, target) as Audience | undefined).find(Boolean),
    checks: targets.flatMap((target) => (Reflect.getMetadata(CHECKS, target) ?? []) as Check[]),
    recent: targets.flatMap((target) => (Reflect.getMetadata(RECENT, target) ?? []) as number[]),
  };
}

const demandsByClass = new WeakMap<object, WeakMap<object, Demands>>();

/** Those of the handler that is being called. They are read once, since decorators have all run by then. */
export function demandsAt(context: ExecutionContext): Demands {
  const [type, handler] = [context.getClass(), context.getHandler()];
  let byHandler = demandsByClass.get(type);
  if (!byHandler) demandsByClass.set(type, (byHandler = new WeakMap()));
  let demands = byHandler.get(handler);
  if (!demands) byHandler.set(handler, (demands = demandsOf(handler, type)));
  return demands;
}

/** Whether one of our decorators applies, and so brings `RouteGuard` with it. */
export const isDecorated = (demands: Demands): boolean => demands.audience !== undefined || isProtected(demands);

/** Whether `@Auth`, `@Access` or `@RecentSignIn` applies. */
export const isProtected = ({ audience, checks, recent }: Demands): boolean =>
  Array.isArray(audience) || checks.length > 0 || recent.length > 0;
