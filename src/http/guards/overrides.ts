import type { Type } from '@nestjs/common';
import type { Handler } from './handlers.js';
import { demandsOf, isDecorated, isProtected } from './marks.js';

/** The class whose `@Auth`, `@Access` or `@RecentSignIn` a handler has lost. Decorators stay with a function, and an override is another. */
export function overriddenGuard(type: Type, { name, method, kind }: Handler): string | undefined {
  if (kind === 'plain' || isDecorated(demandsOf(method))) return undefined;
  for (let owner = type.prototype as object | null; owner; owner = Object.getPrototypeOf(owner) as object | null) {
    const replaced: unknown = Object.getOwnPropertyDescriptor(owner, name)?.value;
    const demands = typeof replaced === 'function' ? demandsOf(replaced) : undefined;
    if (demands && isDecorated(demands)) return isProtected(demands) ? owner.constructor.name : undefined;
  }
  return undefined;
}
