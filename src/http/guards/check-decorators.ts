import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { uniquePaths } from '../../access/named-row.js';
import { operationsOf } from '../../config/model.js';
import { ConfigError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { RouteGuard } from './guard.js';
import { guardsGraphqlFields, type Handler, type HandlerKind, type HostClass, hostClasses } from './handlers.js';
import {
  type Check,
  type Demands,
  demandsOf,
  isDecorated,
  isProtected,
  protectedClasses,
  TAKES_USER,
  WRITTEN,
  type Written,
} from './marks.js';
import { overriddenGuard } from './overrides.js';

const ENHANCERS = "Give GraphQLModule the option fieldResolverEnhancers: ['guards']";

/** For each kind of method on which Nest runs no guard: why not, and the fix. */
type Unguarded = Partial<Record<HandlerKind, string>>;

const NEVER_GUARDED: Unguarded = {
  plain: 'Nest runs guards only on routes, resolvers and message handlers. Move it to one, or use PermissionsService.',
  'socket connection': 'Nest runs no guard on handleConnection. Put it on the @SubscribeMessage() handlers instead.',
};
const GRAPHQL_FIELDS: Unguarded = {
  'graphql field': `Nest runs no guard on a field resolver. ${ENHANCERS}.`,
  'graphql reference': `Nest runs no guard on a reference resolver. ${ENHANCERS}.`,
};

/** Stops start-up when a host's `@Auth`, `@Access` or `@RecentSignIn` names something that does not exist, or would not be enforced. */
export function checkDecorators(modules: ModulesContainer, runtime: Runtime): void {
  const unguarded = { ...NEVER_GUARDED, ...(guardsGraphqlFields(modules) ? {} : GRAPHQL_FIELDS) };
  checkGraphqlTypes();
  for (const host of hostClasses(modules)) {
    checkClass(host, runtime);
    for (const handler of host.handlers) {
      const where = `${host.type.name}.${handler.name}`;
      checkNames(where, demandsOf(handler.method), runtime);
      checkNoneUndone(where, writtenOn(host.type, handler.name), demandsOf(handler.method));
      checkGuardRuns(where, host, handler, unguarded);
      warnOfOverride(where, host, handler, runtime);
      if (runtime.settings.globalGuard && unguarded[handler.kind]) checkLeftOpen(where, host, handler, runtime);
      if (Reflect.hasMetadata(TAKES_USER, host.type.prototype as object, handler.name))
        warnOfNoUser(where, handler, unguarded, runtime);
    }
  }
}

/** A code-first type is no provider, so no module shows it. */
function checkGraphqlTypes(): void {
  for (const type of protectedClasses) {
    if (Reflect.hasMetadata('graphql:class_type', type))
      throw skipped(type.name, 'Nest runs no guard on a GraphQL type. Move it to a @ResolveField() of a resolver.');
  }
}

function checkClass({ type, isController, handlers }: HostClass, runtime: Runtime): void {
  const demands = demandsOf(type);
  checkNames(type.name, demands, runtime);
  checkNoneUndone(type.name, (Reflect.getOwnMetadata(WRITTEN, type) ?? []) as Written[], demands);
  const isPlain = !isController && handlers.every(({ kind }) => kind === 'plain');
  if (isPlain && isProtected(demands)) throw skipped(type.name, NEVER_GUARDED.plain);
}

const skipped = (where: string, why = ''): ConfigError =>
  new ConfigError(`${where}: @Auth, @Access or @RecentSignIn would be skipped. ${why}`);

function checkNames(where: string, { audience, checks }: Demands, runtime: Runtime): void {
  const { registry } = runtime;
  for (const slug of Array.isArray(audience) ? audience : []) {
    if (registry.find(slug)?.auth) continue;
    const known = registry.authModels.map((model) => model.slug).join(', ');
    throw new ConfigError(`${where}: @Auth('${slug}') names no auth collection. Use one of: ${known}.`);
  }
  for (const { slug, operation } of checks) {
    const model = registry.find(slug);
    if (model && operationsOf(model).includes(operation)) continue;
    const known = model ? operationsOf(model) : registry.models.map((other) => other.slug);
    throw new ConfigError(
      `${where}: @Access('${slug}', '${operation}') names no ${model ? 'operation' : 'collection'}. Use one of: ${known.join(', ')}.`,
    );
  }
  for (const check of checks) checkBy(where, check, runtime);
}

function checkBy(where: string, { slug, operation, by }: Check, runtime: Runtime): void {
  if (by === undefined) return;
  const model = runtime.registry.get(slug);
  const written = `${where}: @Access('${slug}', '${operation}', { by: '${by}' })`;
  if (operation === 'create' || model.kind === 'global')
    throw new ConfigError(`${written} has no row to find. Remove "by".`);
  const known = uniquePaths(runtime, model);
  if (!known.includes(by)) throw new ConfigError(`${written} names no unique field. Use one of: ${known.join(', ')}.`);
}

/** What was written on the method that the class has, and not on one that it overrides. */
function writtenOn(type: Type, name: string): Written[] {
  let owner = type.prototype as object;
  while (!Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner) as object;
  return (Reflect.getOwnMetadata(WRITTEN, owner, name) ?? []) as Written[];
}

/** A later decorator can undo one of ours, by replacing the method or by setting a wider audience. */
function checkNoneUndone(where: string, written: Written[], demands: Demands): void {
  for (const entry of written) {
    if (isLost(entry, demands))
      throw skipped(where, 'A decorator above it replaces the method. Put that decorator below ours.');
    if ('collections' in entry && !admitsOnly(demands.audience, entry.collections))
      throw skipped(where, 'An @Auth or @Public above it admits more callers. Keep one of them.');
  }
}

function isLost(entry: Written, { audience, checks, recent }: Demands): boolean {
  if ('seconds' in entry) return !recent.includes(entry.seconds);
  return 'check' in entry ? !checks.includes(entry.check) : audience === undefined;
}

function admitsOnly(audience: Demands['audience'], collections: string[]): boolean {
  if (!Array.isArray(audience)) return false;
  return collections.length === 0 || (audience.length > 0 && audience.every((slug) => collections.includes(slug)));
}

function checkGuardRuns(where: string, { module, type }: HostClass, handler: Handler, unguarded: Unguarded): void {
  // A class's decorator is not meant for its helper methods.
  const demands = handler.kind === 'plain' ? demandsOf(handler.method) : demandsOf(handler.method, type);
  if (!isProtected(demands)) return;
  if (unguarded[handler.kind]) throw skipped(where, unguarded[handler.kind]);
  if (!module.injectables.has(RouteGuard))
    throw skipped(
      where,
      `Nest finds guards only on a provider given as a class. List ${type.name} itself in "providers".`,
    );
}

/** Under `globalGuard`, for a handler on which no guard runs. `@Public()` says that the host knows. */
function checkLeftOpen(where: string, { type }: HostClass, { kind, method }: Handler, runtime: Runtime): void {
  if (isDecorated(demandsOf(method, type))) return;
  const notCovered = `${where}: "globalGuard" does not cover it`;
  // Federation's `_entities` reaches it through no query that is guarded.
  if (kind === 'graphql reference') throw new ConfigError(`${notCovered}. ${ENHANCERS}, or mark it @Public().`);
  if (kind === 'graphql field')
    runtime.warnOnce(`${notCovered}, so it answers wherever its parent does. ${ENHANCERS}, or mark it @Public().`);
  if (kind === 'socket connection')
    runtime.warnOnce(`${notCovered}, so anyone can connect. Send nothing private from it, and mark it @Public().`);
}

function warnOfNoUser(where: string, { kind }: Handler, unguarded: Unguarded, runtime: Runtime): void {
  if (kind === 'microservice')
    runtime.warnOnce(`${where}: @CurrentUser() gives undefined in a microservice. Call AuthService.identify().`);
  else if (unguarded[kind]) runtime.warnOnce(`${where}: @CurrentUser() may give undefined here. ${unguarded[kind]}`);
}

function warnOfOverride(where: string, { type }: HostClass, handler: Handler, runtime: Runtime): void {
  const base = overriddenGuard(type, handler);
  if (base === undefined) return;
  runtime.warnOnce(
    `${where}: it overrides ${base}.${handler.name}, whose @Auth, @Access or @RecentSignIn is not inherited. ` +
      'Repeat the decorator, or mark the method @Public().',
  );
}
