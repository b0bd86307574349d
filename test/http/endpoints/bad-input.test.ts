import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { PASSWORD, PLATFORM } from '../../support/app.js';
import { startBlog } from './app.js';

let t, token, before;
const contents = () =>
  t.sql(`select (select json_agg(p) from posts p) as posts, (select json_agg(u) from users u) as users,
                (select json_agg(s) from settings s) as settings`);

beforeAll(async () => {
  t = await startBlog();
  ({ token } = await t.user({ role: 'admin', email: 'admin@example.test' }));
  await t.post('/api/posts', { title: 'Kept' }, token);
  before = await contents();
});
afterAll(() => t.close());
afterEach(async () => expect(await contents()).toEqual(before));

const WRITES = [
  ['POST', '/api/posts'],
  ['PATCH', '/api/posts/1'],
  ['PATCH', '/api/posts?where[id][equals]=1'],
];

test.each([
  ['title', 5],
  ['title', { en: 'x' }],
  ['title', null],
  ['contact', 'nobody'],
  ['views', 'many'],
  ['views', [1]],
  ['pinned', 'yes'],
  ['date', '2023-02-30'],
  ['date', 1e20],
  ['status', 'gone'],
  ['tags', 'a'],
  ['tags', ['a', 'z']],
  ['author', 'me'],
  ['author', 2 ** 31],
  ['author', 999],
  ['files', [1]],
  ['files', ['00000000-0000-4000-8000-000000000000']],
  ['seo', 'text'],
  ['seo', { score: {} }],
  ['links', {}],
  ['links', [1]],
  ['links', [{ by: 999 }]],
])('%s: %j is a 400 that names the field', async (name, value) => {
  for (const [method, path] of WRITES) {
    const reply = await t.send(method, path, { token, body: { title: 'New', body: 'New', [name]: value } });
    expect(reply).toMatchObject({ status: 400, code: 'VALIDATION_FAILED' });
    expect(reply.body.errors[0].data.errors[0].path).toMatch(new RegExp(`^${name}`));
  }
});

test.each([
  ['malformed JSON', `{"password":"${PASSWORD}`, 400, /not a valid JSON/],
  ['a list', '[]', 400, /JSON object/],
  ['null', 'null', 400, /JSON object/],
  ['a NUL byte', '{"title":"a\\u0000"}', 400, /NUL/],
  ['a NUL byte in a key', '{"extra":{"\\u0000":1}}', 400, /NUL/],
  ['half a surrogate pair', '{"title":"\\ud800"}', 400, /Unicode/],
  ['an endless number', '{"views":1e999}', 400, /out of range/],
  ['deep nesting', `{"extra":${'['.repeat(20_000)}${']'.repeat(20_000)}}`, 400, /nested/],
  ['over a megabyte', JSON.stringify({ body: 'x'.repeat(1024 * 1024) }), 413, /limits\.body/],
])('a body of %s is refused on every kind of write', async (_, body, status, message) => {
  const others = [
    ['POST', '/api/users/login'],
    ['POST', '/api/globals/settings'],
    ['DELETE', '/api/posts/1'],
  ];
  for (const [method, path] of [...WRITES, ...others]) {
    const reply = await t.send(method, path, { token, body });
    expect([reply.status, reply.body.errors[0].message]).toEqual([status, expect.stringMatching(message)]);
    expect(reply.text).not.toContain(PASSWORD);
  }
});

test.each([
  [{ 'content-type': 'text/plain' }, 415],
  [{ 'content-type': 'application/x-www-form-urlencoded' }, 415],
  [{ 'content-type': 'application/json; charset=latin1' }, 415],
  [{ 'content-encoding': 'rot13' }, 415],
  [{ 'content-encoding': 'gzip' }, 400],
])('a body sent with %j is a %i', async (headers, status) => {
  const reply = await t.send('POST', '/api/posts', { token, headers, body: { title: 'New' } });
  expect(reply).toMatchObject({ status, code: expect.any(String) });
});

