import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Request } from 'express';
import type { Call } from '../access/call.js';
import { enforce, missingRow } from '../access/evaluate.js';
import { answer, isYes, parseOperation } from '../access/explain.js';
import { Runtime } from '../access/runtime.js';
import { Callers } from '../accounts/callers.js';
import type { Operation } from '../config/types/access.js';
import { isObject } from '../config/values.js';
import { AuthError, ConfigError } from '../errors.js';

export const OWN_ROUTE = Symbol('own route');
export const AUDIENCE = Symbol('audience');
export const CHECKS = Symbol('access checks');

/** Who may call a route: anyone, or users of the named collections. An empty list is any user. */
export type Audience = 'public' | string[];

export interface AccessOptions {
  /** The route parameter that holds the document's id. Default `id`. */
  param?: string;
  /** The handler applies the rule's filter itself, with `PermissionsService.scope`. */
  scoped?: boolean;
}

export interface Check extends AccessOptions {
  slug: string;
  operation: Operation;
}

/** The guard behind `@Auth`, `@Access`, `@Public` and `globalGuard`. */
@Injectable()
export class RouteGuard implements CanActivate {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const targets = [context.getHandler(), context.getClass()];
    const { registry, settings, payloadFor } = this.runtime;
    const audience =
      this.reflector.getAllAndOverride<Audience | undefined>(AUDIENCE, targets) ??
      (settings.globalGuard ? [] : 'public');
    const checks = targets.flatMap((target) => this.reflector.get<Check[] | undefined>(CHECKS, target) ?? []);
    if (context.getType() !== 'http') return audience === 'public' && checks.length === 0;

    const req = context.switchToHttp().getRequest<Request>();
    const slugs = audience === 'public' ? [] : audience;
    const preferred = slugs[0] === undefined ? undefined : registry.auth(slugs[0]);
    const user = (await this.callers.identifyOnce(req, preferred))?.user;
    // A scoped key reaches only what its scopes name, and only `@Access` names something.
    const isOutOfScope = user?._scopes !== undefined && checks.length === 0;
    if (audience !== 'public') {
      if (!user) throw new AuthError('UNAUTHENTICATED');
      if (isOutOfScope || (slugs.length > 0 && !slugs.includes(user.collection ?? '')))
        throw new AuthError('FORBIDDEN');
    }
    if (checks.length > 0 || (user && !isOutOfScope)) req.user = user;
    Object.assign(req, { payload: payloadFor() });
    for (const check of checks) await this.enforce(await this.callers.forOptions({ req, user }), req, check);
    return true;
  }

  private async enforce(call: Call, req: Request, { slug, operation, param, scoped }: Check): Promise<void> {
    const model = this.runtime.registry.get(slug);
    const id = scoped && !param ? undefined : req.params[param ?? 'id'];
    if (param && id === undefined) throw new ConfigError(`@Access('${slug}'): the route has no parameter "${param}".`);
    const data = (operation === 'create' || operation === 'update') && isObject(req.body) ? req.body : undefined;
    const result = await answer(call, { model, operation: parseOperation(model, operation), id, data });
    enforce(result.decision);
    if (result.matched === false) throw missingRow(operation, result.decision);
    if (isYes(result) || scoped) return;
    this.runtime.warnOnce(
      `@Access('${slug}', '${operation}') refused a filter, having no row to test it on. ` +
        'Name the id with { param }, or pass { scoped: true } and call PermissionsService.scope().',
    );
    throw new AuthError('FORBIDDEN');
  }
}

/** For `globalGuard`: covers the routes that have none of our decorators, and so no guard of their own. */
export function guardForTheRest(guard: RouteGuard, reflector: Reflector): CanActivate {
  return {
    canActivate(context) {
      const targets = [context.getHandler(), context.getClass()];
      const isCovered = [OWN_ROUTE, AUDIENCE, CHECKS].some((key) => reflector.getAllAndOverride<unknown>(key, targets));
      return isCovered || guard.canActivate(context);
    },
  };
}
