import type { ExecutionContext } from '@nestjs/common';
import type { Values } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import { asObject, isObject } from '../../config/values.js';
import { isHandshake, socketRequest } from '../../runtime/bare-request.js';
import { type HttpRequest, isHttpRequest } from '../../runtime/http.js';
import { type Arrival, handlerName } from './arrival.js';

/** What is read of GraphQL's `info`. `variableValues` is a new object for each operation, and for each event. */
interface Info {
  operation: { operation: string };
  variableValues: object;
}

const DATA_ARGUMENT = /^(data|input|\w+Input)$/;

const socketRequests = new WeakMap<object, HttpRequest>();
/** For each `context.req` that shows or hides a user: what it was before. */
const originals = new WeakMap<object, Values>();

function partsOf(context: ExecutionContext): { args: Values; shared: Values; info: Info } {
  const given = context.getArgs<unknown[]>();
  // A reference resolver has no arguments.
  const [args, shared, info] = given.length === 3 ? [{}, given[1], given[2]] : given.slice(1);
  return { args: asObject(args), shared: asObject(shared), info: info as Info };
}

/** A host may build its context from what a client sent. That holds no function, so it cannot pass for a request. */
const isLiveRequest = (req: unknown): req is HttpRequest =>
  isHttpRequest(req) && typeof asObject(asObject(req).raw ?? req).pipe === 'function' && !isHandshake(req);

function dataOf(args: Values): unknown {
  const [only, second] = Object.keys(args).filter((name) => DATA_ARGUMENT.test(name));
  return only !== undefined && second === undefined ? args[only] : args;
}

/** Under graphql-ws, Nest gives the connection as `req`. A host's own `context` may give the upgrade request. */
function newSocketRequest(context: ExecutionContext, shared: Values): HttpRequest {
  const req = asObject(shared.req);
  const { headers } = asObject(asObject(req.extra ?? shared.extra).request ?? req);
  return socketRequest(handlerName(context), headers, req.connectionParams ?? shared.connectionParams);
}

/** Puts the user on one operation's own view of `req`. On the connection, it would outlast a logout. */
function showUser(shared: Values, user: User | undefined): void {
  if (!isObject(shared.req)) return;
  const req = originals.get(shared.req) ?? shared.req;
  const isOfConnection = shared === req || shared === req.extra;
  if (isOfConnection) return;
  const view = user && (Object.create(req, { user: { value: user, writable: true } }) as Values);
  if (view) originals.set(view, req);
  shared.req = view ?? req;
}

const copyOf = (given: object): Values =>
  Object.assign(Object.create(Object.getPrototypeOf(given) as object | null) as Values, given);

/** Gives one resolver a context of its own. Its siblings run at the same time, and may yet put the key on theirs. */
function hideScoped(context: ExecutionContext, shared: Values): void {
  const { req } = shared;
  if (!isObject(req)) return;
  const user = asObject(req.user)._scopes === undefined ? req.user : undefined;
  const view = Object.create(req, { user: { value: user, writable: true } }) as Values;
  originals.set(view, originals.get(req) ?? req);
  const args = context.getArgs<unknown[]>();
  args[args.indexOf(shared)] = Object.assign(copyOf(shared), { req: view });
}

/** A call of a resolver, over HTTP or on a socket. */
export function graphqlArrival(context: ExecutionContext): Arrival {
  const { args, shared, info } = partsOf(context);
  const input = { params: args, data: dataOf(args), hideScoped: () => hideScoped(context, shared) };
  const given = originals.get(asObject(shared.req)) ?? shared.req;
  if (info.operation.operation !== 'subscription' && isLiveRequest(given)) return { ...input, req: given };
  const req = socketRequests.get(info.variableValues) ?? newSocketRequest(context, shared);
  socketRequests.set(info.variableValues, req);
  return { ...input, req, show: (user) => showUser(shared, user) };
}

/** Makes the next arrival of a subscription read its credentials again. */
export function forgetRequest(context: ExecutionContext): void {
  const { shared, info } = partsOf(context);
  socketRequests.delete(info.variableValues);
  showUser(shared, undefined);
}

/**
 * Nest 11's driver writes the first request into a `context` that the host shares between operations, and keeps it.
 * Every later caller would pass for the first, so each operation gets a copy, as it does on Nest 12.
 */
export function separateContexts(options: { context?: unknown }): void {
  const { context } = options;
  if (!context) return;
  options.context = async (...args: unknown[]): Promise<unknown> => {
    const given: unknown = typeof context === 'function' ? await Reflect.apply(context, options, args) : context;
    return isObject(given) ? copyOf(given) : given;
  };
}
