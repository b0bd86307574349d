import { type ArgumentsHost, type ExceptionFilter, HttpException, type LoggerService, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { Request, Response } from 'express';
import 'reflect-metadata';
import type { DataSourceOptions } from 'typeorm';
import { AuthModule } from '../auth.module.js';
import { AuthError, ConfigError } from '../errors.js';
import { expressAdapter } from '../http/adapters/express.js';
import { addAuthSchemes } from '../http/openapi/security.js';
import { sendError, sendJson, sendRedirect } from '../http/reply.js';
import { Runtime } from '../runtime/runtime.js';
import { connect, connectionOptions } from './connect.js';
import type { Environment } from './environment.js';
import { ExpressServer } from './express-server.js';
import { healthCheck } from './health.js';
import { packageInfo } from './package-info.js';

@Module({})
class ServeModule {}

/** The Nest app that `serve` runs. */
export async function createApp(environment: Environment, logger: LoggerService): Promise<NestExpressApplication> {
  const { options, collections, globals, variables } = environment;
  const adapter = new ExpressServer();
  adapter.disable('x-powered-by');
  try {
    adapter.set('trust proxy', variables.trustProxy);
  } catch {
    throw new ConfigError('TRUST_PROXY must be the number of proxies, or their addresses with commas between them.');
  }
  const imports = [
    TypeOrmModule.forRootAsync({
      name: options.dataSource,
      useFactory: () => ({
        ...connectionOptions(environment),
        name: options.dataSource,
        autoLoadEntities: true,
        toRetry: () => false,
      }),
      dataSourceFactory: (given) => connect(given as DataSourceOptions),
    }),
    AuthModule.forRoot(options),
    ...collections.map((config) => AuthModule.forCollection(config)),
    ...globals.map((config) => AuthModule.forGlobal(config)),
  ];
  const app = await NestFactory.create<NestExpressApplication>({ module: ServeModule, imports }, adapter, {
    logger,
    abortOnError: false,
    // The library's routes read their own bodies.
    bodyParser: false,
  });
  const runtime = app.get(Runtime);
  if (runtime.settings.csrf.length > 0) allowOrigins(app, runtime);
  app.useGlobalFilters(errorEnvelope(runtime));
  // Plain Express routes, which no guard covers.
  const checkHealth = healthCheck(runtime);
  adapter.get('/health', (_req: Request, res: Response) => checkHealth(expressAdapter.replyOf(res)));
  adapter.get('/', (_req: Request, res: Response) => sendRedirect(expressAdapter.replyOf(res), 'docs'));
  serveSwagger(app, runtime);
  return app;
}

function allowOrigins(app: NestExpressApplication, { urls }: Runtime): void {
  app.enableCors({
    // An empty list, unlike `false`, still sends `Vary: Origin`.
    origin: (origin: string | undefined, done: (error: null, allowed: string[]) => void) =>
      done(null, origin && urls.trustsOrigin(origin) ? [origin] : []),
    credentials: true,
    exposedHeaders: ['Retry-After'],
    maxAge: 600,
  });
}

/** For what reaches no route: an unknown address, or one that cannot be decoded. */
function errorEnvelope(runtime: Runtime): ExceptionFilter {
  return {
    catch(error: unknown, host: ArgumentsHost): void {
      const http = host.switchToHttp();
      const res = expressAdapter.replyOf(http.getResponse<Response>());
      const status = error instanceof HttpException ? error.getStatus() : undefined;
      if (status === 404) {
        const message = `Route not found "${http.getRequest<Request>().path}"`;
        sendJson(res, 404, { message, ...(new AuthError('NOT_FOUND', message).getResponse() as object) });
      } else if (status === 400 || error instanceof URIError) {
        sendError(runtime, res, new AuthError('INVALID_QUERY', 'The URL is not correctly percent-encoded.'));
      } else sendError(runtime, res, error);
    },
  };
}

/** The document is built when it is first asked for. */
function serveSwagger(app: NestExpressApplication, { settings }: Runtime): void {
  const { name, version } = packageInfo();
  const title = settings.pages?.title ?? name;
  const builder = new DocumentBuilder()
    .setTitle(title)
    .setVersion(version)
    .setDescription(
      'Sign in with a `login` operation. The browser keeps its cookie, so later calls from this page are made as ' +
        'that user. To use a token or an API key instead, choose Authorize.',
    );
  // Without a server, paths start at the root of whatever address the document was read from.
  if (new URL(settings.serverURL).pathname !== '/') builder.addServer(settings.serverURL);
  const base = addAuthSchemes(builder, `${settings.cookiePrefix}-token`).build();
  SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, base), {
    raw: ['json'],
    customSiteTitle: title,
    // The validator is another site, which would be sent this server's address.
    swaggerOptions: { validatorUrl: null },
  });
}
