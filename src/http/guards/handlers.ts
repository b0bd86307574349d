import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';

export type HostModule = NonNullable<ReturnType<ModulesContainer['get']>>;
type Wrapper = NonNullable<ReturnType<HostModule['providers']['get']>>;

/** How Nest calls a method. It never calls a `plain` one for a client. */
export type HandlerKind =
  | 'route'
  | 'microservice'
  | 'socket message'
  | 'socket connection'
  | 'graphql operation'
  | 'graphql subscription'
  | 'graphql field'
  | 'graphql reference'
  | 'plain';

export interface Handler {
  name: string;
  method: object;
  kind: HandlerKind;
}

/** A class of the app, in one of the modules that have it. */
export interface HostClass {
  module: HostModule;
  type: Type;
  isController: boolean;
  handlers: Handler[];
}

/** Nest's metadata keys, spelled out since the packages that define them are optional. */
const KEYS = {
  route: 'method',
  pattern: 'microservices:pattern',
  gateway: 'websockets:is_gateway',
  message: 'websockets:message_mapping',
  resolverType: 'graphql:resolver_type',
  field: 'graphql:resolve_property',
  reference: 'graphql:resolve_reference',
};
const GRAPHQL_OPTIONS = 'GqlModuleOptions';
const GRAPHQL_ROOTS: unknown[] = ['Query', 'Mutation'];

const has = (key: string, target: object): boolean => Reflect.hasMetadata(key, target);

function kindInController(method: object): HandlerKind {
  if (has(KEYS.pattern, method)) return 'microservice';
  return has(KEYS.route, method) ? 'route' : 'plain';
}

function kindInProvider(type: Type, name: string, method: object): HandlerKind {
  if (has(KEYS.gateway, type) && has(KEYS.message, method)) return 'socket message';
  if (has(KEYS.gateway, type) && name === 'handleConnection') return 'socket connection';
  const parent: unknown =
    Reflect.getMetadata(KEYS.resolverType, method) ?? Reflect.getMetadata(KEYS.resolverType, type);
  // `__resolveType` only names a type, and Nest runs no guard on it under any option.
  if (parent === undefined || name === '__resolveType') return 'plain';
  if (has(KEYS.reference, method)) return 'graphql reference';
  if (has(KEYS.field, method)) return 'graphql field';
  if (parent === 'Subscription') return 'graphql subscription';
  return GRAPHQL_ROOTS.includes(parent) ? 'graphql operation' : 'plain';
}

/** The class of a factory's result is known only once the factory has run. */
function classOf(wrapper: Wrapper): Type | undefined {
  if (!wrapper.isNotMetatype) return wrapper.metatype as Type;
  const instance: unknown = wrapper.instance;
  if (typeof instance !== 'object' || instance === null) return undefined;
  const type = (Object.getPrototypeOf(instance) as object | null)?.constructor;
  return type?.prototype ? (type as Type) : undefined;
}

/** Every class that the app's modules hold, with its methods. */
export function hostClasses(modules: ModulesContainer): HostClass[] {
  const entries = [...modules.values()].flatMap((module) =>
    [module.controllers, module.providers, module.injectables, module.middlewares].flatMap((wrappers) =>
      [...wrappers.values()].map((wrapper) => ({
        module,
        type: classOf(wrapper),
        isController: wrappers === module.controllers,
        isBuiltByNest: !wrapper.isNotMetatype,
      })),
    ),
  );
  const controllers = new Set(entries.filter((entry) => entry.isController).map(({ type }) => type));
  const built = new Set(entries.filter((entry) => entry.isBuiltByNest).map(({ type }) => type));
  const scanner = new MetadataScanner();
  return entries.flatMap(({ module, type, isController, isBuiltByNest }) => {
    const isSecondName = (!isController && controllers.has(type)) || (!isBuiltByNest && built.has(type));
    if (!type || isSecondName) return [];
    const prototype = type.prototype as Record<string, object>;
    const handlers = scanner.getAllMethodNames(prototype).map((name): Handler => {
      const method = prototype[name] ?? {};
      return { name, method, kind: isController ? kindInController(method) : kindInProvider(type, name, method) };
    });
    return [{ module, type, isController, handlers }];
  });
}

interface GraphqlOptions {
  fieldResolverEnhancers?: string[];
  context?: unknown;
}

/** Those of each `GraphQLModule` of the app. */
export const graphqlOptions = (modules: ModulesContainer): GraphqlOptions[] =>
  [...modules.values()].flatMap(
    ({ providers }) => (providers.get(GRAPHQL_OPTIONS)?.instance ?? []) as GraphqlOptions[],
  );

/** Whether every `GraphQLModule` of the app runs guards on field and reference resolvers. */
export const guardsGraphqlFields = (modules: ModulesContainer): boolean =>
  graphqlOptions(modules).every(({ fieldResolverEnhancers }) => fieldResolverEnhancers?.includes('guards'));
