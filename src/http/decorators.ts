import {
  applyDecorators,
  createParamDecorator,
  Inject,
  type PipeTransform,
  SetMetadata,
  type Type,
  UseGuards,
} from '@nestjs/common';
import type { Operation } from '../config/types/access.js';
import type { PayloadRequest } from '../config/types/request.js';
import { type AccessOptions, AUDIENCE, type Check, CHECKS, RouteGuard } from './guard.js';
import { ApiCredentials } from './openapi/security.js';

type RouteDecorator = ClassDecorator & MethodDecorator;
/** Spelled out, since the inferred type names what Nest 11 lacks. */
type ParamDecorator = (...fieldOrPipes: (string | PipeTransform | Type<PipeTransform>)[]) => ParameterDecorator;

/** Needs a signed-in user: of one of the named collections, or with none named, of any. */
export const Auth = (...collections: string[]): RouteDecorator =>
  applyDecorators(SetMetadata(AUDIENCE, collections), UseGuards(RouteGuard), ApiCredentials());

/** Lets anonymous callers through `globalGuard` or a controller's `@Auth`. A signed-in user is still found. */
export const Public = (): RouteDecorator => applyDecorators(SetMetadata(AUDIENCE, 'public'), UseGuards(RouteGuard));

/** Runs a collection's or global's rule, against the row that the route's `:id` names. Several must all pass. */
export function Access(collection: string, operation: Operation, options: AccessOptions = {}): RouteDecorator {
  const addCheck = (target: object, _key?: unknown, descriptor?: PropertyDescriptor): void => {
    const holder = (descriptor?.value ?? target) as object;
    const earlier = (Reflect.getMetadata(CHECKS, holder) ?? []) as Check[];
    Reflect.defineMetadata(CHECKS, [{ ...options, slug: collection, operation }, ...earlier], holder);
  };
  return applyDecorators(addCheck, UseGuards(RouteGuard), ApiCredentials());
}

/** The user that the route's guard found, or one of their fields. */
export const CurrentUser: ParamDecorator = createParamDecorator((field: string | undefined, context): unknown => {
  const { user } = context.switchToHttp().getRequest<PayloadRequest>();
  return field === undefined ? user : user?.[field];
});

export const collectionToken = (slug: string): string => `AuthModule.forCollection('${slug}')`;

/** Injects a collection's TypeORM repository. It skips rules, hooks and validation. */
export const InjectCollection = (slug: string): PropertyDecorator & ParameterDecorator => Inject(collectionToken(slug));
