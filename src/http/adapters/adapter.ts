import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import type { HttpReply, HttpRequest, WebFramework } from '../../runtime/http.js';
import type { Route } from '../route.js';
import { expressAdapter } from './express.js';
import { fastifyAdapter } from './fastify.js';
import { keepUpgradeRequests } from './websocket.js';

/** A route's path as the app serves it, with the host's global prefix. */
export type Mounted = (path: string) => string;

export type ReadBody = (req: HttpRequest, format: Route['format']) => Promise<unknown>;

/** All that the library knows of one web framework. */
export interface Adapter extends WebFramework {
  /** The stream that carries a request's body. */
  streamOf(req: HttpRequest): IncomingMessage;
  /** Has `read` called for our routes before the host's parser applies its own limit. */
  readBodiesFirst(server: AbstractHttpAdapter, routes: Route[], mounted: Mounted, read: ReadBody): void;
  /** Serves GET on exact paths, outside the host's global prefix. */
  servePaths(server: AbstractHttpAdapter, handlers: Map<string, Route['handle']>): void;
}

/** Picks the adapter at each use, since a testing module gets its server after its providers are made. */
@Injectable()
export class Web implements WebFramework {
  constructor(
    private readonly host: HttpAdapterHost,
    app: ApplicationConfig,
  ) {
    keepUpgradeRequests(app);
  }

  /** An application context has none. */
  get server(): AbstractHttpAdapter | undefined {
    return (this.host.httpAdapter as AbstractHttpAdapter | null | undefined) ?? undefined;
  }

  get adapter(): Adapter {
    return this.server?.getType() === 'fastify' ? fastifyAdapter : expressAdapter;
  }

  replyOf(res: object): HttpReply {
    // A host's middleware has Node's own reply, also on Fastify.
    return ('appendHeader' in res ? expressAdapter : this.adapter).replyOf(res);
  }

  patternOf(req: HttpRequest): string | undefined {
    return this.adapter.patternOf(req);
  }
}