test.each([[5], [true], [['admin@example.test']], [{ exists: true }]])('%j is no credential', async (value) => {
  const good = { email: 'admin@example.test', password: PASSWORD, currentPassword: PASSWORD, token: 'x' };
  const routes = {
    email: ['login', 'forgot-password', 'resend-verification', 'unlock', 'change-email', ''],
    password: ['login', 'reset-password', 'change-password', ''],
    currentPassword: ['change-password'],
    token: ['reset-password'],
  };
  for (const [path, names] of Object.entries(routes)) {
    for (const name of names) {
      const reply = await t.post(`/api/users/${name}`.replace(/\/$/, ''), { ...good, [path]: value }, token);
      expect([name, reply.status, reply.body.errors[0].data.errors]).toMatchObject([name, 400, [{ path }]]);
    }
  }
});

// Fastify's router refuses these itself.
const GARBLED = PLATFORM === 'fastify' ? [] : ['%E0%A4', '%'];

test.each(['abc', '1.5', '1e0', '2147483648', '1%20', '%00', "1'--", 'undefined', ...GARBLED])(
  'the id %s is a 400',
  async (id) => {
    for (const path of ['posts', 'files', 'users']) {
      for (const method of ['GET', 'PATCH', 'DELETE'])
        expect(await t.send(method, `/api/${path}/${id}`, { token })).toMatchObject({
          status: 400,
          code: 'INVALID_ID',
        });
    }
    for (const path of [`users/sessions/${id}`, `users/api-keys/${id}`, `users/${id}/sessions`])
      expect((await t.delete(`/api/${path}`, token)).code).toBe('INVALID_ID');
  },
);

test.each([
  ['where[title][near]=x', /Unknown operator "near"/],
  ['where[title][constructor]=x', /Unknown operator/],
  ['where[title]=x', /needs an operator/],
  ['where[nope][equals]=x', /nope/],
  ['where[views][equals]=many', /views needs a number/],
  ['where[views][like]=1', /text field/],
  ['where[date][greater_than]=soon', /date/],
  ['where[title][equals][a]=x', /title needs text/],
  ['where[title][equals]=%00', /NUL/],
  ['where[or]=x', /list/],
  ['where[__proto__][equals]=x', /__proto__/],
  ['where={bad', /JSON/],
  ['where=[]', /where/],
  ['where[id][equals]=1&depth=-1', /depth/],
  ['where[id][equals]=1&depth=11', /limits\.depth/],
  ['where[id][equals]=1&locale=xx', /locale/],
  [`where${'[and][0]'.repeat(11)}[id][equals]=1`, /limits\.whereDepth/],
  [`where[id][in]=${Array(1001).fill(1)}`, /limits\.whereListItems/],
])('the query %#, on a read or a bulk write, is a 400 that names the cause', async (query, message) => {
  for (const method of ['GET', 'PATCH', 'DELETE']) {
    const reply = await t.send(method, `/api/posts?${query}`, {
      token,
      body: method === 'PATCH' ? { views: 1 } : undefined,
    });
    expect([reply.status, reply.body.errors[0].message]).toEqual([400, expect.stringMatching(message)]);
  }
});

test.each(['limit=-1', 'limit=1001', 'limit=1&limit=2', 'page=0', 'page=1e99', 'pagination=maybe', 'sort[a]=b'])(
  'a list with %s is a 400 that names the parameter',
  async (query) => {
    const { status, body } = await t.get(`/api/posts?${query}`);
    expect([status, body.errors[0].message]).toEqual([400, expect.stringContaining(/^\w+/.exec(query)[0])]);
  },
);

test('a value too long for its index is a 400', async () => {
  const slug = Array.from({ length: 4000 }, (_, index) => Math.sin(index).toString(36).slice(3)).join('');
  expect((await t.post('/api/posts', { title: 'New', slug }, token)).text).toContain('too long');
});
