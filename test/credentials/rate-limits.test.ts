import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { CONFIRMED, NEW_PASSWORD, start, tally, times, users } from './support.js';

const windowSeconds = 600;
const rateLimit = {
  passwordByAddress: { max: 4, windowSeconds },
  passwordByAccount: { max: 6, windowSeconds },
  mailByAddress: { max: 3, windowSeconds },
  mailByAccount: { max: 2, windowSeconds },
};

let a, b, plain;
beforeAll(async () => {
  const collections = [users({ verify: true, maxLoginAttempts: 0 })];
  const setup = { collections, rateLimit, trustProxy: '127.0.0.1' };
  a = await start(setup);
  b = await start({ ...setup, databaseUrl: a.databaseUrl });
  plain = await start({ collections, rateLimit: undefined });
});
afterAll(() => Promise.all([a, b, plain].map((t) => t.close())));
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

// Documentation addresses, which only ever appear in a header.
let clients = 0;
const newClient = () => `192.0.2.${++clients}`;
const address = () => `${randomUUID()}@example.test`;
const from = (ip, route, body, { t = a, token = undefined, method = 'POST' } = {}) =>
  t.send(method, `/api/users/${route}`.replace(/\/$/, ''), { body, token, headers: { 'x-forwarded-for': ip } });
const guess = (ip, email = address(), t = a) => from(ip, 'login', { email, password: 'wrong' }, { t });

test('limits are on by default, and X-Forwarded-For counts for nothing without trust proxy', async () => {
  vi.setSystemTime(Date.now());
  const email = address();
  expect(tally(await times(31, () => guess(newClient(), email, plain)))).toEqual({
    INVALID_CREDENTIALS: 30,
    RATE_LIMITED: 1,
  });
  const replies = await times(31, () => from(newClient(), 'forgot-password', { email: address() }, { t: plain }));
  expect(tally(replies)).toEqual({ 200: 30, RATE_LIMITED: 1 });
});

test('two instances share the allowance of an address, which returns after Retry-After', async () => {
  vi.setSystemTime(Date.now());
  const ip = newClient();
  const replies = await times(10, (at) => guess(ip, address(), at % 2 ? a : b));
  expect(tally(replies)).toEqual({ INVALID_CREDENTIALS: 4, RATE_LIMITED: 6 });
  const refused = replies.find(({ status }) => status === 429);
  expect([refused.headers.get('retry-after'), refused.body.errors[0].data]).toEqual([
    '600',
    { limit: 'passwordByAddress' },
  ]);
  expect((await guess(newClient())).status).toBe(401);
  vi.setSystemTime(Date.now() + 599_000);
  expect((await guess(ip)).headers.get('retry-after')).toBe('1');
  vi.setSystemTime(Date.now() + 1000);
  expect((await guess(ip)).status).toBe(401);
});

test('an account has one allowance from all addresses, whether or not it exists', async () => {
  for (const email of [(await a.user()).email, address()]) {
    const replies = await times(8, (at) =>
      guess(newClient(), at % 2 ? email : ` ${email.toUpperCase()}`, at % 2 ? a : b),
    );
    expect(tally(replies)).toEqual({ INVALID_CREDENTIALS: 6, RATE_LIMITED: 2 });
    const mails = await times(4, (at) =>
      from(newClient(), at % 2 ? 'forgot-password' : 'resend-verification', { email }),
    );
    expect(tally(mails)).toEqual({ 200: 2, RATE_LIMITED: 2 });
  }
});

test("a user's id, sent as an email, takes nothing from that user's allowance", async () => {
  const { id, token } = await a.user();
  await times(3, () => from(newClient(), 'forgot-password', { email: String(id) }));
  expect((await from(newClient(), 'change-email', { ...CONFIRMED, email: address() }, { token })).status).toBe(200);
});

test.each([
  ['what a client puts before the proxy’s entry', (at) => `198.51.100.${at}, 203.0.113.1`],
  ['the host part of an IPv6 network', (at) => `2001:db8:0:1::${at + 1}`],
  ['an IPv4 address written as IPv6', (at) => (at % 2 ? '203.0.113.2' : '::ffff:203.0.113.2')],
  ['a port that the proxy adds', (at) => `203.0.113.3:${5000 + at}`],
  ['a port after an IPv6 address', (at) => `[2001:db8:0:2::1]:${5000 + at}`],
])('%s gives no new allowance', async (_what, ipOf) => {
  expect(tally(await times(6, (at) => guess(ipOf(at))))).toEqual({ INVALID_CREDENTIALS: 4, RATE_LIMITED: 2 });
});

test('every route that hashes a password is limited', async () => {
  const [ip, { token, id }] = [newClient(), await a.user()];
  await times(4, () => guess(ip));
  const body = { ...CONFIRMED, email: address(), password: NEW_PASSWORD, name: 'x', token: 'x' };
  const routes = ['', 'reset-password', 'change-password', 'change-email', 'api-keys', 'totp/enroll', 'totp/disable'];
  for (const route of routes) expect((await from(ip, route, body, { token })).status, route).toBe(429);
  expect((await from(ip, id, body, { token, method: 'PATCH' })).status).toBe(429);
});

test('every route that mails a link is limited', async () => {
  const [ip, { token, id }] = [newClient(), await a.user()];
  await times(3, () => from(ip, 'forgot-password', { email: address() }));
  const body = { ...CONFIRMED, email: address() };
  const replies = [
    await from(ip, '', { ...body, password: PASSWORD }),
    await from(ip, id, body, { token, method: 'PATCH' }),
    ...(await Promise.all(
      ['forgot-password', 'resend-verification', 'change-email'].map((route) => from(ip, route, body, { token })),
    )),
  ];
  for (const reply of replies) expect(reply.body.errors[0].data).toEqual({ limit: 'mailByAddress' });
});

test('a user with no password cannot cause notices without limit', async () => {
  const { token, id } = await a.user();
  await a.sql('update users set hash = null where id = $1', [id]);
  const replies = await times(8, () => from(newClient(), 'api-keys', { name: 'x' }, { token }));
  expect(tally(replies)).toEqual({ 201: 6, RATE_LIMITED: 2 });
});

test('an ordinary signed-in request is not limited and costs no statement on the limits', async () => {
  const [ip, { token, id }] = [newClient(), await a.user()];
  const query = vi.spyOn(pg.Client.prototype, 'query');
  const counted = () =>
    query.mock.calls.map(([sent]) => sent.text ?? sent).filter((text) => /insert into \S*nca_rate_limits/i.test(text));
  await times(5, () => guess(ip));
  expect(counted()).not.toEqual([]);
  query.mockClear();
  for (const [method, route, body] of [
    ['GET', 'me'],
    ['GET', ''],
    ['PATCH', id, { name: 'Ada' }],
    ['POST', 'refresh-token'],
    ['POST', 'logout'],
  ])
    expect((await from(ip, route, body, { token, method })).status).toBe(200);
  expect(JSON.stringify(query.mock.calls.map(([sent]) => sent.text ?? sent))).not.toContain('nca_rate_limits');
});
