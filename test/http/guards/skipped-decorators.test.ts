import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, Injectable, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, ResolveReference, Resolver } from '@nestjs/graphql';
import { TypeOrmModule } from '@nestjs/typeorm';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Access, Auth, AuthModule, Public } from 'nest-collection-auth';
import { beforeAll, expect, test } from 'vitest';
import { SECRET, startApp } from '../../support/app.js';
import { createDatabase } from '../../support/postgres.js';

let databaseUrl;
beforeAll(async () => {
  databaseUrl = await createDatabase();
});

/** A class named Host with one method. Decorators are listed as they would be written, from the top. */
function hostClass(onClass, name, onMethod) {
  class Host {
    [name]() {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(Host.prototype, name);
  Object.defineProperty(Host.prototype, name, Reflect.decorate(onMethod, Host.prototype, name, descriptor));
  return Reflect.decorate(onClass, Host) as typeof Host;
}

const provider = (...parts: Parameters<typeof hostClass>) => ({ providers: [hostClass(...parts)] });
const controller = (onMethod) => ({ controllers: [hostClass([Controller()], 'run', onMethod)] });
const typeDefs = 'type Post { run: String } type Query { run: String }';
const graphql = (host) => ({ ...host, imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs })] });
const resolver = (onClass, onMethod) => graphql(provider([Resolver('Post'), ...onClass], 'run', onMethod));
const start = (host, options = {}) =>
  startApp({ databaseUrl, collections: [{ slug: 'users', auth: true }], host, ...options });

const read = () => Access('users', 'read');
const Timed = (_target, _key, { value }: PropertyDescriptor) => ({ value: () => value() });
const ENHANCERS = /Host.run: .*skipped.*fieldResolverEnhancers: \['guards'\]/;
const CONNECTION = /Host.handleConnection: .*skipped.*@SubscribeMessage/;
const PLAIN = /Host(.run)?: .*skipped.*PermissionsService/;

test.each([
  ['a field resolver', () => resolver([], [ResolveField(), Auth()]), ENHANCERS],
  ["a field resolver's class", () => resolver([read()], [ResolveField()]), ENHANCERS],
  ['a reference resolver', () => resolver([], [ResolveReference(), read()]), /Host.run: .*fieldResolverEnhancers/],
  ['handleConnection', () => provider([WebSocketGateway()], 'handleConnection', [Auth()]), CONNECTION],
  ["handleConnection's class", () => provider([WebSocketGateway(), Auth()], 'handleConnection', []), CONNECTION],
  ["a service's method", () => provider([Injectable()], 'run', [read()]), PLAIN],
  ['a service', () => provider([Injectable(), Auth()], 'run', []), PLAIN],
  ["a controller's helper", () => controller([Auth()]), PLAIN],
  ['a method that a decorator then replaces', () => controller([Get(), Timed, Auth()]), /replaces the method/],
  ['a method that is also @Public', () => controller([Get(), Public(), Auth('users')]), /admits more callers/],
  [
    "a factory's result",
    () => ({ providers: [{ provide: 'made', useFactory: () => new (hostClass([], 'run', [Auth()]))() }] }),
    PLAIN,
  ],
  [
    'a resolver given as a value',
    () => graphql({ providers: [{ provide: 'made', useValue: new (hostClass([], 'run', [Query(), Auth()]))() }] }),
    /Host.run.*(List Host itself|useValue)/,
  ],
  [
    'a gateway, naming no collection',
    () => provider([WebSocketGateway()], 'run', [SubscribeMessage('run'), Auth('staff')]),
    /Host.run: @Auth\('staff'\) names no auth collection/,
  ],
])('start-up stops for a decorator on %s', async (_name, host, message) => {
  await expect(start(host())).rejects.toThrow(message);
});

test('a decorator on an accessor is refused where it is written', () => {
  expect(() => Auth()({}, 'secret', { get: () => 1 })).toThrow(/"secret": .*skipped on a property, accessor/);
});

test('globalGuard stops start-up for a reference resolver that it cannot cover', async () => {
  const started = start(resolver([], [ResolveReference()]), { globalGuard: true });
  await expect(started).rejects.toThrow(/Host.run: "globalGuard" does not cover it.*fieldResolverEnhancers/);
});

test('start-up goes on where every decorator holds, and warns of a field that globalGuard leaves to its parent', async () => {
  const providers = [
    hostClass([WebSocketGateway(), Auth()], 'handleConnection', [Public()]),
    hostClass([Resolver('Post')], 'run', [ResolveField()]),
    hostClass([Resolver(), Auth()], 'run', [Query()]),
  ];
  const { controllers } = controller([Get(), Auth('users'), Auth(), Timed]);
  const t = await start(graphql({ controllers, providers: [...providers, ...controllers] }), { globalGuard: true });
  await t.close();
  expect(t.logs.filter((line) => line.startsWith('Host.'))).toEqual([expect.stringContaining('wherever its parent')]);
});

test('start-up warns of an override that drops the decorators of the method that it replaces', async () => {
  const overriding = (name, Base, onMethod) => {
    class Child extends Base {
      run() {}
    }
    Object.defineProperty(Child, 'name', { value: name });
    Reflect.decorate(onMethod, Child.prototype, 'run', Object.getOwnPropertyDescriptor(Child.prototype, 'run'));
    return Reflect.decorate([Controller(name)], Child);
  };
  const Base = hostClass([], 'run', [Get(), Auth()]);
  const Opened = overriding('Opened', Base, [Get(), Public()]);
  const controllers = [
    overriding('Dropped', Base, [Get()]),
    overriding('Far', overriding('Between', hostClass([], 'run', [Get(), read()]), []), [Get()]),
    overriding('Repeated', Base, [Get(), Auth()]),
    overriding('NoRoute', Base, []),
    overriding('StillOpen', Opened, [Get()]),
    Opened,
  ];
  const t = await start({ controllers });
  await t.close();
  const warned = t.logs.filter((line) => line.includes('overrides'));
  expect(warned.map((line) => line.split(':')[0])).toEqual(['Dropped.run', 'Far.run']);
});

test('start-up stops when the options come from a request-scoped provider', async () => {
  @Module({ providers: [{ provide: 'secret', scope: Scope.REQUEST, useFactory: () => SECRET }], exports: ['secret'] })
  class Secrets {}
  const useFactory = (secret) => ({ secret, serverURL: 'https://a.test', globalGuard: true });
  @Module({
    imports: [
      TypeOrmModule.forRoot({ type: 'postgres', url: databaseUrl }),
      AuthModule.forRootAsync({ imports: [Secrets], inject: ['secret'], useFactory }),
    ],
  })
  class App {}
  const app = await NestFactory.create(App, { logger: false, abortOnError: false });
  await expect(app.init()).rejects.toThrow('"inject" names a request-scoped provider');
  await app.close().catch(() => undefined);
});

// Last, since no app starts in this process once the class exists.
test('start-up stops for a decorator on a code-first GraphQL type', async () => {
  const { ObjectType } = await import('@nestjs/graphql');
  @ObjectType()
  class Employee {
    @Auth()
    salary() {
      return 1;
    }
  }
  await expect(startApp({ collections: [{ slug: 'users', auth: true }] })).rejects.toThrow(
    `${Employee.name}: @Auth, @Access or @RecentSignIn would be skipped. Nest runs no guard on a GraphQL type.`,
  );
});
