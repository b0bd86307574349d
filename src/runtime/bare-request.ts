import type { IncomingHttpHeaders } from 'node:http';
import { asObject } from '../config/values.js';
import { type HttpRequest, isHttpRequest } from './http.js';

const handlerNames = new WeakMap<HttpRequest, string>();

/** Names in lower case, as Node gives them. What is not text is left out, since a client may have sent the object. */
function headersOf(given: unknown): IncomingHttpHeaders {
  const entries = given instanceof Headers ? [...given] : Object.entries(asObject(given));
  return Object.fromEntries(
    entries.flatMap(([name, value]) => (typeof value === 'string' ? [[name.toLowerCase(), value]] : [])),
  );
}

/** A request for credentials that came on no HTTP route. As a POST, it takes no cookie from a foreign origin. */
export function bareRequest(headers: unknown): HttpRequest {
  const req = { method: 'POST', url: '/', headers: headersOf(headers), params: {}, query: {} };
  return req;
}

/**
 * The request of one message on a socket. A browser can set no header there, so `authorization` or `token` may come
 * in `sent`, what the client gave on connecting. Nothing else of it counts: it could name any origin.
 */
export function socketRequest(handler: string, headers: unknown, sent?: unknown): HttpRequest {
  const req = bareRequest(headers);
  const { token, authorization = typeof token === 'string' ? `Bearer ${token}` : undefined } = headersOf(sent);
  if (authorization) req.headers.authorization = authorization;
  handlerNames.set(req, handler);
  return req;
}

/** For the log: the handler that a socket's request is for. */
export const handlerNameOf = (req: HttpRequest): string | undefined => handlerNames.get(req);

/** Whether a request opened a socket, and so outlives a logout. `_query` marks socket.io's, which may begin by polling. */
export const isHandshake = (req: HttpRequest): boolean =>
  req.headers.upgrade?.toLowerCase() === 'websocket' || 'EIO' in asObject(asObject(req)._query);

/**
 * Under graphql-ws, what a resolver passes as `req` is the connection. This gives it a request's parts, or rate limits
 * would pass over it. Anything else is given back.
 */
export function asRequest<Given>(given: Given): Given {
  const { extra, connectionParams } = asObject(given);
  const opening = asObject(extra).request;
  if (isHttpRequest(given) || !isHttpRequest(opening)) return given;
  const req = socketRequest('graphql-ws', opening.headers, connectionParams);
  const ip = asObject(asObject(opening).socket).remoteAddress;
  return Object.assign(Object.create(given as object) as object, req, { ip }) as Given;
}
