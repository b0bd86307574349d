import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { map } from 'rxjs';
import type { User } from '../../config/types/request.js';
import { AuthError } from '../../errors.js';
import { forgetRequest, graphqlArrival } from '../adapters/graphql.js';
import { type Finding, findings } from './arrivals.js';
import { hostClasses } from './handlers.js';

const INTERCEPTORS = '__interceptors__';

type Events = Partial<AsyncIterableIterator<unknown>>;

const isSameUser = (one: User, other: User | undefined): boolean =>
  one.id === other?.id && one.collection === other.collection;

/** Gives the same events, each only once `check` has passed. A refusal ends the stream. */
function checked(events: Events | null | undefined, check: () => Promise<void>): unknown {
  const source = events?.[Symbol.asyncIterator]?.() ?? events;
  if (typeof source?.next !== 'function') return events;
  const next = source.next.bind(source);
  // No generator, whose `return` would wait for the next event before it unsubscribes.
  const end = async (): Promise<IteratorResult<unknown>> =>
    (await source.return?.()) ?? { done: true, value: undefined };
  const stream: AsyncIterableIterator<unknown> = {
    async next() {
      const event = await next();
      try {
        if (!event.done) await check();
        return event;
      } catch (error) {
        await end();
        throw error;
      }
    },
    return: end,
    throw: (error: unknown) => source.throw?.(error) ?? end(),
    [Symbol.asyncIterator]: () => stream,
  };
  return stream;
}

const findingOf = (context: ExecutionContext): Finding | undefined => findings.get(graphqlArrival(context).req);

/** It has no state, since a class's metadata is shared by all apps of a process. */
const eventGuard: NestInterceptor = {
  intercept(context, handler) {
    const { guard, user } = findingOf(context) ?? {};
    const check = async (): Promise<void> => {
      forgetRequest(context);
      if (!guard) return;
      await guard.canActivate(context);
      // Also under `@Public()`: the handler may have chosen its events for the user who subscribed.
      if (user && !isSameUser(user, findingOf(context)?.user)) throw new AuthError('UNAUTHENTICATED');
    };
    return handler.handle().pipe(map((events: Events) => checked(events, check)));
  },
};

/** Nest guards a subscription only as it starts. This runs our guard again before each event. */
export function guardEvents(modules: ModulesContainer): void {
  for (const { method, kind } of hostClasses(modules).flatMap(({ handlers }) => handlers)) {
    if (kind !== 'graphql subscription') continue;
    const interceptors = (Reflect.getMetadata(INTERCEPTORS, method) ?? []) as unknown[];
    if (!interceptors.includes(eventGuard)) Reflect.defineMetadata(INTERCEPTORS, [eventGuard, ...interceptors], method);
  }
}
