import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { isProvedWithin } from '../../access/recent-proof.js';
import { Callers } from '../../accounts/callers/callers.js';
import type { CallOptions, Payload } from '../../config/types/payload.js';
import type { User } from '../../config/types/request.js';
import { AuthError, refusal } from '../../errors.js';
import { type Identity, isUser } from '../../runtime/call.js';
import { WebFramework } from '../../runtime/http.js';
import { logRefusal, routeOf } from '../../runtime/refusal-log.js';
import { Runtime } from '../../runtime/runtime.js';
import { type Arrival, handlerName } from '../adapters/arrival.js';
import type { Route } from '../route.js';
import { enforceCheck } from './access-check.js';
import { arrivalOf, currentUser, finderOf, findings, isOutOfScope } from './arrivals.js';
import {
  type Audience,
  type Check,
  type Demands,
  demandsAt,
  isDecorated,
  isLibraryRoute,
  isProtected,
  PREFERS,
} from './marks.js';

/** `[]` is any user. Without `globalGuard`, a lone `@Access` or `@RecentSignIn` judges visitors by itself. */
function audienceOf(written: Demands, globalGuard?: boolean): Audience {
  if (written.audience) return written.audience;
  return globalGuard || !isDecorated(written) ? [] : 'public';
}

/** `rule` is what asks for a user, for the log. */
function requireUser(user: User | undefined, slugs: string[], checks: Check[], rule: string): void {
  if (!user) throw refusal('UNAUTHENTICATED', `${rule}: It needs a user, and no valid credential came.`);
  if (isOutOfScope(user, checks)) throw refusal('FORBIDDEN', `${rule}: An API key with scopes needs an @Access route.`);
  if (slugs.length > 0 && !slugs.includes(user.collection ?? ''))
    throw refusal('FORBIDDEN', `${rule}: It needs a user of ${slugs.join(' or ')}.`);
}

function requireRecent(identity: Identity | undefined, seconds: number): void {
  if (!identity) throw refusal('UNAUTHENTICATED', '@RecentSignIn: It needs a user, and no valid credential came.');
  if (isProvedWithin(seconds, identity.user, identity)) return;
  throw new AuthError(
    'RECENT_SIGN_IN_REQUIRED',
    `Confirm or sign in again, then repeat this within ${seconds} seconds.`,
  );
}

/** The guard behind the decorators and `globalGuard`. On a handler with none of them, it is `@Auth()`. */
@Injectable()
export class RouteGuard implements CanActivate {
  private readonly finder = finderOf(this);
  private readonly asUser = (given: unknown): User | undefined => this.callers.asUser(given);

  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly web: WebFramework,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    return isLibraryRoute(context) || this.guard(context, true);
  }

  /** For a guard of the host's, on any transport: whom `@CurrentUser()` would give. It refuses nobody. */
  async userOf(context: ExecutionContext): Promise<User | undefined> {
    await this.findUser(context);
    return currentUser(context);
  }

  /** @internal Ahead of the host's global guards. `@Access` waits, since its rule may need what they put on `req`. */
  admit(context: ExecutionContext): Promise<boolean> {
    return this.guard(context, false);
  }

  /** @internal Shows the host's global guards who calls one of our routes, which does not itself go by `req.user`. */
  async showCaller(context: ExecutionContext): Promise<true> {
    const req = context.switchToHttp().getRequest<Arrival['req']>();
    const prefers = Reflect.getMetadata(PREFERS, context.getHandler()) as Route['prefers'];
    const identity = await this.callers.identifyOnce(req, prefers?.(req));
    if (identity) req.user = identity.user;
    return true;
  }

  /** @internal For `@CurrentUser()` with no guard of ours. It leaves `req.user` alone: the host's guards go by that. */
  async findUser(context: ExecutionContext): Promise<void> {
    const req = arrivalOf(context)?.req;
    if (!req || findings.has(req)) return;
    const user = isUser(req.user) ? undefined : (await this.callers.identifyOnce(req))?.user;
    findings.set(req, { user, asUser: this.asUser, guard: this.finder });
  }

  private async guard(context: ExecutionContext, runsChecks: boolean): Promise<boolean> {
    const { registry, settings } = this.runtime;
    const written = demandsAt(context);
    const audience = audienceOf(written, settings.globalGuard);
    const demands = { audience, checks: written.checks, recent: written.recent };
    const arrival = arrivalOf(context);
    if (!arrival) return !isProtected(demands) || this.refuseTransport(context);

    const { req } = arrival;
    const slug = audience === 'public' ? undefined : audience[0];
    let user: User | undefined;
    try {
      const identity = await this.callers.identifyOnce(req, slug === undefined ? undefined : registry.auth(slug));
      user = identity?.user;
      const rule = written.audience ? '@Auth' : settings.globalGuard ? 'globalGuard' : 'RouteGuard';
      this.requireCaller(arrival, identity, demands, rule);
      this.letIn(arrival, user, demands.checks);
      for (const check of runsChecks ? demands.checks : [])
        await enforceCheck(await this.callers.forOptions({ req, user } as CallOptions), arrival, check);
      return true;
    } catch (error) {
      if (!(error instanceof AuthError)) throw error;
      const route = context.getType() === 'http' ? routeOf(this.web, req) : handlerName(context);
      logRefusal(this.runtime, { route, caller: { user }, status: error.getStatus(), error });
      throw (await arrival.translate?.(error)) ?? error;
    }
  }

  private requireCaller({ req }: Arrival, identity: Identity | undefined, demands: Demands, rule: string): void {
    const { audience, checks, recent } = demands;
    if (isProtected(demands) && this.callers.isRestricted(req)) throw new AuthError('SECOND_FACTOR_SETUP_REQUIRED');
    if (Array.isArray(audience)) requireUser(identity?.user, audience, checks, rule);
    for (const seconds of recent) requireRecent(identity, seconds);
  }

  private letIn(arrival: Arrival, user: User | undefined, checks: Check[]): void {
    const { req } = arrival;
    if (isOutOfScope(user, checks)) arrival.hideScoped?.();
    else if (user || checks.length > 0) {
      req.user = user;
      arrival.show?.(user);
    }
    findings.set(req, { user, asUser: this.asUser, guard: this });
    (req as { payload?: Payload }).payload = this.runtime.payloadFor();
  }

  /** It gives `false` and throws nothing, so that Nest answers with the transport's own kind of refusal. */
  private refuseTransport(context: ExecutionContext): false {
    const reason = 'No credentials are read on this transport. Mark it @Public(), and call AuthService.identify().';
    const error = refusal('FORBIDDEN', reason);
    logRefusal(this.runtime, { route: handlerName(context), status: error.getStatus(), error });
    return false;
  }
}
