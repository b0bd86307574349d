import { randomUUID } from 'node:crypto';
import { AuthGuard } from '@nestjs/passport';
import type { Strategy } from '../../config/types/auth.js';

export interface Outcome {
  user?: unknown;
  redirect?: string;
}

interface Attempt {
  /** A copy made for this request: passport keeps a request's callbacks on the strategy object. */
  strategy: Strategy;
  options: object;
}

const RELAY_NAME = `nest-collection-auth ${randomUUID()}`;

/**
 * Passport's strategies drop the promise of an async verify callback, so its rejection would end the process. A proxy
 * keeps the callback's number of parameters, by which they choose what to pass.
 */
function catchRejections(strategy: Strategy, onError: (error: unknown) => void): void {
  for (const name of ['_verify', 'verify']) {
    const verify: unknown = Reflect.get(strategy, name);
    if (typeof verify !== 'function') continue;
    const value = new Proxy(verify, {
      apply(target, self, args): unknown {
        const result: unknown = Reflect.apply(target, self, args);
        if (result instanceof Promise) result.catch(onError);
        return result;
      },
    });
    Object.defineProperty(strategy, name, { value, writable: true });
  }
}

/**
 * The one strategy that passport sees. It holds no state and hands its callbacks to the strategy of the attempt, so
 * nothing enters passport's process-wide registry. `AuthGuard` caches its classes by `toString()`.
 */
const relay = {
  toString: (): string => RELAY_NAME,
  authenticate(
    this: Record<'success' | 'fail' | 'error', (value?: unknown) => void>,
    req: object,
    { attempt }: { attempt: Attempt },
  ): void {
    const { success, fail, error } = this;
    const actions = {
      success: (user: unknown): void => {
        success({ user });
      },
      redirect: (redirect: string): void => {
        success({ redirect });
      },
      fail,
      pass: fail,
      error,
    };
    catchRejections(attempt.strategy, error);
    Promise.resolve(Object.assign(attempt.strategy, actions).authenticate(req, attempt.options)).catch(error);
  },
};

export class StrategyGuard extends AuthGuard(relay as unknown as string) {
  outcome: Outcome = {};

  constructor(
    private readonly req: object,
    private readonly attempt: Attempt,
  ) {
    super();
  }

  override getRequest(): object {
    return this.req;
  }

  getResponse(): object {
    return {};
  }

  override getAuthenticateOptions(): object {
    return { attempt: this.attempt };
  }

  override handleRequest<T>(error: Error | null, outcome: T): T {
    if (error) throw error;
    this.outcome = outcome || {};
    return outcome;
  }
}
