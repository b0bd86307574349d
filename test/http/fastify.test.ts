import { connect } from 'node:http2';
import { text } from 'node:stream/consumers';
import { setImmediate as tick } from 'node:timers/promises';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import { anyone, AuthService } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

// What only Fastify has. The tests that vitest.config.ts lists run on it too.

@Controller()
class OwnLogin {
  constructor(private readonly auth: AuthService) {}

  @Post('own-login')
  async login(@Body() data, @Req() req, @Res({ passthrough: true }) res) {
    await this.auth.login({ collection: 'users', data, req, res });
    return {};
  }
}

const collections = [
  { slug: 'users', auth: true },
  {
    slug: 'notes',
    access: { create: anyone, read: anyone },
    fields: [
      { name: 'text', type: 'text' },
      { name: 'seen', type: 'text' },
    ],
    hooks: { beforeChange: [({ data, req }) => ({ ...data, seen: `${req.ip} ${req.headers['content-type']}` })] },
  },
];

let t: TestApp;
let credentials;
beforeAll(async () => {
  t = await startApp({
    platform: 'fastify',
    collections,
    host: { controllers: [OwnLogin] },
    beforeListen(app) {
      app.use((_req, res, next) => (res.setHeader('Set-Cookie', 'theme=dark'), next()));
      const fastify = app.getHttpAdapter().getInstance();
      fastify.addHook('onSend', async (_req, _reply, payload) => tick(payload));
    },
  });
  credentials = { email: (await t.user()).email, password: PASSWORD };
});
afterAll(() => t.close());

test.each(['/api/users/login', '/own-login'])("%s sets the cookie, and keeps a middleware's", async (path) => {
  const { cookie } = await t.post(path, credentials);
  expect(cookie).toMatch(/^theme=dark; payload-token=[\w.-]+$/);
  expect((await t.send('GET', '/api/users/me', { headers: { cookie } })).body.user.email).toBe(credentials.email);
});

test("a reply, a page and a redirect each pass the host's slow onSend hook once", async () => {
  const before = t.logs.length;
  expect((await t.get('/api/notes')).body.docs).toBeInstanceOf(Array);
  expect((await t.get('/admin/login')).text).toContain('Sign in');
  expect((await t.get('/admin/account')).headers.get('location')).toBe('/admin/login');
  expect(t.logs.slice(before)).toEqual([]);
});

test("a hook gets Fastify's request, with all its headers", async () => {
  expect((await t.post('/api/notes', {})).body.doc.seen).toBe('127.0.0.1 application/json');
});

test('an empty JSON body is no body', async () => {
  const { token } = await t.user();
  expect((await t.send('POST', '/api/users/logout', { token, body: '' })).status).toBe(200);
});

test('a path that cannot be decoded, or with an endless id, is a 4xx', async () => {
  expect((await t.get('/api/notes/%')).status).toBe(400);
  expect((await t.get(`/api/notes/${'1'.repeat(101)}`)).status).toBe(414);
});

test('HTTP/2 may send a body with no length', async () => {
  const { databaseUrl } = t;
  const app = await startApp({ platform: 'fastify', fastify: { http2: true }, collections, databaseUrl });
  const session = connect(app.url);
  try {
    const request = session.request({ ':method': 'POST', ':path': '/api/notes', 'content-type': 'application/json' });
    expect(JSON.parse(await text(request.end('{"text":"Streamed"}'))).doc.text).toBe('Streamed');
  } finally {
    session.close();
    await app.close();
  }
});
