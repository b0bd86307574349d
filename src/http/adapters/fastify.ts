import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyInstance, FastifyReply, FastifyRequest, onRequestAsyncHookHandler } from 'fastify';
import { asObject } from '../../config/values.js';
import type { HttpReply, HttpRequest } from '../../runtime/http.js';
import type { Route } from '../route.js';
import type { Adapter, ReadBody } from './adapter.js';

const BODY_HEADERS = ['content-type', 'content-length', 'content-encoding', 'transfer-encoding'];

const hiddenHeaders = new WeakMap<FastifyRequest, IncomingHttpHeaders>();

/**
 * Fastify cannot skip its parser for one route, but passes over a request that names no body. So those headers are
 * hidden from the end of our reading until after its own. Errors wait for the route.
 */
function bodyHook(format: Route['format'], read: ReadBody): onRequestAsyncHookHandler {
  return async (req) => {
    const { headers } = req.raw;
    const named = BODY_HEADERS.filter((name) => name in headers);
    hiddenHeaders.set(req, Object.fromEntries(named.map((name) => [name, headers[name]])));
    // HTTP/2 may send a body with no length, which our parser would take for none.
    const isOpenEnded = req.raw.httpVersionMajor === 2 && 'content-type' in headers && !('content-length' in headers);
    if (isOpenEnded) headers['transfer-encoding'] = 'chunked';
    req.body = await read(req as HttpRequest, format).catch(() => undefined);
    for (const name of BODY_HEADERS) Reflect.deleteProperty(headers, name);
  };
}

function restoreHeaders(req: FastifyRequest, _reply: FastifyReply, done: () => void): void {
  Object.assign(req.raw.headers, hiddenHeaders.get(req));
  done();
}

const listOf = <T>(given: T | T[] | undefined): T[] =>
  given === undefined ? [] : Array.isArray(given) ? given : [given];

class FastifyHttpReply implements HttpReply {
  /** `reply.sent` stays false while the host's `onSend` hooks run. */
  private isHandedOver = false;

  constructor(private readonly reply: FastifyReply) {}

  get status(): number {
    return this.reply.statusCode;
  }

  set status(status: number) {
    this.reply.code(status);
  }

  get isSent(): boolean {
    return this.isHandedOver || this.reply.sent;
  }

  setHeader(name: string, value: string): void {
    this.reply.header(name, value);
  }

  /** `header` alone would drop a cookie that the host's middleware set on Node's own reply. */
  addCookie(cookie: string): void {
    const earlier = listOf(this.reply.getHeader('set-cookie'));
    this.reply.removeHeader('set-cookie').header('set-cookie', [...earlier, cookie]);
  }

  send(body?: string): void {
    this.isHandedOver = true;
    this.reply.send(body);
  }

  redirect(location: string): void {
    this.setHeader('Location', location.replace(/[^!-~]+/g, encodeURI));
    this.send();
  }

  passOn(): void {
    this.isHandedOver = true;
    this.reply.callNotFound();
  }

  /** When a handler ends while an `onSend` hook is still running, Fastify sends a second, empty reply. */
  finish(): Promise<void> | undefined {
    if (!this.isHandedOver || this.reply.sent) return undefined;
    return new Promise((resolve) => {
      const end = (): void => {
        resolve();
      };
      this.reply.then(end, end);
    });
  }
}

export const fastifyAdapter: Adapter = {
  replyOf: (res) => new FastifyHttpReply(res as FastifyReply),
  patternOf: (req) => asObject(asObject(req).routeOptions).url as string | undefined,
  streamOf: (req) => (req as FastifyRequest).raw,
  readBodiesFirst(server, routes, mounted, read) {
    let formats: Map<string, Route['format']> | undefined;
    server.getInstance<FastifyInstance>().addHook('onRoute', (options) => {
      formats ??= new Map(routes.map(({ method, path, format }) => [`${method} ${mounted(path)}`, format]));
      const method = String(options.method).toLowerCase();
      const format = method === 'get' ? undefined : formats.get(`${method} ${options.url}`);
      if (!format) return;
      options.onRequest = [...listOf(options.onRequest), bodyHook(format, read)];
      options.preValidation = [restoreHeaders, ...listOf(options.preValidation)];
    });
  },
  servePaths(server, handlers) {
    // A hook, since a route would clash with one of ours that has the same path.
    server.getInstance<FastifyInstance>().addHook('onRequest', async (req, reply) => {
      const handle = req.method === 'GET' ? handlers.get(req.url.replace(/\?.*/s, '')) : undefined;
      if (!handle) return;
      const res = new FastifyHttpReply(reply);
      await handle(req as HttpRequest, res);
      await res.finish();
    });
  },
};
