import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { enforce, missingRow } from '../../access/evaluate.js';
import { answer, isYes, parseOperation } from '../../access/explain.js';
import { answerBy } from '../../access/named-row.js';
import { isProvedWithin } from '../../access/recent-proof.js';
import { Callers } from '../../accounts/callers/callers.js';
import type { CallOptions } from '../../config/types/payload.js';
import type { User } from '../../config/types/request.js';
import { isObject } from '../../config/values.js';
import { AuthError, ConfigError, refusal } from '../../errors.js';
import { type Call, type Identity, isUser } from '../../runtime/call.js';
import { type HttpRequest, WebFramework } from '../../runtime/http.js';
import { logRefusal, routeOf } from '../../runtime/refusal-log.js';
import { Runtime } from '../../runtime/runtime.js';
import { type Audience, type Check, demandsOf, isProtected } from './marks.js';

type HostRequest = HttpRequest & { user?: unknown; body?: unknown };

/** Whom a request's credentials name, once a guard has read them. */
const foundUsers = new WeakMap<object, { user: User | undefined; callers: Callers }>();

/** The request whose credentials count. Another transport's first argument is a socket, a message or a parent object. */
const requestOf = (context: ExecutionContext): HostRequest | undefined =>
  context.getType() === 'http' ? context.switchToHttp().getRequest<HostRequest>() : undefined;

/** What `@CurrentUser()` gives. */
export function currentUser(context: ExecutionContext): User | undefined {
  const req = requestOf(context);
  if (!req) return undefined;
  const found = foundUsers.get(req);
  if (!found) return isUser(req.user) ? req.user : undefined;
  return found.callers.asUser(req.user) ?? found.user;
}

/** A scoped key reaches only what its scopes name, and only `@Access` names something. */
const isOutOfScope = (user: User | undefined, checks: Check[]): boolean =>
  user?._scopes !== undefined && checks.length === 0;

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

/** The guard behind `@Auth`, `@Access`, `@Public` and `globalGuard`. */
@Injectable()
export class RouteGuard implements CanActivate {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly web: WebFramework,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const { registry, settings, payloadFor } = this.runtime;
    const { audience: written, checks, recent } = demandsOf(context.getHandler(), context.getClass());
    const audience: Audience = written ?? (settings.globalGuard ? [] : 'public');
    const req = requestOf(context);
    const isOpen = !isProtected({ audience, checks, recent });
    if (!req) return isOpen || this.refuseTransport(context);

    const slug = audience === 'public' ? undefined : audience[0];
    const identity = await this.callers.identifyOnce(req, slug === undefined ? undefined : registry.auth(slug));
    const user = identity?.user;
    try {
      if (!isOpen && this.callers.isRestricted(req)) throw new AuthError('SECOND_FACTOR_SETUP_REQUIRED');
      if (audience !== 'public') requireUser(user, audience, checks, written ? '@Auth' : 'globalGuard');
      for (const seconds of recent) requireRecent(identity, seconds);
      if (checks.length > 0 || (user && !isOutOfScope(user, checks))) req.user = user;
      foundUsers.set(req, { user: isOutOfScope(user, checks) ? undefined : user, callers: this.callers });
      Object.assign(req, { payload: payloadFor() });
      for (const check of checks)
        await this.enforce(await this.callers.forOptions({ req: req as CallOptions['req'], user }), req, check);
      return true;
    } catch (error) {
      if (error instanceof AuthError)
        logRefusal(this.runtime, { route: routeOf(this.web, req), caller: { user }, status: error.getStatus(), error });
      throw error;
    }
  }

  /** For `@CurrentUser()` with no guard of ours. It leaves `req.user` alone, since the host's guards go by that. */
  async findUser(context: ExecutionContext): Promise<void> {
    const req = requestOf(context);
    if (!req) return;
    const user = isUser(req.user) ? undefined : (await this.callers.identifyOnce(req))?.user;
    foundUsers.set(req, { user: isOutOfScope(user, []) ? undefined : user, callers: this.callers });
  }

  /** It gives `false` and throws nothing, so that Nest answers with the transport's own kind of refusal. */
  private refuseTransport(context: ExecutionContext): false {
    const route = `${context.getType()} ${context.getClass().name}.${context.getHandler().name}`;
    const error = refusal('FORBIDDEN', 'Credentials are read on HTTP routes only, so only @Public() handlers answer.');
    logRefusal(this.runtime, { route, status: error.getStatus(), error });
    return false;
  }

  private async enforce(call: Call, req: HostRequest, check: Check): Promise<void> {
    const { slug, operation, by, param = by, scoped } = check;
    const model = this.runtime.registry.get(slug);
    const id = scoped && !param ? undefined : req.params[param ?? 'id'];
    if (param && id === undefined) throw new ConfigError(`@Access('${slug}'): the route has no parameter "${param}".`);
    const data = (operation === 'create' || operation === 'update') && isObject(req.body) ? req.body : undefined;
    const question = { model, operation: parseOperation(model, operation), id, data };
    const result = await (by === undefined ? answer(call, question) : answerBy(call, question, by));
    enforce(result.decision);
    if (result.matched === false) throw missingRow(operation, result.decision);
    if (isYes(result) || scoped) return;
    this.runtime.warnOnce(
      `@Access('${slug}', '${operation}') refused a filter, having no row to test it on. ` +
        'Name the id with { param }, or pass { scoped: true } and call PermissionsService.scope().',
    );
    throw refusal('FORBIDDEN', `${result.decision.rule}: The rule returned a filter, and @Access has no row to test.`);
  }
}
