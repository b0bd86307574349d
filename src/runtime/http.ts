import type { IncomingHttpHeaders } from 'node:http';
import type { Values } from '../config/model.js';

/** What the library reads of a request. It is the framework's own object, which the host's rules get whole as `req`. */
export interface HttpRequest {
  readonly method: string;
  /** The path and the query. */
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly ip?: string;
  readonly params: Values;
}

/** What the library does with a reply. */
export interface HttpReply {
  status: number;
  readonly isSent: boolean;
  setHeader(name: string, value: string): void;
  /** Keeps the cookies that are set already. */
  addCookie(cookie: string): void;
  send(body: string): void;
  redirect(location: string): void;
  /** Leaves the request to a route of the host's, or to its 404. */
  passOn(): void;
  /** A handler ends with this, for a framework that would otherwise answer in its place. */
  finish(): Promise<void> | undefined;
}

/** The host's web framework, as the parts below `http/` need it. */
export abstract class WebFramework {
  abstract replyOf(res: object): HttpReply;

  /** The pattern of the route that took a request, such as `/api/posts/:id`. */
  abstract patternOf(req: HttpRequest): string | undefined;
}

export const isHttpRequest = (req: unknown): req is HttpRequest =>
  typeof req === 'object' && req !== null && 'headers' in req && 'method' in req;
