import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { User } from '../config/types/request.js';
import { AuthError } from '../errors.js';
import { arrivalOf, finderOf, findings } from '../http/guards/arrivals.js';
import { type Demands, demandsOf, isDecorated, isProtected } from '../http/guards/marks.js';

function refusalOf(user: User | undefined, demands: Demands): AuthError | undefined {
  const { audience, recent } = demands;
  const needsUser = Array.isArray(audience) || recent.length > 0 || !isDecorated(demands);
  if (!user) return needsUser ? new AuthError('UNAUTHENTICATED') : undefined;
  // A user who names no collection is of whichever the handler asks for.
  const slugs = Array.isArray(audience) ? audience : [];
  const isOfAnother = user.collection !== undefined && slugs.length > 0 && !slugs.includes(user.collection);
  return isOfAnother ? new AuthError('FORBIDDEN') : undefined;
}

/** Takes the place of `RouteGuard` in a unit test. */
export class FixedUserGuard implements CanActivate {
  private readonly finder = finderOf(this);

  constructor(private readonly user: User | undefined) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const demands = demandsOf(context.getHandler(), context.getClass());
    const arrival = arrivalOf(context);
    if (!arrival) return isDecorated(demands) && !isProtected(demands);
    const error = refusalOf(this.user, demands);
    if (error) throw (await arrival.translate?.(error)) ?? error;
    arrival.req.user = this.user;
    arrival.show?.(this.user);
    findings.set(arrival.req, { user: this.user, guard: this });
    return true;
  }

  findUser(context: ExecutionContext): Promise<void> {
    const req = arrivalOf(context)?.req;
    if (req && !findings.has(req)) findings.set(req, { user: this.user, guard: this.finder });
    return Promise.resolve();
  }
}
