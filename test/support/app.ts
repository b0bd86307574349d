import { type INestApplication, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthModule, AuthService, type ConfigFile, PermissionsService } from 'nest-collection-auth';
import { ROUTES } from '../../src/http/controller.js';
import { client, freePort } from './http.js';
import { createDatabase, sql } from './postgres.js';
import { startSmtp } from './smtp.js';

export const SECRET = 'made-up-test-secret-0123456789abcdef';
export const PASSWORD = 'correct horse battery';
export const PLATFORM = process.env.TEST_PLATFORM === 'fastify' ? 'fastify' : 'express';

export interface AppSetup extends ConfigFile {
  /** An existing database's URL. Default: a new one. */
  databaseUrl?: string;
  /** The name in `serverURL`. */
  hostname?: '127.0.0.1' | 'localhost';
  /** Further options for `TypeOrmModule.forRoot`. */
  typeorm?: object;
  /** The host's own imports, controllers and providers. */
  host?: ModuleMetadata;
  /** Further options for `NestFactory.create`. */
  nest?: object;
  /** Default: that of the vitest project. */
  platform?: 'express' | 'fastify';
  trustProxy?: boolean | string;
  /** Further options for Fastify. */
  fastify?: object;
  beforeListen?(app: NestExpressApplication): unknown;
}

export async function httpAdapter(platform = PLATFORM, trustProxy: boolean | string = false, fastify = {}) {
  if (platform === 'fastify')
    return new (await import('@nestjs/platform-fastify')).FastifyAdapter({ trustProxy, ...fastify });
  const adapter = new (await import('@nestjs/platform-express')).ExpressAdapter();
  adapter.set('trust proxy', trustProxy);
  return adapter;
}

/** A real Nest app on a real port, with Postgres and SMTP. Rate limits are off unless the setup turns them on. */
export async function startApp({
  collections = [],
  globals = [],
  host = {},
  typeorm,
  nest,
  beforeListen,
  platform = PLATFORM,
  trustProxy = false,
  fastify,
  ...setup
}: AppSetup) {
  const { databaseUrl = await createDatabase(), hostname = '127.0.0.1', ...options } = setup;
  const [port, mail] = [await freePort(), await startSmtp()];
  const url = `http://127.0.0.1:${port}`;
  // Nest has one logger for the process, so the app started last gets the lines of all.
  const logs: string[] = [];
  const record = (...parts: unknown[]) => void logs.push(parts.map(String).join(' '));
  let app: INestApplication | undefined;
  const close = async () => {
    await app?.close();
    await mail.close();
  };
  try {
    const email = { transport: mail.url, from: 'auth@example.test' };
    const imports = [
      TypeOrmModule.forRoot({
        type: 'postgres',
        url: databaseUrl,
        name: options.dataSource,
        autoLoadEntities: true,
        retryAttempts: 0,
        ...typeorm,
      }),
      AuthModule.forRoot({
        secret: SECRET,
        serverURL: `http://${hostname}:${port}`,
        email,
        rateLimit: false,
        ...options,
      }),
      ...collections.map((config) => AuthModule.forCollection(config)),
      ...globals.map((config) => AuthModule.forGlobal(config)),
      ...(host.imports ?? []),
    ];
    @Module({ ...host, imports })
    class AppModule {}
    const logger = { log: record, warn: record, error: record };
    const created = (app = await NestFactory.create<NestExpressApplication>(
      AppModule,
      await httpAdapter(platform, trustProxy, fastify),
      { logger, abortOnError: false, ...nest },
    ));
    await beforeListen?.(created);
    await created.listen(port, '127.0.0.1');
  } catch (error) {
    await close();
    throw error;
  }
  const auth = app.get(AuthService);
  let users = 0;
  return {
    ...client(url),
    ...{ url, databaseUrl, app, auth, mail, logs, close },
    permissions: app.get(PermissionsService),
    /** The library's routes, each as its method and pattern. */
    routes: app.get(ROUTES).map(({ method, path }) => [method.toUpperCase(), path]),
    sql: (text: string, values?: unknown[]) => sql(databaseUrl, text, values),
    /** Makes a verified user with `PASSWORD` and signs them in. */
    async user(data = {}, collection = 'users') {
      const given = { email: `user${++users}-${port}@example.test`, password: PASSWORD, _verified: true, ...data };
      await auth.create({ collection, data: given });
      const { token, user } = await auth.login({ collection, data: given });
      return { token: token as string, user, id: user.id, email: user.email as string };
    },
  };
}

export type TestApp = Awaited<ReturnType<typeof startApp>>;
