import { Controller, Get, Injectable, Module, UseGuards } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Access, Auth, AuthService, CurrentUser, Public, RouteGuard } from 'nest-collection-auth';
import { io } from 'socket.io-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AuthTestingModule } from '../../src/testing/index.js';
import { startApp } from '../support/app.js';
import { client } from '../support/http.js';

@Injectable()
class OnlySeven {
  constructor(private readonly guard: RouteGuard) {}

  canActivate = async (context) => (await this.guard.userOf(context))?.id === 7;
}

@WebSocketGateway()
class Chat {
  @SubscribeMessage('who') @Auth() who(@CurrentUser() user) {
    return { id: user.id };
  }
}

@Controller()
class Reports {
  constructor(private readonly auth: AuthService) {}

  @Get('mine') @Auth('users') mine(@CurrentUser() user) {
    return { id: user.id };
  }

  @Get('open') @Public() open(@CurrentUser('id') id) {
    return { id };
  }

  @Get('bare') bare(@CurrentUser('id') id) {
    return { id };
  }

  @Get('seven') @UseGuards(OnlySeven) seven() {
    return {};
  }

  @Get('count') @Access('notes', 'read') count() {
    return this.auth.count({ collection: 'notes' });
  }
}

@Module({ controllers: [Reports], providers: [Chat] })
class ReportsModule {}

const compile = (user?) =>
  Test.createTestingModule({ imports: [ReportsModule, AuthTestingModule.forUser(user)] }).compile();

async function serve(user?) {
  const app = (await compile(user)).createNestApplication({ logger: false });
  await app.listen(0, '127.0.0.1');
  onTestFinished(() => app.close());
  return { app, ...client(await app.getUrl()) };
}

test('a decorated controller compiles, and a service that is not mocked says so', async () => {
  const module = await compile();
  expect(() => module.get(Reports).count()).toThrow(/AuthService\.count\(\) needs a database/);
  vi.spyOn(module.get(AuthService), 'count').mockResolvedValue({ totalDocs: 3 });
  expect(await module.get(Reports).count()).toEqual({ totalDocs: 3 });
});

test('each app has its own user on every route, and @Auth still refuses', async () => {
  const [ada, visitor, staff] = [await serve({ id: 7 }), await serve(), await serve({ id: 8, collection: 'staff' })];
  for (const path of ['/mine', '/open', '/bare']) expect((await ada.get(path)).body, path).toEqual({ id: 7 });
  expect((await visitor.get('/open')).body).toEqual({});
  expect((await visitor.get('/mine')).code).toBe('UNAUTHENTICATED');
  expect((await staff.get('/mine')).code).toBe('FORBIDDEN');
  vi.spyOn(ada.app.get(AuthService), 'count').mockResolvedValue({ totalDocs: 3 });
  expect((await ada.get('/count')).body).toEqual({ totalDocs: 3 });
});

test("a gateway and the host's own guard get that user too", async () => {
  const [ada, visitor] = [await serve({ id: 7 }), await serve()];
  expect([(await ada.get('/seven')).status, (await visitor.get('/seven')).status]).toEqual([200, 403]);
  const ask = async ({ app }) => {
    const socket = io(await app.getUrl(), { transports: ['websocket'], reconnection: false });
    const answer = new Promise((resolve) => socket.once('exception', resolve).emit('who', {}, resolve));
    return answer.finally(() => socket.close());
  };
  expect([await ask(ada), await ask(visitor)]).toMatchObject([{ id: 7 }, { code: 'UNAUTHENTICATED' }]);
});

test('it refuses what is no user, and an app that has the real module', async () => {
  expect(() => AuthTestingModule.forUser({ role: 'admin' })).toThrow(/user with an "id"/);
  const imports = [AuthTestingModule.forUser({ id: 1 })];
  await expect(startApp({ host: { imports } })).rejects.toThrow(/use signInAs/);
});
