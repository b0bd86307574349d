import { once } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller } from '@nestjs/common';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Access, anyone, Auth, CurrentUser, Public } from 'nest-collection-auth';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import WebSocket from 'ws';
import { startApp, type TestApp } from '../../support/app.js';
import { freePort } from '../../support/http.js';

const SOMEONE_ELSE = { user: { id: 99, email: 'someone-else@example.test' } };
const REFUSED = 'Forbidden resource';
const HANDLERS = ['bare', 'auth', 'access', 'open', 'who'];
const nameOf = (user) => user?.email ?? 'nobody';

// prettier-ignore
@WebSocketGateway()
class Chat {
  handleConnection(socket) { Object.assign(socket, SOMEONE_ELSE); }
  @SubscribeMessage('bare') bare() { return 'served'; }
  @SubscribeMessage('auth') @Auth() auth() { return 'served'; }
  @SubscribeMessage('access') @Access('users', 'read') access() { return 'served'; }
  @SubscribeMessage('open') @Public() open() { return 'served'; }
  @SubscribeMessage('who') @Public() who(@CurrentUser() user) { return nameOf(user); }
}

// prettier-ignore
@Controller()
class Jobs {
  @MessagePattern('bare') bare() { return 'served'; }
  @MessagePattern('auth') @Auth() auth() { return 'served'; }
  @MessagePattern('access') @Access('users', 'read') access() { return 'served'; }
  @MessagePattern('open') @Public() open() { return 'served'; }
  @MessagePattern('who') @Public() who(@CurrentUser() user) { return nameOf(user); }
}

// prettier-ignore
@Resolver('Post')
class Posts {
  @Query() @Public() post() { return SOMEONE_ELSE; }
  @Query('bare') bareQuery() { return 'served'; }
  @Query('auth') @Auth() authQuery() { return 'served'; }
  @ResolveField() bare() { return 'served'; }
  @ResolveField() @Auth() auth() { return 'served'; }
  @ResolveField() @Access('users', 'read') access() { return 'served'; }
  @ResolveField() @Public() open() { return 'served'; }
  @ResolveField() @Public() who(@CurrentUser() user) { return nameOf(user); }
}

const typeDefs = `
  type Post { ${HANDLERS.map((name) => `${name}: String`).join(' ')} }
  type Query { post: Post, bare: String, auth: String }`;

/** For each adapter: sends a message on a new socket, and gives the answer or the refusal. */
const SOCKETS = {
  async 'socket.io'(url, headers, event) {
    const socket = io(url, { transports: ['websocket'], extraHeaders: headers, forceNew: true });
    const answer = await new Promise<{ message?: string }>((resolve) =>
      socket.once('exception', resolve).emit(event, {}, resolve),
    );
    socket.close();
    return answer.message ?? answer;
  },
  async ws(url, headers, event) {
    const socket = new WebSocket(url.replace('http', 'ws'), { headers });
    await once(socket, 'open');
    socket.send(JSON.stringify({ event, data: {} }));
    const answer = JSON.parse(String((await once(socket, 'message'))[0]));
    socket.close();
    return answer.data?.message ?? answer;
  },
};

// The same classes serve both apps, so the second also shows that the first left no guard on them.
describe.each([
  { globalGuard: true, adapter: 'socket.io', bare: REFUSED },
  { globalGuard: false, adapter: 'ws', bare: 'served' },
])('with globalGuard $globalGuard', ({ globalGuard, adapter, bare }) => {
  const expected = [bare, REFUSED, REFUSED, 'served', 'nobody'];
  let t: TestApp;
  let token, microservice;

  beforeAll(async () => {
    const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } } as const;
    const graphql = GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, fieldResolverEnhancers: ['guards'] });
    t = await startApp({
      globalGuard,
      collections: [{ slug: 'users', auth: true, access: { read: anyone } }],
      host: { imports: [graphql], controllers: [Jobs], providers: [Chat, Posts] },
      async beforeListen(app) {
        if (adapter === 'ws') app.useWebSocketAdapter(new WsAdapter(app));
        app.connectMicroservice(tcp);
        await app.startAllMicroservices();
      },
    });
    microservice = ClientProxyFactory.create(tcp);
    ({ token } = await t.user());
  });
  afterAll(async () => {
    await microservice?.close();
    await t?.close();
  });

  test(`a gateway on ${adapter} serves nothing that needs a user, and names nobody`, async () => {
    const ask = (event) => SOCKETS[adapter](t.url, { authorization: `Bearer ${token}` }, event);
    expect(await Promise.all(HANDLERS.map(ask))).toEqual(expected);
    expect(t.logs.filter((line) => line.startsWith('Refused ws Chat.auth '))).toHaveLength(1);
  });

  test("so does a hybrid app's microservice", async () => {
    const ask = (pattern) => firstValueFrom(microservice.send(pattern, SOMEONE_ELSE)).catch(({ message }) => message);
    expect(await Promise.all(HANDLERS.map(ask))).toEqual(expected);
  });

  test('so do queries and field resolvers', async () => {
    const ask = async (query, name) => {
      const { data, errors } = (await t.post('/graphql', { query }, token)).body;
      return errors?.[0].message ?? (data.post ?? data)[name];
    };
    expect(await Promise.all(HANDLERS.map((name) => ask(`{ post { ${name} } }`, name)))).toEqual(expected);
    expect([await ask('{ bare }', 'bare'), await ask('{ auth }', 'auth')]).toEqual([bare, REFUSED]);
  });

  test('start-up warns of what no guard can reach', () => {
    const log = t.logs.join('\n');
    for (const name of ['Chat', 'Jobs', 'Posts']) expect(log).toContain(`${name}.who: @CurrentUser() gives undefined`);
    expect(log.includes('Chat.handleConnection: "globalGuard" does not cover it')).toBe(globalGuard);
  });
});
