import type { PayloadRequest } from '../config/types/request.js';
import { describeError } from '../errors.js';
import type { Call } from './call.js';
import { managerOf } from './request-manager.js';

function afterCommit(call: Call, task: () => unknown): void {
  const run = async (): Promise<void> => {
    try {
      await task();
    } catch (error) {
      call.runtime.logger.error(`A task of req.afterCommit() failed: ${describeError(error)}`);
    }
  };
  call.nested().db.afterCommit(() => void run());
}

/** Gives a call's `req` its `manager`, `afterCommit` and `inject`. The host's own properties of those names stay. */
export function addTools(req: Partial<PayloadRequest>, call: Call): void {
  for (const name of ['manager', 'afterCommit', 'inject'] as const) {
    if (req[name] === undefined) continue;
    call.runtime.warnOnce(`Your app sets req.${name}, so rules and hooks get that one and not the library's.`);
  }
  req.afterCommit ??= (task): void => {
    afterCommit(call, task);
  };
  req.inject ??= call.runtime.inject;
  if (req.manager !== undefined) return;
  let own: unknown;
  // Made at its first use, since most rules never look at it.
  Object.defineProperty(req, 'manager', {
    configurable: true,
    enumerable: true,
    get: () => own ?? managerOf(call),
    set: (value: unknown) => (own = value),
  });
}
