import type { Request, RequestHandler, Response } from 'express';
import type { HttpReply } from '../../runtime/http.js';
import type { Route } from '../route.js';
import type { Adapter, Mounted, ReadBody } from './adapter.js';

const regExpOf = (path: string): string => path.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replace(/:\w+/g, '[^/]+');

function canDecode(path: string): boolean {
  try {
    decodeURIComponent(path);
    return true;
  } catch {
    return false;
  }
}

/**
 * Errors wait for the route, so that they still pass the host's CORS. The function must not be called `jsonParser`, or
 * Nest would skip the host's.
 */
function bodyMiddleware(routes: Route[], mounted: Mounted, read: ReadBody): RequestHandler {
  let matchers: { method: string; pattern: RegExp; format: Route['format'] }[] | undefined;
  return function collectionAuthBodies(req, res, next) {
    const { method } = req;
    const takesBody = ['POST', 'PATCH', 'DELETE'].includes(method);
    const isGarbled = req.url.includes('%') && !canDecode(req.path);
    if (!takesBody && !isGarbled) {
      next();
      return;
    }
    matchers ??= routes.map(({ method, path, format }) => ({
      method: method.toUpperCase(),
      format,
      pattern: new RegExp(`^${regExpOf(mounted(path))}/?$`, 'i'),
    }));
    const { path } = req;
    const format = matchers.find((matcher) => matcher.method === method && matcher.pattern.test(path))?.format;
    // Express would refuse such a path in the host's name. Taken as it is spelt, it is a bad id or token of ours.
    if (format && isGarbled) req.url = req.url.replace(/^[^?]*/, (spelt) => spelt.replaceAll('%', '%25'));
    const goOn = (): void => {
      next();
    };
    if (format && takesBody) read(req, format).then(goOn, goOn);
    else goOn();
  };
}

class ExpressReply implements HttpReply {
  constructor(private readonly res: Response) {}

  get status(): number {
    return this.res.statusCode;
  }

  set status(status: number) {
    this.res.statusCode = status;
  }

  get isSent(): boolean {
    return this.res.headersSent;
  }

  setHeader(name: string, value: string): void {
    this.res.setHeader(name, value);
  }

  addCookie(cookie: string): void {
    this.res.appendHeader('Set-Cookie', cookie);
  }

  send(body: string): void {
    this.res.end(body);
  }

  redirect(location: string): void {
    this.res.location(location).end();
  }

  passOn(): void {
    this.res.req.next?.();
  }

  finish(): undefined {
    return undefined;
  }
}

export const expressAdapter: Adapter = {
  replyOf: (res) => new ExpressReply(res as Response),
  patternOf: (req) => ((req as Request).route as { path?: string } | undefined)?.path,
  streamOf: (req) => req as Request,
  readBodiesFirst(server, routes, mounted, read) {
    server.use(bodyMiddleware(routes, mounted, read));
  },
  servePaths(server, handlers) {
    const serve: RequestHandler = (req, res, next) => {
      const handle = req.method === 'GET' ? handlers.get(req.path) : undefined;
      if (handle) void handle(req, new ExpressReply(res));
      else next();
    };
    server.use(serve);
  },
};
