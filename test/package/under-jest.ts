// Runs in a Jest project, where the ESM-only dependencies come from the bundle and the others from Jest's `require`.
import fs from 'node:fs';
import path from 'node:path';
import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthModule } from 'nest-collection-auth';
import { startTestDatabase, type TestDatabase } from 'nest-collection-auth/testing';
import request from 'supertest';

jest.setTimeout(120_000);

let database: TestDatabase;
let app: INestApplication;

beforeAll(async () => {
  database = await startTestDatabase();
  const provider = { type: 'oidc', issuer: process.env.ISSUER!, clientId: 'app', clientSecret: 'made-up' } as const;
  const imports = [
    TypeOrmModule.forRoot({ type: 'postgres', url: database.url, autoLoadEntities: true }),
    AuthModule.forRoot({ secret: 'made-up-'.repeat(4), serverURL: 'http://localhost' }),
    AuthModule.forCollection({ slug: 'users', auth: { passkeys: true, providers: [provider] } }),
  ];
  app = await (await Test.createTestingModule({ imports }).compile()).createNestApplication().init();
});

afterAll(async () => {
  await app.close();
  await database.stop();
});

it('loads each dependency that the bundle leaves outside', () => {
  const bundle = fs.readFileSync(path.join(require.resolve('nest-collection-auth'), '../bundle.cjs'), 'utf8');
  const { dependencies } = jest.requireActual('nest-collection-auth/package.json');
  const required = [...bundle.matchAll(/\brequire\("((?:@[^/]+\/)?[^/"]+)([^"]*)"\)/g)];
  const specifiers = required.filter(([, name]) => name in dependencies).map(([, name, rest]) => name + rest);
  expect(specifiers).toContain('argon2');
  for (const specifier of specifiers) expect(jest.requireActual(specifier)).toBeDefined();
});

it('makes a challenge for a passkey', async () => {
  const { body } = await request(app.getHttpServer()).post('/api/users/passkeys/login/options').send({}).expect(200);
  expect(body).toMatchObject({ rpId: 'localhost', challenge: expect.any(String) });
});

it("accepts a provider's ID token", async () => {
  const browser = request.agent(app.getHttpServer());
  const { headers } = await browser.get('/api/users/auth/oidc');
  const back = new URL((await fetch(headers.location, { redirect: 'manual' })).headers.get('location')!);
  expect((await browser.get(back.pathname + back.search)).headers.location).toContain('error=IDENTITY_NOT_LINKED');
});
