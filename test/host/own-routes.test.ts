import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { type Host, startHost, startPlainHost } from './app/start.js';

const origin = 'https://front.example.test';
let host: Host;
let plain;
let token;

beforeAll(async () => {
  plain = await startPlainHost();
  host = await startHost();
  ({ token } = await host.clerk());
});
afterAll(() => Promise.all([host.close(), plain.close()]));

describe("the host's own routes answer as they do without the library", () => {
  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  const preflight = { 'access-control-request-method': 'POST' };
  test.each([
    ['a valid body', 201, 'POST', '/v1/shop/contact', { to: 'a@example.test', text: 'Hi' }],
    ['a key that the pipe forbids', 400, 'POST', '/v1/shop/contact', { to: 'a@example.test', text: 'Hi', x: 1 }],
    ['malformed JSON', 400, 'POST', '/v1/shop/contact', '{"to'],
    ['a raw body', 201, 'POST', '/v1/shop/webhook', '{ "a":  1 }'],
    ['a form', 201, 'POST', '/v1/shop/webhook', 'a[b]=1', form],
    ["a body over the host's limit", 413, 'POST', '/v1/shop/webhook', { a: 'x'.repeat(3000) }],
    ['brackets in the query', 200, 'GET', '/v1/shop/echo?where[a][equals]=1'],
    ['an exception', 404, 'GET', '/v1/shop/missing'],
    ['an unknown path', 404, 'GET', '/v1/nothing'],
    ["an unknown path beside the library's", 404, 'POST', '/v1/api/nothing', {}],
    ['a preflight', 204, 'OPTIONS', '/v1/shop/contact', undefined, preflight],
  ])('%s', async (_, expected, method, path, body = undefined, headers = {}) => {
    const answerOf = async (app) => {
      const reply = await app.send(method, path, { body, token, headers: { origin, ...headers } });
      return {
        status: reply.status,
        text: reply.text,
        headers: [...reply.headers].filter(([name]) => name !== 'date'),
      };
    };
    const answer = await answerOf(host);
    expect(answer).toEqual(await answerOf(plain));
    expect(answer.status).toBe(expected);
  });

  test('the raw body is the bytes that were sent', async () => {
    expect((await host.post('/v1/shop/webhook', '{ "a":  1 }')).body).toEqual({ data: { rawBytes: 11, keys: ['a'] } });
  });
});

describe("the library's routes inside the host", () => {
  test("the host's pipe, interceptor and body limit do not touch them", async () => {
    const body = { title: 'Large', unknown: 1, extra: { text: 'x'.repeat(5000) } };
    const reply = await host.post('/v1/api/invoices', body, token);
    expect(reply.status).toBe(201);
    expect(reply.body.doc.extra).toEqual(body.extra);
  });

  test.each([
    ['malformed', '{"email', 'INVALID_BODY'],
    ['too large', { email: 'x'.repeat(1_100_000) }, 'BODY_TOO_LARGE'],
    ['incomplete', {}, 'VALIDATION_FAILED'],
  ])("a body that is %s gets the library's error and the host's CORS header", async (_, body, code) => {
    const reply = await host.send('POST', '/v1/api/members/login', { body, headers: { origin } });
    expect(reply.code).toBe(code);
    expect(reply.headers.get('access-control-allow-origin')).toBe(origin);
  });

  test('they and their mail links sit under the global prefix', async () => {
    const data = { email: 'new@example.test', password: PASSWORD };
    expect((await host.post('/api/members', data)).status).toBe(404);
    expect((await host.post('/v1/api/members', data)).status).toBe(201);
    const { link, token } = await host.mail.next(data.email);
    expect(link).toBe(`${host.url}/v1/admin/verify/${token}`);
    expect((await host.post(`/v1/api/members/verify/${token}`)).status).toBe(200);
    expect((await host.post('/v1/api/members/login', data)).status).toBe(200);
    expect(host.logs.join()).not.toContain('routes.api');
  });

  test('each mailer keeps its own transport', async () => {
    const { email } = await host.clerk();
    await host.post('/v1/shop/contact', { to: email, text: 'Hi' });
    await host.post('/v1/api/members/forgot-password', { email });
    await host.mail.next(email);
    const subjects = ({ messages }) => messages.filter(({ to }) => to.includes(email)).map(({ subject }) => subject);
    expect(subjects(host.shopMail)).toEqual(['From the shop']);
    expect(subjects(host.mail)).toEqual([expect.stringMatching(/password/i)]);
  });
});

test.each([
  [undefined, '/api/api/users/me', true],
  [{ api: '' }, '/api/users/me', false],
])('under the global prefix "api" and routes %j, me is at %s', async (routes, path, warns) => {
  const collections = [{ slug: 'users', auth: true }];
  const app = await startApp({
    dataSource: 'small',
    collections,
    routes,
    beforeListen: (nest) => nest.setGlobalPrefix('api'),
  });
  try {
    expect((await app.get(path)).status).toBe(200);
    expect(app.logs.some((line) => line.includes('/api/api.') && line.includes('routes.api'))).toBe(warns);
  } finally {
    await app.close();
  }
});
