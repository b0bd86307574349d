import { EventEmitter, on, once } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Injectable, UseGuards } from '@nestjs/common';
import { Args, Context, GraphQLModule, Mutation, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { Test } from '@nestjs/testing';
import { ConnectedSocket, MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { createClient } from 'graphql-ws';
import { Access, Auth, AuthService, CurrentUser, owner, Public, RecentSignIn, RouteGuard } from 'nest-collection-auth';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { AuthTestingModule } from '../../../src/testing/index.js';
import { PASSWORD, startApp, type TestApp } from '../../support/app.js';
import { eventually, freePort } from '../../support/http.js';

const SOMEONE_ELSE = { user: { id: 99, email: 'someone-else@example.test' } };
const [OK, ANONYMOUS] = ['served', 'UNAUTHENTICATED'];
const FOREIGN = 'https://other.example';
const FRIEND = 'https://front.example';
const nameOf = (user) => user?.email ?? 'nobody';
const bus = new EventEmitter();
const mine = owner('author');

const collections = [
  { slug: 'users', auth: { useAPIKey: true } },
  { slug: 'staff', auth: true },
  {
    slug: 'notes',
    access: { read: mine, update: mine, create: ({ req, data }) => data?.author === req.user?.id },
    fields: [
      { name: 'author', type: 'relationship', relationTo: 'users' },
      { name: 'key', type: 'text', unique: true },
    ],
  },
];

@Injectable()
class HostGuard {
  constructor(private readonly guard: RouteGuard) {}

  async canActivate(context) {
    return (await this.guard.userOf(context)) !== undefined;
  }
}

/** Holds a message between our guard and the handler. */
const held = {
  async canActivate() {
    const released = once(bus, 'release');
    bus.emit('held');
    return Boolean(await released);
  },
};

// prettier-ignore
@WebSocketGateway()
class Chat {
  constructor(private readonly service: AuthService) {}
  handleConnection(socket, upgrade) { Object.assign(socket, SOMEONE_ELSE, { upgrade }); }
  @SubscribeMessage('bare') bare() { return OK; }
  @SubscribeMessage('auth') @Auth() auth(@CurrentUser('email') email) { return email; }
  @SubscribeMessage('staff') @Auth('staff') staff() { return OK; }
  @SubscribeMessage('recent') @RecentSignIn(60) recent() { return OK; }
  @SubscribeMessage('who') @Public() who(@CurrentUser() user) { return nameOf(user); }
  @SubscribeMessage('found') found(@CurrentUser() user) { return nameOf(user); }
  @SubscribeMessage('note') @Access('notes', 'read') note() { return OK; }
  @SubscribeMessage('keyed') @Access('notes', 'read', { by: 'key' }) keyed() { return OK; }
  @SubscribeMessage('edit') @Access('notes', 'update', { param: 'input.id' }) edit() { return OK; }
  @SubscribeMessage('add') @Access('notes', 'create') add() { return OK; }
  @SubscribeMessage('hosts') @Public() @UseGuards(HostGuard) hosts() { return OK; }
  @SubscribeMessage('echo') @Auth() echo(_socket, data) { return data.text; }
  @SubscribeMessage('held') @UseGuards(held) @Auth() held(@CurrentUser() user, @MessageBody() _data) { bus.emit('ran', nameOf(user)); }
  @SubscribeMessage('count') @Public() count(@ConnectedSocket() socket) { return countNotes(this.service, socket.upgrade ?? socket.request); }
}

const countNotes = (service, req) =>
  service.find({ collection: 'notes', req }).then(
    ({ totalDocs }) => String(totalDocs),
    ({ code }) => code,
  );

// prettier-ignore
@Resolver('Post')
class Posts {
  constructor(private readonly service: AuthService) {}
  @Query() @Public() post() { return SOMEONE_ELSE; }
  @Query() bare() { return OK; }
  @Query() @Auth() auth(@CurrentUser('email') email) { return email; }
  @Query() @Auth('staff') staff() { return OK; }
  @Query() @RecentSignIn(60) recent() { return OK; }
  @Query() @Public() who(@CurrentUser() user) { return nameOf(user); }
  @Query() found(@CurrentUser() user) { return nameOf(user); }
  @Query() @Access('notes', 'read') note() { return OK; }
  @Query() @Access('notes', 'read', { by: 'key' }) keyed() { return OK; }
  @Query() @Public() @UseGuards(HostGuard) hosts() { return OK; }
  @Query() @Public() count(@Context('req') req) { return countNotes(this.service, req); }
  @Mutation() @Access('notes', 'update', { param: 'input.id' }) edit() { return OK; }
  @Mutation() @Access('notes', 'create') add() { return OK; }
  @Mutation() @Access('notes', 'read') guarded(@Context('req') req) { return nameOf(req.user); }
  @Mutation() @Public() open(@Context('req') req) { return nameOf(req.user); }
  @Query() @Public() forgot(@Args('email') email, @Context('req') req) { return this.service.forgotPassword({ collection: 'users', data: { email }, req }).then(() => OK); }
  @ResolveField('bare') bareField() { return OK; }
  @ResolveField('auth') @Auth() authField(@CurrentUser('email') email) { return email; }
  @ResolveField('who') @Public() whoField(@CurrentUser() user) { return nameOf(user); }
  @ResolveField('note') @Access('notes', 'read') noteField() { return OK; }
  @Subscription('bareNews', { resolve: () => OK }) bareNews() { return on(bus, 'news'); }
  @Subscription('news', { resolve: () => ({}) }) @Public() news() { return on(bus, 'news'); }
  @Subscription('ownNews', { filter: ([to], _args, { req }) => to === req.user.email, resolve: ([to]) => to })
  @Auth() ownNews() { return on(bus, 'news'); }
  @Subscription('noteNews', { resolve: () => OK }) @Access('notes', 'read') noteNews(@Args('id') _id) { return on(bus, 'news'); }
}

const typeDefs = `
  input Note { id: Int, author: Int }
  type Post { bare: String, auth: String, who: String, note(id: Int): String }
  type Query {
    post: Post, bare: String, auth: String, staff: String, recent: String, who: String, found: String
    note(id: Int): String, keyed(key: String): String, hosts: String, count: String, forgot(email: String): String
  }
  type Mutation { edit(input: Note): String, add(input: Note): String, guarded(id: Int): String, open: String }
  type Subscription { bareNews: String, news: Post, ownNews: String, noteNews(id: Int): String }`;

// prettier-ignore
@Controller()
class Jobs {
  constructor(private readonly service: AuthService) {}
  @MessagePattern('bare') bare() { return OK; }
  @MessagePattern('auth') @Auth() auth() { return OK; }
  @MessagePattern('access') @Access('notes', 'read') access() { return OK; }
  @MessagePattern('who') @Public() who(@CurrentUser() user) { return nameOf(user); }
  @MessagePattern('identify') @Public() async identify(@Payload() { headers }) { return nameOf(await this.service.identify({ headers })); }
}

const closers = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

const codeOf = ([{ extensions }]) => extensions.errorCode ?? extensions.code;
const answerOf = ({ data, errors }) => (errors ? codeOf(errors) : Object.values(data)[0]);

/** The operation that stands for a gateway's message. */
function operationOf(name, data) {
  const given = name === 'add' ? { input: data } : data;
  const list =
    given &&
    JSON.stringify(given)
      .slice(1, -1)
      .replace(/"(\w+)":/g, '$1:');
  return `${['edit', 'add'].includes(name) ? 'mutation' : 'query'} { ${name}${list ? `(${list})` : ''} }`;
}

function graphqlSocket(url, headers, connectionParams = undefined) {
  class WithHeaders extends WebSocket {
    constructor(address, protocols) {
      super(address, protocols, { headers });
    }
  }
  const options = { webSocketImpl: WithHeaders, connectionParams, lazy: false, onNonLazyError() {}, retryAttempts: 0 };
  const client = createClient({ url: `${url.replace('http', 'ws')}/graphql`, ...options });
  closers.push(() => client.dispose());
  return client;
}

/** Each opens one connection, and gives a function that sends a message on it for the answer or the refusal's code. */
const CONNECT = {
  async 'socket.io'(t, headers, auth = undefined, transport = 'websocket') {
    const socket = io(t.url, { transports: [transport], extraHeaders: headers, auth, forceNew: true });
    closers.push(() => socket.close());
    return (event, data = {}) =>
      new Promise((resolve) => {
        socket.off('exception').on('exception', ({ code, message }) => resolve(code ?? message));
        socket.emit(event, data, resolve);
      });
  },
  async ws(t, headers) {
    const socket = new WebSocket(t.url.replace('http', 'ws') + '/', { headers });
    closers.push(() => socket.close());
    await once(socket, 'open');
    return async (event, data = {}) => {
      socket.send(JSON.stringify({ event, data }));
      const answer = JSON.parse(String((await once(socket, 'message'))[0]));
      return answer.data?.code ?? answer.data?.message ?? answer;
    };
  },
  async 'GraphQL over HTTP'(t, headers) {
    return async (name, data) =>
      answerOf((await t.send('POST', '/graphql', { headers, body: { query: operationOf(name, data) } })).body);
  },
  async 'graphql-ws'(t, headers, params = undefined) {
    const client = graphqlSocket(t.url, headers, params);
    return async (name, data) => answerOf((await client.iterate({ query: operationOf(name, data) }).next()).value);
  },
};

const bearer = ({ token }) => ({ authorization: `Bearer ${token}` });
const inTurn = async (ask, messages) => {
  const answers = [];
  for (const message of messages) answers.push(await ask(...[message].flat()));
  return answers;
};

// The same classes serve both apps, so the second also shows that the first left no guard on them.
describe.each([
  { globalGuard: true, platform: 'express', gateway: 'socket.io' },
  { globalGuard: false, platform: 'fastify', gateway: 'ws' },
] as const)('on $platform, with globalGuard $globalGuard', ({ globalGuard, platform, gateway }) => {
  const bare = globalGuard ? ANONYMOUS : OK;
  let t: TestApp;
  let ada, bob, note, microservice;
  const logOut = ({ token }) => t.post('/api/users/logout', {}, token);
  const noteOf = ({ id }, key) => t.auth.create({ collection: 'notes', data: { author: id, key } });

  beforeAll(async () => {
    const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } } as const;
    const graphql = GraphQLModule.forRoot({
      ...{ driver: ApolloDriver, typeDefs, fieldResolverEnhancers: ['guards'] },
      subscriptions: { 'graphql-ws': true },
    });
    t = await startApp({
      ...{ globalGuard, platform, collections, csrf: [FRIEND], hashing: { memoryCost: 1024, timeCost: 1 } },
      rateLimit: { mailByAccount: { max: 1, windowSeconds: 600 } },
      host: { imports: [graphql], controllers: [Jobs], providers: [Chat, Posts] },
      async beforeListen(app) {
        if (gateway === 'ws') app.useWebSocketAdapter(new WsAdapter(app));
        app.connectMicroservice(tcp);
        await app.startAllMicroservices();
      },
    });
    microservice = ClientProxyFactory.create(tcp);
    [ada, bob] = [await t.user(), await t.user()];
    note = await noteOf(ada, 'first');
  });
  afterAll(async () => {
    await microservice?.close();
    await t?.close();
  });

  describe.each([gateway, 'GraphQL over HTTP', 'graphql-ws'])('%s', (transport) => {
    const connect = (headers = {}, ...rest) => CONNECT[transport](t, headers, ...rest);
    const AUDIENCES = ['bare', 'auth', 'staff', 'recent', 'who', 'found', 'hosts'];

    test('each decorator answers a user', async () => {
      const { email } = ada;
      expect(await inTurn(await connect(bearer(ada)), AUDIENCES)).toEqual([
        OK,
        email,
        'FORBIDDEN',
        OK,
        email,
        email,
        OK,
      ]);
    });

    test('each decorator answers a visitor', async () => {
      expect(await inTurn(await connect(), AUDIENCES)).toEqual([
        ...[bare, ANONYMOUS, ANONYMOUS, ANONYMOUS, 'nobody', globalGuard ? ANONYMOUS : 'nobody'],
        expect.stringMatching(/^Forbidden resource$|^FORBIDDEN$/),
      ]);
    });

    test('@Access finds its row and its data', async () => {
      const messages = [
        ['note', { id: note.id }],
        ['keyed', { key: 'first' }],
        ['edit', { input: { id: note.id } }],
        ['add', { author: ada.id }],
      ];
      expect(await inTurn(await connect(bearer(ada)), messages)).toEqual([OK, OK, OK, OK]);
      const refused = ['NOT_FOUND', 'NOT_FOUND', 'FORBIDDEN', 'FORBIDDEN'];
      expect(await inTurn(await connect(bearer(bob)), messages)).toEqual(refused);
    });

    test('@Access refuses a message that leaves the id out', async () => {
      const messages = ['note', ['note', { id: null }], 'keyed', ['edit', { input: {} }]];
      const refused = ['FORBIDDEN', 'FORBIDDEN', 'INVALID_ID', 'INVALID_ID'];
      expect(await inTurn(await connect(bearer(ada)), messages)).toEqual(refused);
    });

    test('a logout and an old sign-in count on the same connection', async () => {
      const user = await t.user();
      const ask = await connect(bearer(user));
      expect(await inTurn(ask, ['auth', 'recent', 'count'])).toEqual([user.email, OK, '0']);
      await t.sql(`update nca_sessions set created_at = now() - interval '1 hour' where id = $1`, [
        (await t.auth.identify({ headers: bearer(user) }))._session.id,
      ]);
      expect(await ask('recent')).toBe('RECENT_SIGN_IN_REQUIRED');
      await logOut(user);
      expect(await inTurn(ask, ['auth', 'who', 'count'])).toEqual([ANONYMOUS, 'nobody', 'FORBIDDEN']);
    });

    test('a suspension counts on the same connection', async () => {
      const user = await t.user();
      const ask = await connect(bearer(user));
      expect(await ask('auth')).toBe(user.email);
      await t.sql("insert into nca_suspensions (collection, user_id) values ('users', $1)", [user.id]);
      expect(await ask('auth')).toBe(ANONYMOUS);
    });

    test('a cookie counts from the app and from "csrf", and from no other origin', async () => {
      const from = async (origin) =>
        inTurn(await connect({ cookie: `payload-token=${ada.token}`, origin }), ['auth', 'count']);
      expect([await from(t.url), await from(FRIEND)]).toEqual(Array(2).fill([ada.email, '1']));
      expect([await from(FOREIGN), await from('null')]).toEqual(Array(2).fill([ANONYMOUS, 'FORBIDDEN']));
    });

    test('an API key with scopes counts only under @Access', async () => {
      const body = { name: transport, scopes: ['notes:read'], currentPassword: PASSWORD };
      const { key } = (await t.post('/api/users/api-keys', body, ada.token)).body;
      const ask = await connect({ authorization: `users API-Key ${key}` });
      const messages = [['note', { id: note.id }], ['edit', { input: { id: note.id } }], 'auth', 'who'];
      expect(await inTurn(ask, messages)).toEqual([OK, 'FORBIDDEN', 'FORBIDDEN', 'nobody']);
      const query = `{ note(id: ${note.id}) post { who } }`;
      const both = await t.send('POST', '/graphql', {
        headers: { authorization: `users API-Key ${key}` },
        body: { query },
      });
      expect(both.body.data).toEqual({ note: OK, post: { who: 'nobody' } });
    });

    if (transport !== gateway) {
      test('a call that is given `req` is rate-limited', async () => {
        const message = ['forgot', { email: (await t.user()).email }];
        expect(await inTurn(await connect(), [message, message])).toEqual([OK, 'RATE_LIMITED']);
      });
    }

    if (['socket.io', 'graphql-ws'].includes(transport)) {
      test('a token may come with the connection, but no cookie or origin', async () => {
        const who = async (sent, headers = {}) => (await connect(headers, sent))('who');
        const cookie = `payload-token=${ada.token}`;
        expect(await who({ token: ada.token })).toBe(ada.email);
        expect(await who({ Authorization: `Bearer ${ada.token}` })).toBe(ada.email);
        expect(await who({ cookie, token: { id: 1 }, ...SOMEONE_ELSE })).toBe('nobody');
        expect(await who({ origin: t.url }, { cookie, origin: FOREIGN })).toBe('nobody');
      });
    }
  });

  describe(`a gateway on ${gateway}`, () => {
    test('gives a handler with no parameter decorators its message, and logs a refusal once', async () => {
      expect(await (await CONNECT[gateway](t, bearer(ada)))('echo', { text: 'Hi' })).toBe('Hi');
      await (
        await CONNECT[gateway](t, {})
      )('echo');
      expect(t.logs.filter((line) => line.startsWith('Refused ws Chat.echo '))).toHaveLength(1);
    });

    test('refuses an id of another shape', async () => {
      const ask = await CONNECT[gateway](t, bearer(ada));
      const messages = [
        ['note', { id: [note.id] }],
        ['note', { id: 'x' }],
        ['keyed', { key: { not_equals: '' } }],
        ['edit', { 'input.id': note.id }],
        ['edit', 'text'],
      ];
      expect(await inTurn(ask, messages)).toEqual(messages.map(() => 'INVALID_ID'));
    });

    test("keeps each message's own user when messages overlap", async () => {
      const user = await t.user();
      const ask = await CONNECT[gateway](t, bearer(user));
      const [isHeld, ran] = [once(bus, 'held'), once(bus, 'ran')];
      void ask('held');
      await isHeld;
      await logOut(user);
      expect(await ask('who')).toBe('nobody');
      bus.emit('release');
      expect(await ran).toEqual([user.email]);
    });

    if (gateway === 'socket.io') {
      test('counts a logout when it polls, too', async () => {
        const user = await t.user();
        const ask = await CONNECT[gateway](t, bearer(user), undefined, 'polling');
        expect(await inTurn(ask, ['auth', 'count'])).toEqual([user.email, '0']);
        await logOut(user);
        expect(await inTurn(ask, ['auth', 'count'])).toEqual([ANONYMOUS, 'FORBIDDEN']);
      });
    }
  });

  test('a key with scopes is in `req.user` only for the resolvers of an operation that have @Access', async () => {
    const body = { name: 'siblings', scopes: ['notes:read'], currentPassword: PASSWORD };
    const { key } = (await t.post('/api/users/api-keys', body, ada.token)).body;
    const headers = { authorization: `users API-Key ${key}` };
    const query = `mutation { guarded(id: ${note.id}) open again: guarded(id: ${note.id}) }`;
    const overHttp = await t.send('POST', '/graphql', { headers, body: { query } });
    const onSocket = await graphqlSocket(t.url, headers).iterate({ query }).next();
    const expected = { guarded: ada.email, open: 'nobody', again: ada.email };
    expect([overHttp.body.data, onSocket.value.data]).toEqual([expected, expected]);
  });

  test('field resolvers go by the caller, and not by their parent', async () => {
    const query = `{ post { bare auth who note(id: ${note.id}) } }`;
    const ask = async (token) => (await t.post('/graphql', { query }, token)).body.data.post;
    expect(await ask(ada.token)).toEqual({ bare: OK, auth: ada.email, who: ada.email, note: OK });
    expect(await ask(bob.token)).toEqual({ bare: OK, auth: bob.email, who: bob.email, note: null });
    expect(await ask(undefined)).toEqual({ bare: globalGuard ? null : OK, auth: null, who: 'nobody', note: null });
  });

  describe('a subscription', () => {
    /** Gives a function that publishes events, for the next that arrives or the code that ends the subscription. */
    async function subscribe(field, user) {
      await eventually(() => bus.listenerCount('news') === 0, 'earlier subscriptions to end');
      const events = graphqlSocket(t.url, {}, { token: user?.token }).iterate({ query: `subscription { ${field} }` });
      await eventually(() => bus.listenerCount('news') === 1, 'the subscription');
      return (...published) => {
        for (const event of published.length > 0 ? published : ['']) bus.emit('news', event);
        return events.next().then(({ value }) => answerOf(value), codeOf);
      };
    }

    test('is refused at its start', async () => {
      const start = (field, token) =>
        graphqlSocket(t.url, {}, { token })
          .iterate({ query: `subscription { ${field} }` })
          .next()
          .then(({ value }) => answerOf(value), codeOf);
      expect(await start('ownNews', undefined)).toBe(ANONYMOUS);
      expect(await start(`noteNews(id: ${note.id})`, bob.token)).toBe('NOT_FOUND');
    });

    test('shows its filter the user, and ends at the first event after a logout', async () => {
      const user = await t.user();
      const publish = await subscribe('ownNews', user);
      expect(await publish(bob.email, user.email)).toBe(user.email);
      await logOut(user);
      expect(await publish(user.email)).toBe(ANONYMOUS);
      expect(bus.listenerCount('news')).toBe(0);
    });

    test('ends once its rule no longer allows the row', async () => {
      const user = await t.user();
      const { id } = await noteOf(user, 'passed on');
      const publish = await subscribe(`noteNews(id: ${id})`, user);
      expect(await publish()).toBe(OK);
      await t.auth.update({ collection: 'notes', id, data: { author: bob.id } });
      expect(await publish()).toBe('NOT_FOUND');
    });

    test("reads the user afresh for each event's fields, and ends with its user even if it is public", async () => {
      const user = await t.user();
      const publish = await subscribe('news { auth }', user);
      expect(await publish()).toEqual({ auth: user.email });
      const email = `renamed-${user.email}`;
      await t.sql('update users set email = $1 where id = $2', [email, user.id]);
      expect(await publish()).toEqual({ auth: email });
      await logOut(user);
      expect(await publish()).toBe(ANONYMOUS);
    });

    test('serves a visitor if it is public', async () => {
      expect(await (await subscribe('news { who }', undefined))()).toEqual({ who: 'nobody' });
    });

    test('with no decorator follows globalGuard', async () => {
      const user = await t.user();
      const publish = await subscribe('bareNews', user);
      await logOut(user);
      expect(await publish()).toBe(bare);
    });
  });

  test("a hybrid app's microservice serves nothing that needs a user, but may call identify", async () => {
    const message = { ...SOMEONE_ELSE, headers: bearer(ada) };
    const ask = (pattern) => firstValueFrom(microservice.send(pattern, message)).catch((error) => error.message);
    const refused = 'Forbidden resource';
    expect(await inTurn(ask, ['bare', 'auth', 'access', 'who', 'identify'])).toEqual([
      ...[globalGuard ? refused : OK, refused, refused],
      ...['nobody', ada.email],
    ]);
  });

  test('start-up warns of what no guard can reach', () => {
    expect(t.logs.filter((line) => line.includes('@CurrentUser()'))).toEqual([expect.stringMatching(/^Jobs.who: /)]);
    expect(t.logs.join().includes('Chat.handleConnection: "globalGuard" does not cover it')).toBe(globalGuard);
  });
});

test("under AuthTestingModule, a subscription's events keep the user", async () => {
  const user = { id: 7, email: 'ada@example.test' };
  const graphql = GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, subscriptions: { 'graphql-ws': true } });
  const imports = [graphql, AuthTestingModule.forUser(user)];
  const module = await Test.createTestingModule({ imports, providers: [Posts] }).compile();
  const app = await module.createNestApplication({ logger: false }).init();
  onTestFinished(() => app.close());
  await app.listen(0, '127.0.0.1');
  const events = graphqlSocket(await app.getUrl(), {}).iterate({ query: 'subscription { ownNews }' });
  await eventually(() => bus.listenerCount('news') === 1, 'the subscription');
  bus.emit('news', user.email);
  expect(answerOf((await events.next()).value)).toBe(user.email);
});
