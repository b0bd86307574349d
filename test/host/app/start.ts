import { MailerModule } from '@nestjs-modules/mailer';
import { HttpException, Module, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { TypeOrmModule } from '@nestjs/typeorm';
import { map } from 'rxjs';
import { DataSource, type EntitySubscriberInterface, EventSubscriber } from 'typeorm';
import { httpAdapter, PLATFORM, startApp } from '../../support/app.js';
import { client } from '../../support/http.js';
import { createDatabase } from '../../support/postgres.js';
import { startSmtp } from '../../support/smtp.js';
import { collections } from './collections.js';
import { Company, Invoice, Line, Member, Tag, Visit } from './entities.js';
import { SnakeNaming } from './naming.js';
import { ReportsModule } from './reports.module.js';
import { ShopModule } from './shop.module.js';

@EventSubscriber()
export class InsertLog implements EntitySubscriberInterface {
  readonly tables: string[] = [];

  afterInsert({ metadata }) {
    this.tables.push(metadata.tableName);
  }
}

/** The manual's recipe: `synchronize` needs the table that the host's foreign key points at. */
class CustomersTable1700000000000 {
  up = (runner) => runner.query('create table if not exists customers (id serial primary key)');
  down = async () => {};
}

const typeorm = {
  namingStrategy: new SnakeNaming(),
  entities: [Company, Member, Tag, Invoice, Line, Visit],
  subscribers: [InsertLog],
  uuidExtension: 'pgcrypto',
  synchronize: true,
  migrations: [CustomersTable1700000000000],
  migrationsRun: true,
};

const shopImports = (smtpUrl: string) => [
  MailerModule.forRoot({ transport: smtpUrl, defaults: { from: 'shop@example.test' } }),
  ShopModule,
];

function configure(app: NestExpressApplication) {
  app.setGlobalPrefix('v1');
  app.enableCors({ origin: 'https://front.example.test' });
  if (PLATFORM === 'fastify') app.useBodyParser('application/json', { bodyLimit: 2048 });
  else app.useBodyParser('json', { limit: '2kb' });
  app.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }));
  app.useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) });
  app.useGlobalFilters({
    catch(error, host) {
      const status = error instanceof HttpException ? error.getStatus() : (error.status ?? error.statusCode ?? 500);
      host
        .switchToHttp()
        .getResponse()
        .status(status)
        .send({ problem: error.response ?? error.message });
    },
  });
}

/** The host with the library. */
export async function startHost(setup = {}) {
  const shopMail = await startSmtp();
  const host = await startApp({
    ...{ collections, typeorm, ...setup },
    host: { imports: [...shopImports(shopMail.url), ReportsModule] },
    nest: { rawBody: true },
    beforeListen: configure,
  });
  const dataSource = host.app.get(DataSource);
  return {
    ...host,
    ...{ shopMail, dataSource },
    close: () => host.close().finally(shopMail.close),
    /** A new company with one signed-in member. */
    async clerk() {
      const company = await dataSource.getRepository(Company).save({ name: 'Acme' });
      const member = await host.user({ companyId: company.id }, 'members');
      const invoice = (data = {}) =>
        host.auth.create({
          collection: 'invoices',
          data: { title: 'Invoice', company: company.id, issuedBy: member.id, ...data },
          depth: 0,
        });
      return { ...member, company, invoice };
    },
  };
}

export type Host = Awaited<ReturnType<typeof startHost>>;

/** The same host as it was before it took the library in. */
export async function startPlainHost() {
  const shopMail = await startSmtp();
  const database = TypeOrmModule.forRoot({ type: 'postgres', url: await createDatabase() });
  @Module({ imports: [database, ...shopImports(shopMail.url)] })
  class AppModule {}
  const app = await NestFactory.create<NestExpressApplication>(AppModule, await httpAdapter(), {
    logger: false,
    rawBody: true,
  });
  configure(app);
  await app.listen(0, '127.0.0.1');
  return { ...client(await app.getUrl()), close: () => app.close().finally(shopMail.close) };
}
