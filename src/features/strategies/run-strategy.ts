import type { ExecutionContext } from '@nestjs/common';
import type { Strategy } from '../../config/types/auth.js';
import { expressLike } from '../../http/adapters/express-like.js';
import type { Outcome } from './strategy-guard.js';

export type { Outcome };

/** Runs a passport strategy once. `overrides` go on this run's copy of the strategy. The request stays unchanged. */
export async function runStrategy(
  strategy: Strategy,
  req: object,
  options: object,
  overrides: object = {},
): Promise<Outcome> {
  // Imported here, so that an app with no strategy never loads passport.
  const { StrategyGuard } = await import('./strategy-guard.js');
  const copy = Object.assign(Object.create(strategy) as Strategy, overrides);
  const guard = new StrategyGuard(expressLike(req), { strategy: copy, options });
  await guard.canActivate({} as ExecutionContext);
  return guard.outcome;
}
