import {
  Controller,
  Delete,
  Get,
  Inject,
  Patch,
  Post,
  type Provider,
  Req,
  Res,
  SetMetadata,
  type Type,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { type HttpRequest, WebFramework } from '../runtime/http.js';
import { OWN_ROUTE, PREFERS } from './guards/marks.js';
import type { Route } from './route.js';

export const ROUTES = Symbol('nest-collection-auth routes');

const METHODS = { get: Get, post: Post, patch: Patch, delete: Delete };

interface Routed {
  routes: Route[];
  web: WebFramework;
}

/**
 * The controller of one app. Its routes depend on options and collections that are known only once the providers
 * exist, so a provider gives it its methods. Nest and Swagger read them after that. Its constructor could not: beside a
 * request-scoped global guard, pipe, filter or interceptor, Nest constructs no controller until a request comes.
 */
export function createController(): { controller: Type; methods: Provider } {
  @Controller({ version: VERSION_NEUTRAL })
  @SetMetadata(OWN_ROUTE, true)
  class CollectionAuthController implements Routed {
    constructor(
      @Inject(ROUTES) readonly routes: Route[],
      readonly web: WebFramework,
    ) {}
  }
  const addMethods = (routes: Route[]): void => {
    for (const [index, route] of routes.entries()) addMethod(CollectionAuthController.prototype, route, index);
  };
  return {
    controller: CollectionAuthController,
    methods: { provide: Symbol('controller methods'), inject: [ROUTES], useFactory: addMethods },
  };
}

function addMethod(prototype: object, { method, path, prefers, decorators }: Route, index: number): void {
  const name = `${method} ${path}`;
  // Through `this`, since two apps made from one module share the class.
  async function value(this: Routed, req: HttpRequest, res: object): Promise<void> {
    const reply = this.web.replyOf(res);
    await this.routes[index]?.handle(req, reply);
    return reply.finish();
  }
  const descriptor = {
    value: Object.defineProperty(value, 'name', { value: name }),
    configurable: true,
    writable: true,
  };
  Object.defineProperty(prototype, name, descriptor);
  Reflect.defineMetadata('design:paramtypes', [Object, Object], prototype, name);
  Req()(prototype, name, 0);
  Res()(prototype, name, 1);
  for (const decorate of [METHODS[method](path), SetMetadata(PREFERS, prefers), ...decorators])
    decorate(prototype, name, descriptor);
}
