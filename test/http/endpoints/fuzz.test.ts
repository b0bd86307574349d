import fc from 'fast-check';
import qs from 'qs';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { PASSWORD, PLATFORM } from '../../support/app.js';
import { startBlog } from './app.js';

// FUZZ_RUNS and FUZZ_SEED make a longer or another search.
const run = {
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
  seed: Number(process.env.FUZZ_SEED ?? 1),
  endOnFailure: true,
};
const timeout = 1800 * run.numRuns;

const prototypes = () =>
  [Object, Array, Function, String].flatMap((type) =>
    [type, type.prototype, type.prototype.toString].map((holder) => Reflect.ownKeys(holder)),
  );
let t, admin, routes, pristine;

async function prepare() {
  admin = await t.user({ role: 'admin' });
  const links = [{ url: 'x', at: '2020-01-01', by: admin.id }];
  const data = { title: 'A', extra: { a: [1, 'x', { b: null }] }, tags: ['a'], author: admin.id, links };
  await t.auth.create({ collection: 'posts', data });
}

beforeAll(async () => {
  t = await startBlog({ hashing: { memoryCost: 1024, timeCost: 1 } });
  await prepare();
  routes = t.routes.filter(([, pattern]) => pattern.startsWith('/api/'));
  pristine = prototypes();
});
afterAll(() => t.close());
afterEach(() => expect(prototypes()).toEqual(pristine));

const OPERATORS = 'equals not_equals in not_in all exists greater_than less_than_equal like not_like contains'.split(
  ' ',
);
const FIELDS = 'id title slug body contact views pinned date extra status tags author files seo links createdAt'.split(
  ' ',
);
const PATHS =
  'title.de seo.score seo.words links.url links.at links.id links.by.email files.name extra.a extra.a.0 extra.a.2.b author.id author.hash'.split(
    ' ',
  );
const BODY_KEYS =
  'email password currentPassword token code name scopes expiresAt user collection operation role _verified apiKey enableAPIKey siteName score words url at by en de'.split(
    ' ',
  );
const TRAPS = ['__proto__', 'constructor', 'prototype', 'toString', 'length', 'and', 'or', ''];
const PARAMETERS = ['where', 'sort', 'limit', 'page', 'depth', 'locale', 'fallback-locale', 'pagination'];
const EDGES = [
  ...[null, true, false, 0, 1, 2, -1, 1.5, 2 ** 31, 1e308, 5e-324, '1', '1e-400', '-0', 'null', 'true', 'a', 'a,b'],
  ...['\0', '\\', '%', '_', "'", '"', '{', '$1', '🦊', '2020-01-01', '0000-01-01', '9999-12-31T24:00:00Z', 'all', 'de'],
  ...['00000000-0000-4000-8000-000000000000', 'x@example.test', PASSWORD, 'users', 'posts', 'read', 'posts:read'],
];

const oneOf = (...lists) => fc.constantFrom(...lists.flat());
const mostly = (usual, rare) => fc.oneof({ weight: 6, arbitrary: usual }, rare);
const text = fc.oneof(fc.string(), fc.string({ unit: 'binary' }));
const scalar = mostly(oneOf(EDGES, TRAPS), text);
const record = (key, value, maxKeys = 2) =>
  fc.array(fc.tuple(key, value), { minLength: 1, maxLength: maxKeys }).map(Object.fromEntries);
const key = mostly(oneOf(FIELDS, BODY_KEYS), oneOf(TRAPS));
const { json } = fc.letrec((tie) => ({
  json: fc.oneof({ maxDepth: 3 }, scalar, scalar, fc.array(tie('json'), { maxLength: 3 }), record(key, tie('json'))),
}));
const joined = fc.array(fc.oneof(oneOf(FIELDS, TRAPS), scalar), { maxLength: 3 }).map((parts) => parts.join('.'));
const path = mostly(
  oneOf(FIELDS, PATHS),
  fc.oneof(
    joined,
    joined.map((rest) => `extra.${rest}`),
  ),
);
const operand = mostly(scalar, fc.oneof(fc.array(scalar, { maxLength: 3 }), json));
const condition = record(path, mostly(record(mostly(oneOf(OPERATORS), oneOf(TRAPS)), operand, 1), json), 1);
const { where } = fc.letrec((tie) => ({
  where: fc.oneof({ maxDepth: 3 }, condition, record(oneOf('and', 'or'), fc.array(tie('where'), { maxLength: 2 }))),
}));
const piece = oneOf(PARAMETERS, TRAPS, FIELDS, [
  '[',
  ']',
  '[]',
  '[0]',
  '[99999]',
  '=',
  '=',
  '&',
  '%',
  '%00',
  '%ff',
  '+',
]);
const query = fc.oneof(
  record(oneOf(PARAMETERS), fc.oneof(scalar, path, json), 3).map((value) => qs.stringify(value)),
  fc.array(piece, { maxLength: 12 }).map((parts) => parts.join('')),
);
const headerText = fc.string({
  unit: fc.integer({ min: 0x20, max: 0xff }).map((code) => String.fromCharCode(code === 0x7f ? 9 : code)),
});

