import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { User } from '../../config/types/request.js';
import { isUser } from '../../runtime/call.js';
import type { Arrival } from '../adapters/arrival.js';
import { graphqlArrival } from '../adapters/graphql.js';
import { socketArrival } from '../adapters/websocket.js';
import { type Check, demandsAt } from './marks.js';

/** What a guard of ours found in a request's credentials. */
export interface Finding {
  user: User | undefined;
  /** Judges what the host put in `req.user`. */
  asUser?(given: unknown): User | undefined;
  /** What a subscription runs again for each event. */
  guard: CanActivate;
}

export const findings = new WeakMap<object, Finding>();

/** A guard that finds the caller and refuses nobody. */
export const finderOf = (guard: { findUser(context: ExecutionContext): Promise<void> }): CanActivate => ({
  canActivate: (context) => guard.findUser(context).then(() => true),
});

/** A microservice's message has none: no place in it is known to hold credentials. */
export function arrivalOf(context: ExecutionContext): Arrival | undefined {
  const type = context.getType<string>();
  if (type === 'ws') return socketArrival(context);
  if (type === 'graphql') return graphqlArrival(context);
  if (type !== 'http') return undefined;
  const req = context.switchToHttp().getRequest<Arrival['req'] & { body?: unknown }>();
  return { req, params: req.params, data: req.body };
}

/** A scoped key reaches only what its scopes name, and only `@Access` names something. */
export const isOutOfScope = (user: User | undefined, checks: Check[]): boolean =>
  user?._scopes !== undefined && checks.length === 0;

/** What `@CurrentUser()` gives. */
export function currentUser(context: ExecutionContext): User | undefined {
  const req = arrivalOf(context)?.req;
  if (!req) return undefined;
  const found = findings.get(req);
  if (!found) return isUser(req.user) ? req.user : undefined;
  const hostsOwn = req.user === found.user ? undefined : found.asUser?.(req.user);
  if (hostsOwn) return hostsOwn;
  if (!found.user?._scopes) return found.user;
  // The resolvers of one operation share a request, and each has its own decorators.
  return isOutOfScope(found.user, demandsAt(context).checks) ? undefined : found.user;
}
