import {
  applyDecorators,
  createParamDecorator,
  Inject,
  type PipeTransform,
  SetMetadata,
  type Type,
  UseGuards,
} from '@nestjs/common';
import { checkSeconds } from '../../access/recent-proof.js';
import { checkOptions, flag, text } from '../../config/check.js';
import type { Operation } from '../../config/types/access.js';
import { ConfigError } from '../../errors.js';
import { ApiCredentials } from '../openapi/security.js';
import { currentUser } from './arrivals.js';
import { RouteGuard } from './guard.js';
import {
  type AccessOptions,
  AUDIENCE,
  type Check,
  CHECKS,
  protectedClasses,
  RECENT,
  TAKES_USER,
  WRITTEN,
  type Written,
} from './marks.js';

type RouteDecorator = ClassDecorator & MethodDecorator;
/** Spelled out, since the inferred type names what Nest 11 lacks. */
type ParamDecorator = (...fieldOrPipes: (string | PipeTransform | Type<PipeTransform>)[]) => ParameterDecorator;

/** Notes a decorator where start-up can check that it takes effect. */
const noteWritten =
  (written: Written) =>
  (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    protectedClasses.add((typeof target === 'function' ? target : target.constructor) as Type);
    if (key === undefined) {
      const earlier = (Reflect.getOwnMetadata(WRITTEN, target) ?? []) as Written[];
      Reflect.defineMetadata(WRITTEN, [...earlier, written], target);
      return;
    }
    if (typeof target === 'function' || typeof descriptor?.value !== 'function') {
      throw new ConfigError(
        `"${String(key)}": @Auth, @Access or @RecentSignIn would be skipped on a property, accessor or static method. Move it to a handler.`,
      );
    }
    const earlier = (Reflect.getOwnMetadata(WRITTEN, target, key) ?? []) as Written[];
    Reflect.defineMetadata(WRITTEN, [...earlier, written], target, key);
  };

/** Adds to a list on the method or the class, where the guard reads it. A class keeps what it inherits. */
const prepend =
  (list: symbol, entry: Check | number) =>
  (target: object, _key?: unknown, descriptor?: PropertyDescriptor): void => {
    const holder = (descriptor?.value ?? target) as object;
    Reflect.defineMetadata(list, [entry, ...((Reflect.getMetadata(list, holder) ?? []) as unknown[])], holder);
  };

/** Needs a signed-in user: of one of the named collections, or with none named, of any. */
export const Auth = (...collections: string[]): RouteDecorator =>
  applyDecorators(
    noteWritten({ collections }),
    SetMetadata(AUDIENCE, collections),
    UseGuards(RouteGuard),
    ApiCredentials(),
  );

/** Lets anonymous callers through `globalGuard` or a controller's `@Auth`. A signed-in user is still found. */
export const Public = (): RouteDecorator => applyDecorators(SetMetadata(AUDIENCE, 'public'), UseGuards(RouteGuard));

/** Runs a collection's or global's rule, against the row that the route's `:id` names. Several must all pass. */
export function Access(collection: string, operation: Operation, options: AccessOptions = {}): RouteDecorator {
  checkOptions(`@Access('${collection}', '${operation}')`, options, { param: text, by: text, scoped: flag });
  const check: Check = { ...options, slug: collection, operation };
  return applyDecorators(noteWritten({ check }), prepend(CHECKS, check), UseGuards(RouteGuard), ApiCredentials());
}

/** Needs a session whose user signed in or confirmed no longer ago than this. */
export function RecentSignIn(seconds: number): RouteDecorator {
  checkSeconds('@RecentSignIn', seconds);
  return applyDecorators(noteWritten({ seconds }), prepend(RECENT, seconds), UseGuards(RouteGuard), ApiCredentials());
}

const noteTakesUser: ParameterDecorator = (target, key) => {
  if (key !== undefined) Reflect.defineMetadata(TAKES_USER, true, target, key);
};

/** The user who called a route, a resolver or a gateway, or one of their fields. */
export const CurrentUser: ParamDecorator = createParamDecorator(
  (field: string | undefined, context): unknown => {
    const user = currentUser(context);
    return field === undefined ? user : user?.[field];
  },
  [noteTakesUser],
);

export const collectionToken = (slug: string): string => `AuthModule.forCollection('${slug}')`;

/** Injects a collection's TypeORM repository. It skips rules, hooks and validation. */
export const InjectCollection = (slug: string): PropertyDecorator & ParameterDecorator => Inject(collectionToken(slug));
