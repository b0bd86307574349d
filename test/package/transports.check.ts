import { once } from 'node:events';
import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { createClient } from 'graphql-ws';
import { io } from 'socket.io-client';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import WebSocket from 'ws';
import { eventually } from '../support/http.js';
import { createDatabase } from '../support/postgres.js';
import { NODES, project, run, serve } from './shell.js';

const HOSTS = [
  { nest: 12, graphql: 14, typeorm: '1', typescript: '6', type: 'module', module: 'nodenext' },
  { nest: 11, graphql: 13, typeorm: '0.3', typescript: '5', type: 'commonjs', module: 'commonjs' },
];
const NEST = [
  'common',
  'core',
  'platform-fastify',
  'swagger',
  'typeorm',
  'websockets',
  'platform-socket.io',
  'platform-ws',
];
const APOLLO = ['@apollo/server@5', '@as-integrations/fastify@3', 'graphql@16'];

describe.each(HOSTS)('a Nest $nest app on Fastify, with GraphQL and a gateway', (host) => {
  let dir, env, app;
  let users = 0;

  async function signUp() {
    const data = { email: `user${++users}@example.test`, password: 'correct horse battery' };
    await app.post('/api/users', data);
    const { body, cookie } = await app.post('/api/users/login', data);
    return { ...body.user, token: body.token, cookie };
  }
  const logOut = ({ token }) => app.post('/api/users/logout', {}, token);
  const graphql = async (query, token = undefined) => (await app.post('/graphql', { query }, token)).body;

  beforeAll(async () => {
    const packed = inject('packed');
    const packages = [
      ...NEST.map((name) => `@nestjs/${name}@${host.nest}`),
      ...['graphql', 'apollo'].map((name) => `@nestjs/${name}@${host.graphql}`),
      ...[`typeorm@${host.typeorm}`, `typescript@${host.typescript}`, '@types/node@20'],
    ];
    dir = await project(packed.dir, ['--omit=optional', packed.tarball, ...packages, ...APOLLO], { type: host.type });
    const compilerOptions = {
      ...{ module: host.module, target: 'es2023', types: ['node'], strict: true, skipLibCheck: true },
      ...{ experimentalDecorators: true, emitDecoratorMetadata: true },
    };
    await fs.writeFile(path.join(dir, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['main.ts'] }));
    await fs.copyFile(new URL('transports-app.ts', import.meta.url), path.join(dir, 'main.ts'));
    await run(dir, 'npx', '--no', '--', 'tsc');
  });

  describe.each(NODES)('on $version', (node) => {
    beforeAll(async () => {
      env = { ...node.env, DATABASE_URL: await createDatabase() };
      app = await serve(dir, ['node', 'main.js'], env);
    });
    afterAll(() => app?.stop());

    test('serves routes and pages with no Express installed', async () => {
      const installed = (name) => existsSync(path.join(dir, 'node_modules', name));
      expect(['fastify', 'express', '@nestjs/platform-express'].filter(installed)).toEqual(['fastify']);
      const { cookie, email } = await signUp();
      expect((await app.send('GET', '/admin/account', { headers: { cookie } })).text).toContain(email);
      expect((await app.send('GET', '/count', { headers: { cookie } })).body).toEqual([1]);
      expect((await app.get('/count')).status).toBe(401);
      expect((await app.post('/api/users/login', '{"email')).code).toBe('INVALID_BODY');
    });

    test('guards mutations and field resolvers', async () => {
      const [ada, bob] = [await signUp(), await signUp()];
      const [poke, viewer] = [`mutation { poke(id: ${ada.id}) }`, '{ site { viewer } }'];
      expect((await graphql(poke, ada.token)).data).toEqual({ poke: ada.id });
      expect((await graphql(poke, bob.token)).errors[0].extensions.errorCode).toBe('NOT_FOUND');
      expect((await graphql(viewer, ada.token)).data.site.viewer).toBe(ada.email);
      expect((await graphql(viewer)).errors[0].extensions.code).toBe('UNAUTHENTICATED');
    });

    test('ends a subscription after a logout', async () => {
      const ada = await signUp();
      const url = `${app.url.replace('http', 'ws')}/graphql`;
      const client = createClient({ url, webSocketImpl: WebSocket, connectionParams: { token: ada.token } });
      const events = client.iterate({ query: 'subscription { news }' });
      const publish = async (text) => (await graphql(`mutation { publish(text: "${text}") }`)).data.publish;
      await eventually(() => publish(''), 'the subscription');
      await publish('One');
      expect((await events.next()).value.data).toEqual({ news: 'One' });
      await logOut(ada);
      await publish('Two');
      await expect(events.next()).rejects.toMatchObject([{ extensions: { code: 'UNAUTHENTICATED' } }]);
      await client.dispose();
    });

    test('reads the user for each message on socket.io', async () => {
      const ada = await signUp();
      const socket = io(app.url, { transports: ['websocket'], reconnection: false, auth: { token: ada.token } });
      const ask = (event, data = {}) =>
        new Promise((resolve) => socket.off('exception').on('exception', resolve).emit(event, data, resolve));
      const answers = [await ask('bare'), await ask('poke', { id: ada.id }), await ask('poke', { id: ada.id - 1 })];
      await logOut(ada);
      answers.push(await ask('bare'));
      socket.close();
      const anonymous = { code: 'UNAUTHENTICATED', cause: { pattern: 'bare' } };
      expect(answers).toMatchObject([ada.email, ada.id, { code: 'NOT_FOUND' }, anonymous]);
    });

    test('does so on ws, where a cookie counts only from its own origin', async () => {
      await app.stop();
      app = await serve(dir, ['node', 'main.js'], { ...env, WITH_WS: '1' });
      const ada = await signUp();
      const open = async (origin) => {
        const socket = new WebSocket(`${app.url.replace('http', 'ws')}/chat`, {
          origin,
          headers: { cookie: ada.cookie },
        });
        await once(socket, 'open');
        return socket;
      };
      const ask = async (socket, event) => {
        socket.send(JSON.stringify({ event, data: {} }));
        return JSON.parse(String((await once(socket, 'message'))[0]));
      };
      const [own, foreign] = [await open(app.url), await open('https://other.example')];
      expect([await ask(own, 'bare'), await ask(foreign, 'who')]).toEqual([ada.email, 'nobody']);
      await logOut(ada);
      expect(await ask(own, 'who')).toBe('nobody');
      for (const socket of [own, foreign]) socket.close();
    });
  });
});
