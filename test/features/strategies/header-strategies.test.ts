import { setImmediate as turn } from 'node:timers/promises';
import { Controller, Get } from '@nestjs/common';
import { Auth, CurrentUser } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD } from '../../support/app.js';
import { start, times, users } from '../../credentials/support.js';

/** Written as passport's own strategies are, with its verify callback in `_verify`. */
class HeaderStrategy {
  constructor(header, verify, name?) {
    Object.assign(this, { header, _verify: verify, name });
  }

  authenticate(req, options) {
    const value = req.headers[this.header];
    if (value === undefined) return this.fail();
    this.value = value;
    this._verify(value, options, async (error, user) => {
      await turn();
      if (error) this.error(error);
      else if (user) this.success(user === 'remembered' ? { id: this.value } : user);
      else this.fail();
    });
  }
}

@Controller('host')
class HostController {
  @Get() @Auth() who(@CurrentUser() user) {
    return user;
  }
}

const asGiven = (value, _options, done) => done(null, JSON.parse(value));
let factoryCalls = 0;
const strategies = [
  { strategy: new HeaderStrategy('x-json', asGiven) },
  { strategy: new HeaderStrategy('x-id', (_value, _options, done) => done(null, 'remembered'), 'own-name') },
  {
    name: 'by-email',
    options: { domain: 'example.test' },
    strategy: (payload) => {
      factoryCalls++;
      return new HeaderStrategy('x-name', async (name, { domain }, done) => {
        if (name === 'throw') throw new Error('The directory is down.');
        const { docs } = await payload.find({ collection: 'users', where: { email: { equals: `${name}@${domain}` } } });
        done(null, docs[0]);
      });
    },
  },
];
const machines = { disableLocalStrategy: true, strategies: [{ strategy: new HeaderStrategy('x-machine', asGiven) }] };

let t;
beforeAll(async () => {
  const collections = [users({ strategies, verify: true }), users(machines, { slug: 'machines' })];
  t = await start({ collections, host: { controllers: [HostController] } });
});
afterAll(() => t.close());

const as = (headers) => t.send('GET', '/host', { headers });

test('an instance or a factory signs in, under the name given, its own, or its position', async () => {
  const { id } = await t.user({ email: 'ada@example.test' });
  expect((await as({ 'x-json': `{"id":${id}}` })).body).toMatchObject({ id, _strategy: 'strategy-0' });
  expect((await as({ 'x-id': id })).body).toMatchObject({ id, _strategy: 'own-name' });
  expect((await as({ 'x-name': 'ada' })).body).toMatchObject({ id, collection: 'users', _strategy: 'by-email' });
  expect(factoryCalls).toBe(1);
});

test('a header strategy is tried on each request, starts no session and has no routes', async () => {
  const { id } = await t.auth.create({ collection: 'users', data: { email: 'h@example.test', _verified: true } });
  const headers = { 'x-id': id };
  const me = await t.send('GET', '/api/users/me', { headers });
  expect([me.body.user.id, me.body.token, me.setCookie]).toEqual([id, undefined, []]);
  expect((await t.send('POST', '/api/users/refresh-token', { headers })).status).toBe(403);
  expect((await t.send('GET', '/api/users/auth/own-name', { headers })).status).toBe(404);
  expect((await as({})).status).toBe(401);
});

test("only the id of a strategy's result counts, and only in its own collection", async () => {
  const { id } = await t.user();
  expect((await as({ 'x-json': JSON.stringify({ id, role: 'admin' }) })).body.role).toBeNull();
  for (const result of [{ id, collection: 'machines' }, { id: 999_999 }, { id: 'x' }, { id: [id] }, {}, true])
    expect((await as({ 'x-json': JSON.stringify(result) })).status).toBe(401);
});

test('an unverified user is not signed in by a strategy', async () => {
  const { id } = await t.auth.create({ collection: 'users', data: { email: 'u@example.test' } });
  expect((await as({ 'x-id': id })).status).toBe(401);
});

test('a verify callback that throws or rejects signs in nobody, and is logged', async () => {
  expect((await as({ 'x-json': '{' })).status).toBe(401);
  expect((await as({ 'x-name': 'throw' })).status).toBe(401);
  expect(t.logs.join()).toMatch(/"by-email" of users failed: Error: The directory is down/);
});

test('overlapping requests never get each other’s user', async () => {
  const ids = (await times(4, () => t.user())).map(({ id }) => id);
  const sent = Array.from({ length: 40 }, (_, index) => ids[index % 4]);
  expect(await Promise.all(sent.map(async (id) => (await as({ 'x-id': id })).body.id))).toEqual(sent);
});

test('disableLocalStrategy closes every password route and keeps the strategies', async () => {
  const data = { email: 'm@example.test', password: PASSWORD };
  const { id } = await t.auth.create({ collection: 'machines', data });
  const headers = { 'x-machine': `{"id":${id}}` };
  expect((await as(headers)).body).toMatchObject({ id, collection: 'machines' });
  for (const route of ['login', 'forgot-password', 'reset-password', 'change-password']) {
    const reply = await t.send('POST', `/api/machines/${route}`, { headers, body: { ...data, token: 'x' } });
    expect(reply.code, route).toBe('FEATURE_DISABLED');
  }
  await expect(t.auth.login({ collection: 'machines', data })).rejects.toMatchObject({ code: 'FEATURE_DISABLED' });
  expect(await t.sql('select hash from machines')).toEqual([{ hash: null }]);
});

const idle = new HeaderStrategy('x-none', asGiven, 'same');
test.each([
  [[{ strategy: idle }, { strategy: idle }], /"same" is taken/],
  [[{ name: 'api-key', strategy: idle }], /"api-key" is taken/],
  [[{ strategy: () => ({}) }], /must return a passport strategy/],
  [[{ strategy: idle, successRedirect: '//example.test' }], /successRedirect/],
])('a bad list of strategies stops start-up: %#', async (list, message) => {
  await expect(start({ databaseUrl: t.databaseUrl, collections: [users({ strategies: list })] })).rejects.toThrow(
    message,
  );
});
