import type { IncomingHttpHeaders } from 'node:http';
import { asObject } from '../config/values.js';
import type { HttpRequest } from './http.js';

/** Names in lower case, as Node gives them. What is not text is left out, since a client may have sent the object. */
function headersOf(given: unknown): IncomingHttpHeaders {
  const entries = given instanceof Headers ? [...given] : Object.entries(asObject(given));
  return Object.fromEntries(
    entries.flatMap(([name, value]) => (typeof value === 'string' ? [[name.toLowerCase(), value]] : [])),
  );
}

/** A request for credentials that came on no HTTP route. As a POST, it takes no cookie from a foreign origin. */
export function bareRequest(headers: unknown, ip?: string): HttpRequest {
  const req = { method: 'POST', url: '/', headers: headersOf(headers), ip, params: {}, query: {} };
  return req;
}
