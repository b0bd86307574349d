import type { RequestHandler } from 'express';
import type { Urls } from '../../config/urls.js';
import type { BodyReader } from '../body.js';
import type { Route } from '../route.js';

const patternOf = (path: string): string => path.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replace(/:\w+/g, '[^/]+');

function canDecode(path: string): boolean {
  try {
    decodeURIComponent(path);
    return true;
  } catch {
    return false;
  }
}

/**
 * Reads the bodies of our routes before the host's parser applies its own limit. Errors wait for the route, so that
 * they still pass the host's CORS. The function must not be called `jsonParser`, or Nest would skip the host's.
 */
export function readOwnBodies(routes: Route[], urls: Urls, bodies: BodyReader): RequestHandler {
  let matchers: { method: string; pattern: RegExp; format: Route['format'] }[] | undefined;
  return function collectionAuthBodies(req, res, next) {
    const { method, path } = req;
    const takesBody = ['POST', 'PATCH', 'DELETE'].includes(method);
    const isGarbled = !canDecode(path);
    if (!takesBody && !isGarbled) {
      next();
      return;
    }
    matchers ??= routes.map(({ method, path, format }) => ({
      method: method.toUpperCase(),
      format,
      pattern: new RegExp(`^${patternOf(urls.mounted(path))}/?$`, 'i'),
    }));
    const format = matchers.find((matcher) => matcher.method === method && matcher.pattern.test(path))?.format;
    // Express would refuse such a path in the host's name. Taken as it is spelt, it is a bad id or token of ours.
    if (format && isGarbled) req.url = req.url.replace(/^[^?]*/, (spelt) => spelt.replaceAll('%', '%25'));
    const goOn = (): void => {
      next();
    };
    if (format && takesBody) bodies.read(req, res, format).then(goOn, goOn);
    else goOn();
  };
}

/** Serves exact paths, outside the host's global prefix. */
export function servePaths(handlers: Map<string, Route['handle']>): RequestHandler {
  return (req, res, next) => {
    const handle = req.method === 'GET' ? handlers.get(req.path) : undefined;
    if (handle) void handle(req, res);
    else next();
  };
}
