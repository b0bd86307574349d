import { RequestMethod } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { joinPath } from '../config/settings.js';
import type { Runtime } from '../runtime/runtime.js';
import { hostClasses } from './guards/handlers.js';
import { OWN_ROUTE } from './guards/marks.js';
import type { Route } from './route.js';

/** Nest's metadata keys. `RouterModule` writes the last. */
const KEYS = { method: 'method', path: 'path', modulePath: '__module_path__' };

/** Neither case nor the names of parameters tell two routes apart. */
const keyOf = (method: string, path: string): string => `${method} ${path.replace(/:\w+/g, ':')}`.toLowerCase();

const pathsOf = (target: object, key = KEYS.path): string[] =>
  [(Reflect.getMetadata(key, target) ?? '') as string | string[]].flat();

function hostRoutes(modules: ModulesContainer): string[] {
  const controllers = hostClasses(modules).filter(({ type }) => !Reflect.hasMetadata(OWN_ROUTE, type));
  return controllers.flatMap(({ module, type, handlers }) => {
    const [prefix = ''] = pathsOf(module.metatype, KEYS.modulePath + modules.applicationId);
    return handlers
      .filter(({ kind }) => kind === 'route')
      .flatMap(({ method }) => {
        const verb = RequestMethod[Reflect.getMetadata(KEYS.method, method) as RequestMethod];
        return pathsOf(type).flatMap((base) =>
          pathsOf(method).map((path) => keyOf(verb, joinPath(prefix, base, path))),
        );
      });
  });
}

/** Leaves out the routes that yield to one of the host's, and logs each. */
export function withoutYielded(routes: Route[], modules: ModulesContainer, runtime: Runtime): Route[] {
  const taken = new Set(hostRoutes(modules));
  return routes.filter(({ yields, method, path }) => {
    const givesWay = yields && [method, 'all'].some((verb) => taken.has(keyOf(verb, path)));
    if (givesWay)
      runtime.warnOnce(`The app has its own ${method.toUpperCase()} ${path}, so the library's is left out.`);
    return !givesWay;
  });
}
