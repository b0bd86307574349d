import { Controller, Get, Injectable, Req, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Access, anyone, Auth, isLibraryRoute, Public, RouteGuard } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../../support/app.js';

const seen = [];

@Injectable()
class TenantGuard {
  canActivate(context) {
    const req = context.switchToHttp().getRequest();
    seen.push([req.user?.email, isLibraryRoute(context)]);
    req.tenant = 'acme';
    return true;
  }
}

// prettier-ignore
@Controller('host')
class HostController {
  @Get('bare') bare(@Req() req) { return { email: req.user?.email }; }
  @Get('open') @Public() open() { return {}; }
  @Get('auth') @Auth('users') auth() { return {}; }
  @Get('access') @Access('notes', 'read') access() { return {}; }
  @Get('ordered') @UseGuards(RouteGuard, TenantGuard) ordered() { return {}; }
}

const collections = [
  { slug: 'users', auth: true },
  { slug: 'staff', auth: { cookies: { name: 'staff-token' } } },
  { slug: 'notes', access: { read: ({ req }) => req.tenant === 'acme', create: anyone } },
];

let t: TestApp;
let ada;

/** The status of a request, and what the host's guard saw of it. */
async function visit(path, headers = {}) {
  seen.length = 0;
  return [(await t.send('GET', path, { headers })).status, ...seen];
}
const asAda = (path) => visit(path, { authorization: `Bearer ${ada.token}` });

describe("under globalGuard, the host's global guard", () => {
  beforeAll(async () => {
    const providers = [{ provide: APP_GUARD, useClass: TenantGuard }];
    t = await startApp({ globalGuard: true, collections, host: { controllers: [HostController], providers } });
    ada = await t.user();
  });
  afterAll(() => t.close());

  test.each(['bare', 'open', 'auth', 'access'])('sees req.user on the route "%s"', async (name) => {
    expect(await asAda(`/host/${name}`)).toEqual([200, [ada.email, false]]);
  });

  test('meets a visitor only on a public route', async () => {
    expect(await visit('/host/open')).toEqual([200, [undefined, false]]);
    for (const name of ['bare', 'auth', 'access']) expect(await visit(`/host/${name}`)).toEqual([401]);
  });

  test("can tell the library's routes and pages, and sees req.user there too", async () => {
    for (const path of ['/api/users/me', '/admin/account']) expect(await asAda(path)).toEqual([200, [ada.email, true]]);
    expect(await visit('/admin/login')).toEqual([200, [undefined, true]]);
    expect((await t.post('/api/users/login', { email: ada.email, password: PASSWORD })).status).toBe(200);
  });

  test('sees the user whom the route takes, of a browser with two cookies', async () => {
    const clerk = await t.user({}, 'staff');
    const cookie = `payload-token=${ada.token}; staff-token=${clerk.token}`;
    for (const path of ['/api/staff/me', '/admin/account?collection=staff'])
      expect(await visit(path, { cookie })).toEqual([200, [clerk.email, true]]);
    expect(await visit('/api/users/me', { cookie })).toEqual([200, [ada.email, true]]);
  });
});

describe('RouteGuard, named by the host', () => {
  test("is @Auth() ahead of the host's guard", async () => {
    t = await startApp({ collections, host: { controllers: [HostController] } });
    try {
      ada = await t.user();
      expect(await asAda('/host/ordered')).toEqual([200, [ada.email, false]]);
      expect(await visit('/host/ordered')).toEqual([401]);
      expect(await visit('/host/bare')).toEqual([200]);
    } finally {
      await t.close();
    }
  });

  test("as a global guard leaves the library's routes to their own rules", async () => {
    const providers = [{ provide: APP_GUARD, useExisting: RouteGuard }];
    t = await startApp({ collections, host: { controllers: [HostController], providers } });
    try {
      const paths = ['/host/bare', '/host/open', '/admin/login', '/api/users/me'];
      expect(await Promise.all(paths.map(async (path) => (await t.get(path)).status))).toEqual([401, 200, 200, 200]);
    } finally {
      await t.close();
    }
  });
});
