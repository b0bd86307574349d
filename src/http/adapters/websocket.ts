import type { IncomingMessage } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { asObject } from '../../config/values.js';
import type { AuthError } from '../../errors.js';
import { socketRequest } from '../../runtime/bare-request.js';
import type { HttpRequest } from '../../runtime/http.js';
import { type Arrival, handlerName } from './arrival.js';

type OnConnect = (client: object, request?: IncomingMessage, ...rest: unknown[]) => unknown;

const upgrades = new WeakMap<object, IncomingMessage | undefined>();

/** A client of `ws` does not keep the request that opened it, so it is noted as the app's adapter hands it over. */
export function keepUpgradeRequests(app: ApplicationConfig): void {
  const setIoAdapter = app.setIoAdapter.bind(app);
  app.setIoAdapter = (adapter): void => {
    const bindClientConnect = adapter.bindClientConnect.bind(adapter);
    adapter.bindClientConnect = (server: unknown, onConnect: OnConnect): unknown =>
      bindClientConnect(server, (...args: Parameters<OnConnect>) => {
        upgrades.set(args[0], args[1]);
        return onConnect(...args);
      });
    setIoAdapter(adapter);
  };
}

/**
 * Rides among the arguments of one message, which are all that its guards and its parameters share. On the socket,
 * messages that overlap would take each other's user.
 */
class Rider {
  readonly #req: HttpRequest;

  constructor(req: HttpRequest) {
    this.#req = req;
  }

  get req(): HttpRequest {
    return this.#req;
  }
}

function requestOf(context: ExecutionContext): HttpRequest {
  const args = context.getArgs<unknown[]>();
  const rider = args.find((arg) => arg instanceof Rider);
  if (rider) return rider.req;
  const client = context.switchToWs().getClient<object>();
  const { headers, auth } = asObject(upgrades.get(client) ?? asObject(client).handshake);
  const req = socketRequest(handlerName(context), headers, auth);
  // Nest takes the last argument for the message's pattern.
  args.splice(-1, 0, new Rider(req));
  return req;
}

/** Nest tells a client of any other error only that something went wrong. The message is Nest's own for a refusal. */
async function asWsException(error: AuthError, pattern: string): Promise<Error> {
  const { WsException } = await import('@nestjs/websockets');
  const message = [401, 403].includes(error.getStatus()) ? 'Forbidden resource' : error.message;
  return new WsException({ status: 'error', message, code: error.code, cause: { pattern } });
}

/** A message to a gateway, on socket.io or `ws`. */
export function socketArrival(context: ExecutionContext): Arrival {
  const message = context.switchToWs();
  const data = message.getData<unknown>();
  return {
    req: requestOf(context),
    params: asObject(data),
    data,
    translate: (error) => asWsException(error, message.getPattern()),
  };
}
