import { Injectable, Module, ValidationPipe } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { anyone, AuthModule, AuthService } from 'nest-collection-auth';
import { expect, onTestFinished, test } from 'vitest';
import { login, whoIs } from '../accounts/helpers.js';
import { PASSWORD, SECRET, startApp } from '../support/app.js';
import { client } from '../support/http.js';
import { createDatabase } from '../support/postgres.js';

const Users = { slug: 'users', auth: true, access: { create: anyone }, fields: [{ name: 'bio', type: 'textarea' }] };
const data = { email: 'ada@example.test', password: PASSWORD };

@Module({ providers: [{ provide: 'env', useValue: { SECRET, URL: 'https://app.example.test/' } }], exports: ['env'] })
class EnvModule {}

@Injectable()
class Greeter {
  constructor(readonly auth: AuthService) {}
}

async function compile() {
  @Module({ imports: [AuthModule.forCollection(Users), AuthModule.forGlobal({ slug: 'site' })], providers: [Greeter] })
  class UsersModule {}
  const url = await createDatabase();
  const imports = [
    UsersModule,
    AuthModule.forRootAsync({
      imports: [EnvModule],
      inject: ['env'],
      useFactory: async (env) => ({ secret: env.SECRET, serverURL: env.URL, routes: { api: 'rest', admin: '/my/' } }),
    }),
    TypeOrmModule.forRootAsync({ useFactory: async () => ({ type: 'postgres', url, autoLoadEntities: true }) }),
  ];
  const ignore = () => undefined;
  return Test.createTestingModule({ imports }).setLogger({ log: ignore, warn: ignore, error: ignore }).compile();
}

test('forRootAsync takes injected options, and a testing module serves its routes under a strict pipe', async () => {
  const app = (await compile()).createNestApplication();
  onTestFinished(() => app.close());
  app.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }));
  await app.listen(0, '127.0.0.1');
  const http = client(await app.getUrl());
  expect(app.get(Greeter).auth.getAdminURL()).toBe('https://app.example.test/my');
  expect((await http.post('/rest/users', { ...data, bio: 'x'.repeat(500_000) })).status).toBe(201);
  const { token } = (await http.post('/rest/users/login', data)).body;
  expect((await http.get('/rest/users/me', token)).body.user.email).toBe(data.email);
  expect((await http.post('/rest/users/login', '{')).code).toBe('INVALID_BODY');
});

test('a testing module with no HTTP app has the in-process API', async () => {
  const module = await compile();
  onTestFinished(() => module.close());
  const auth = module.get(AuthService);
  const { id } = await auth.create({ collection: 'users', data });
  expect((await auth.login({ collection: 'users', data })).user.id).toBe(id);
  expect(await auth.findGlobal({ slug: 'site' })).toMatchObject({ globalType: 'site' });
  await expect(auth.forgotPassword({ collection: 'users', data })).rejects.toThrow('no "email" option');
});

test('two apps in one process share nothing', async () => {
  const one = await startApp({ collections: [Users] });
  onTestFinished(one.close);
  const two = await startApp({ collections: [{ ...Users, idType: 'uuid' }], dataSource: 'two' });
  onTestFinished(two.close);
  const [first, second] = [await one.user(), await two.user()];
  expect([await whoIs(one, first.token), await whoIs(two, second.token)]).toEqual([first.id, second.id]);
  expect([await whoIs(two, first.token), (await login(two, first.email)).status]).toEqual([null, 401]);
});