/** Sends a request, which must be answered below 500, and if refused, with a code. */
async function check(method, url, options) {
  const reply = await t.send(method, url, { token: admin.token, ...options });
  expect(reply.status, `${method} ${url}: ${t.logs.at(-1)}`).toBeLessThan(500);
  if (reply.status >= 400) expect(reply.code, `${method} ${url}: ${reply.text}`).toEqual(expect.any(String));
  return reply;
}

test('no filter, in brackets or as JSON, breaks a list', { timeout }, async () => {
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(where, oneOf('en', 'all'), async (filter, locale) => {
      for (const given of [filter, JSON.stringify(filter)])
        statuses.add((await check('GET', `/api/posts?${qs.stringify({ where: given, locale })}`)).status);
    }),
    run,
  );
  expect([...statuses].sort()).toEqual([200, 400]);
});

test('no query string breaks a read', { timeout }, async () => {
  const target = oneOf('posts', 'posts/1', 'posts/count', 'users', 'users/me', 'audit', 'globals/settings', 'access');
  await fc.assert(
    fc.asyncProperty(target, query, async (route, search) => void (await check('GET', `/api/${route}?${search}`))),
    run,
  );
});

test('no field value breaks a write, and what is stored can be read', { timeout }, async () => {
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(record(mostly(oneOf(FIELDS), key), json), oneOf('en', 'de', 'all'), async (data, locale) => {
      statuses.add((await check('PATCH', `/api/posts/1?locale=${locale}`, { body: data })).status);
      await check('POST', `/api/posts?locale=${locale}`, { body: { title: 'A', ...data } });
    }),
    run,
  );
  expect([...statuses].sort()).toEqual([200, 400]);
  expect((await t.get('/api/posts?limit=1000&locale=all')).status).toBe(200);
});

test('no body or path parameter breaks any route', { timeout }, async () => {
  const credentials = { email: 'x@example.test', password: PASSWORD, currentPassword: PASSWORD, token: 'x', code: '1' };
  const sound = { ...credentials, name: 'x', collection: 'posts', operation: 'read' };
  const body = mostly(
    record(key, json, 3).map((data) => JSON.stringify({ ...sound, ...data })),
    fc.oneof(fc.json(), text),
  );
  const segment = scalar.map((value) => `${encodeURIComponent(value)}`.replace(/^\.*$/, 'x'));
  // Fastify's router refuses a path that it cannot decode, in its own words.
  const garbled = PLATFORM === 'fastify' ? oneOf('%25') : oneOf('%', '%ff');
  const parameter = fc.oneof(fc.constant('1'), segment, garbled);
  expect(routes.length).toBeGreaterThan(50);
  for (const [index, [method, pattern]] of routes.entries()) {
    if ((await t.get('/api/users/me', admin.token)).body.user?.role !== 'admin') await prepare();
    await fc.assert(
      fc.asyncProperty(parameter, body, async (value, sent) => {
        await check(method, pattern.replace(/:\w+/g, value), { body: method === 'GET' ? undefined : sent });
      }),
      { ...run, seed: run.seed + index, numRuns: Math.ceil(run.numRuns / 20) },
    );
  }
});

test('no Authorization header or cookie signs anyone in, or breaks a request', { timeout }, async () => {
  const part = fc
    .oneof(json, fc.constant({ alg: 'HS256', typ: 'JWT' }))
    .map((value) => Buffer.from(JSON.stringify(value)).toString('base64url'));
  const credential = fc.oneof(
    headerText,
    fc.array(part, { minLength: 3, maxLength: 3 }).map((parts) => parts.join('.')),
  );
  const scheme = oneOf(
    'JWT ',
    'Bearer ',
    'users API-Key ',
    'users API-Key nca_',
    'posts API-Key ',
    '__proto__ API-Key ',
    '',
  );
  const name = oneOf('payload-token=', 'payload-token="', 'payload-second-factor=', '__proto__=', '=', '');
  await fc.assert(
    fc.asyncProperty(scheme, name, credential, headerText, async (prefix, cookieName, value, origin) => {
      const cookie = cookieName + value;
      for (const headers of [{ authorization: prefix + value }, { cookie }])
        expect((await check('GET', '/api/users/me', { token: undefined, headers })).body.user).toBeNull();
      for (const headers of [{ cookie }, { cookie, origin }])
        expect(
          (await check('POST', '/api/users/totp/login', { token: undefined, headers, body: { code: '1' } })).status,
        ).toBe(401);
    }),
    run,
  );
});
