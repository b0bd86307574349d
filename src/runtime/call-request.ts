import type { PayloadRequest } from '../config/types/request.js';
import { describeError } from '../errors.js';
import type { Call } from './call.js';
import { managerOf } from './request-manager.js';

/** Shared by all copies of the package, so that a ready rule from another one finds its call too. */
export const CALL = Symbol.for('nest-collection-auth.call');
const SOURCE = Symbol("the caller's request");

type Own = Partial<PayloadRequest> & { [CALL]: Call; [SOURCE]: object };

const holderOf = (own: Own, name: string | symbol): object => (Object.hasOwn(own, name) ? own : own[SOURCE]);

/** Behaves as if the caller's request were the prototype. A real one would have V8 build new classes for each request. */
const INHERITS: ProxyHandler<Own> = {
  get: (own, name, req): unknown => Reflect.get(holderOf(own, name), name, req),
  // A setter of the caller's runs, as for `req.session = null`. Any other value lands on `req`.
  set: (own, name, value, req) => Reflect.set(holderOf(own, name), name, value, req),
  has: (own, name) => Object.hasOwn(own, name) || name in own[SOURCE],
  getPrototypeOf: (own) => own[SOURCE],
  // Once it is frozen, a proxy may report only its target's real prototype.
  preventExtensions: (own) => Reflect.setPrototypeOf(own, own[SOURCE]) && Reflect.preventExtensions(own),
};

/** Made at its first use, since most rules never look at it. */
const MANAGER: PropertyDescriptor & ThisType<Own> = {
  configurable: true,
  enumerable: true,
  get() {
    return managerOf(this[CALL]);
  },
  set(value: unknown) {
    Object.defineProperty(this, 'manager', { value, configurable: true, enumerable: true, writable: true });
  },
};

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

/** The host's own property stays in place of a tool of the same name. */
function hostHas(
  { runtime }: Call,
  source: Partial<PayloadRequest>,
  name: 'manager' | 'afterCommit' | 'inject',
): boolean {
  if (source[name] === undefined) return false;
  runtime.warnOnce(`Your app sets req.${name}, so rules and hooks get that one and not the library's.`);
  return true;
}

/** The `req` of a call's rules and hooks. It inherits from the caller's request, which stays unchanged. */
export function requestOf(call: Call): PayloadRequest {
  const { runtime, source = { headers: {} }, user, locale, fallbackLocale, context, data } = call;
  const payload = runtime.payloadFor(call);
  const own: Own = { user, locale, fallbackLocale, context, data, payload, [CALL]: call, [SOURCE]: source };
  if (!hostHas(call, source, 'afterCommit')) own.afterCommit = (task) => afterCommit(call, task);
  if (!hostHas(call, source, 'inject')) own.inject = runtime.inject;
  if (!hostHas(call, source, 'manager')) Object.defineProperty(own, 'manager', MANAGER);
  return new Proxy(own, INHERITS) as PayloadRequest;
}
