import { Controller, Get, Injectable, Module, Req, Scope, UseGuards } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE, BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { anyone, Auth, CurrentUser } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

let t: TestApp;
let ada, openapi;
let intercepted = 0;

/** As a passport guard would, it leaves in `req.user` whatever it makes of the request. */
@Injectable()
class HostGuard {
  canActivate(context) {
    const req = context.switchToHttp().getRequest();
    req.user = JSON.parse(req.headers['x-host-user']);
    return true;
  }
}

@Controller('who')
class Who {
  @Get('guarded') @Auth() guarded(@CurrentUser('email') email) {
    return { email };
  }
  @Get('bare') bare(@CurrentUser('email') email, @Req() req) {
    return { email, onRequest: req.user };
  }
  @Get('host') @UseGuards(HostGuard) host(@CurrentUser() user) {
    return { user };
  }
}

@Module({})
class Stamps {
  configure(consumer) {
    consumer.apply((_req, res, next) => next(void res.setHeader('x-stamp', 'seen'))).forRoutes('*path');
  }
}

const scoped = (provide, useFactory, inject = []) => ({ provide, scope: Scope.REQUEST, useFactory, inject });

beforeAll(async () => {
  const intercept = (_context, next) => (intercepted++, next.handle());
  t = await startApp({
    collections: [
      { slug: 'users', auth: { useAPIKey: true } },
      { slug: 'notes', access: { create: anyone }, fields: [{ name: 'text', type: 'textarea' }] },
    ],
    host: {
      imports: [Stamps],
      controllers: [Who],
      providers: [
        scoped(APP_INTERCEPTOR, () => ({ intercept })),
        scoped(APP_GUARD, () => ({ canActivate: () => true })),
        scoped(APP_PIPE, () => ({ transform: (value) => value })),
        scoped(APP_FILTER, ({ httpAdapter }) => new BaseExceptionFilter(httpAdapter), [HttpAdapterHost]),
      ],
    },
    beforeListen(app) {
      app.useBodyParser('json', { limit: 100 });
      openapi = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    },
  });
  ada = await t.user();
});
afterAll(() => t.close());

describe('beside a request-scoped global interceptor, guard, pipe and filter', () => {
  test("REST answers, through the host's middleware and interceptor", async () => {
    const before = intercepted;
    const reply = await t.post('/api/users/login', { email: ada.email, password: PASSWORD });
    expect([reply.status, reply.headers.get('x-stamp'), intercepted - before]).toEqual([200, 'seen', 1]);
  });

  test('the pages answer, and OpenAPI has the routes', async () => {
    expect((await t.get('/admin/login')).text).toContain('type="password"');
    expect(openapi.paths['/api/users/login']).toHaveProperty('post');
  });

  test("bodies are read under the library's limit", async () => {
    expect((await t.post('/api/notes', { text: 'x'.repeat(1000) })).status).toBe(201);
  });

  test('@Auth holds', async () => {
    expect((await t.get('/who/guarded')).status).toBe(401);
    expect((await t.get('/who/guarded', ada.token)).body).toEqual({ email: ada.email });
  });
});

describe('@CurrentUser with no guard of ours', () => {
  test('finds the caller, refuses nobody and leaves req.user alone', async () => {
    expect((await t.get('/who/bare', ada.token)).body).toEqual({ email: ada.email });
    expect(await t.get('/who/bare')).toMatchObject({ status: 200, text: '{}' });
  });

  test('does not give the owner of a scoped key', async () => {
    const emailBy = async (scopes) => {
      const { body } = await t.post('/api/users/api-keys', { name: 'k', scopes, currentPassword: PASSWORD }, ada.token);
      const headers = { authorization: `users API-Key ${body.key}` };
      return (await t.send('GET', '/who/bare', { headers })).body.email;
    };
    expect([await emailBy(undefined), await emailBy(['notes:read'])]).toEqual([ada.email, undefined]);
  });

  test("gives the host's user, but only an object with an id", async () => {
    const given = async (user) =>
      (await t.send('GET', '/who/host', { headers: { 'x-host-user': JSON.stringify(user) } })).body.user;
    expect(await given({ id: 7 })).toEqual({ id: 7 });
    for (const other of [false, 'ada', { userId: 7 }, { sub: 7 }]) expect(await given(other)).toBeUndefined();
    expect(t.logs.filter((line) => line.includes('An object with no "id"'))).toHaveLength(1);
  });
});
