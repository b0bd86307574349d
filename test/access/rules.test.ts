import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

/** Each test sets the rules that it needs. The others allow. */
let rules;
const set = (...names) => Object.fromEntries(names.map((name) => [name, (args) => (rules[name] ?? anyone)(args)]));
const access = set('create', 'read', 'update', 'delete');
const fields = [
  { name: 'tenant', type: 'text' },
  { name: 'title', type: 'text', access: { read: set('title').title } },
  { name: 'flag', type: 'text', hidden: true },
];

let t: TestApp;
beforeAll(async () => {
  t = await startApp({
    collections: [
      { slug: 'posts', access, fields },
      { slug: 'drafts', access: { ...access, ...set('updateCheck') }, fields },
      { slug: 'others', access: { read: set('others').others } },
    ],
  });
});
afterAll(() => t.close());
beforeEach(async () => {
  rules = {};
  const rows = `(tenant, title, flag) values ('a', 'one', 'x'), ('b', 'two', null), (null, 'three', null)`;
  await t.sql(`truncate posts, drafts restart identity; insert into posts ${rows}; insert into drafts ${rows}`);
});

const always = (result) => Object.fromEntries(Object.keys(access).map((name) => [name, () => result]));
const inA = { tenant: { equals: 'a' } };
const visible = async (query = '') => (await t.get(`/api/posts?sort=id&${query}`)).body.docs.map(({ id }) => id);
const tenants = async (table = 'posts') =>
  (await t.sql(`select tenant from ${table} order by id`)).map((r) => r.tenant);
const statuses = async (id) => [
  (await t.get(`/api/posts/${id}`)).status,
  (await t.patch(`/api/posts/${id}`, { title: 'new' })).status,
  (await t.delete(`/api/posts/${id}`)).status,
];
const logged = (text) => t.logs.filter((line) => line.includes(text));

test.each([
  ...[[false], [null], [undefined], [0], [''], [{}], [1], ['true'], [[]], [[inA]], [new Date()]],
  ...[[{ nope: { equals: 1 } }], [{ tenant: 'a' }], [{ tenant: {} }], [{ tenant: { near: 1 } }], [{ or: [true] }]],
])('a rule that returns %j denies', async (result) => {
  rules = always(result);
  expect(await statuses(1)).toEqual([403, 403, 403]);
  const others = [await t.get('/api/posts'), await t.get('/api/posts/count'), await t.post('/api/posts', {})];
  expect(others.map(({ code }) => code)).toEqual(['FORBIDDEN', 'FORBIDDEN', 'FORBIDDEN']);
  expect(await tenants()).toEqual(['a', 'b', null]);
});

test('a rule that throws denies, and its error goes to the log alone', async () => {
  rules.read = () => Promise.reject(new Error('made-up failure'));
  const reply = await t.get('/api/posts');
  expect([reply.status, reply.text.includes('made-up')]).toEqual([403, false]);
  expect(logged('made-up failure')[0]).toContain('posts.access.read');
});

test("a field's rule that throws or returns a filter denies that field", async () => {
  for (rules.title of [() => JSON.parse('{'), () => inA, () => 1]) {
    const { body } = await t.get('/api/posts/1');
    expect([body.tenant, 'title' in body]).toEqual(['a', false]);
  }
  expect(logged('posts.title.access.read')).toHaveLength(2);
});

test('an excluded row is a 404 on a read and a 403 on a write, just as a missing one is', async () => {
  rules = always(inA);
  expect([await statuses(2), await statuses(99)]).toEqual([
    [404, 403, 403],
    [404, 403, 403],
  ]);
  expect((await t.get('/api/posts/count')).body.totalDocs).toBe(1);
  expect(await statuses(1)).toEqual([200, 200, 200]);
});

test("a caller's filter narrows the rule's and cannot widen it", async () => {
  rules = always(inA);
  expect(await visible('where[or][0][tenant][equals]=b&where[or][1][id][exists]=true')).toEqual([1]);
  expect(await visible('where[tenant][equals]=b')).toEqual([]);
});

const UNMATCHABLE = [
  ...[undefined, null].flatMap((value) => [
    ...['equals', 'not_equals', 'in', 'not_in', 'all', 'exists', 'like', 'not_like', 'less_than'].map((operator) => ({
      tenant: { [operator]: value },
    })),
    ...[
      { tenant: value },
      { and: value },
      { or: [value] },
      { tenant: { in: [value] } },
      { tenant: { not_in: [value] } },
    ],
  ]),
  ...[{ tenant: { in: [] } }, { tenant: { all: [] } }, { or: [] }, { and: [] }, { or: [{}] }, { and: [inA, {}] }],
  ...[{ tenant: { like: ' ' } }, { tenant: { contains: '' } }, { id: { not_equals: 'x' } }, { tenant: { in: 'a,b' } }],
];

test("a rule's filter with a missing value or an empty part matches no row", async () => {
  for (const where of UNMATCHABLE) {
    rules.read = () => where;
    expect({ where, ids: await visible() }).toEqual({ where, ids: [] });
  }
});

test('a comparison with a missing value warns once, spoils no other branch, and exists: false does match', async () => {
  rules.read = () => ({ or: [{ title: { equals: undefined } }, { tenant: { in: [null, 'b'] } }] });
  expect([await visible(), await visible()]).toEqual([[2], [2]]);
  expect(logged('compares "title"')).toEqual([expect.stringContaining('exists: false')]);
  rules.read = () => ({ tenant: { exists: false } });
  expect(await visible()).toEqual([3]);
});

test("a rule's filter and a trusted call may name hidden and unreadable fields", async () => {
  const where = { flag: { equals: 'x' }, title: { equals: 'one' } };
  rules = { read: () => where, title: () => false };
  expect(await visible()).toEqual([1]);
  expect((await t.auth.find({ collection: 'posts', where, sort: 'flag' })).totalDocs).toBe(1);
});

test('nobody makes a row outside their reach, moves one out of it or pulls one into it', async () => {
  rules = always(inA);
  for (const data of [{ tenant: 'b' }, { tenant: null }]) {
    expect((await t.post('/api/posts', data)).status).toBe(403);
    expect((await t.patch('/api/posts/1', data)).status).toBe(403);
  }
  expect((await t.patch('/api/posts/2', { tenant: 'a' })).status).toBe(403);
  expect((await t.post('/api/posts', { tenant: 'a' })).status).toBe(201);
  expect(await tenants()).toEqual(['a', 'b', null, 'a']);
});

test('updateCheck is the rule for the updated row, while update still tests the stored one', async () => {
  rules = { update: () => inA, updateCheck: () => ({ tenant: { equals: 'b' } }) };
  const move = async (id, tenant) => (await t.patch(`/api/drafts/${id}`, { tenant })).status;
  expect([await move(1, 'c'), await move(1, 'a'), await move(3, 'b')]).toEqual([403, 403, 403]);
  const simultaneous = await Promise.all([1, 1, 1, 1].map((id) => move(id, 'b')));
  expect(simultaneous.sort()).toEqual([200, 403, 403, 403]);
  expect(await tenants('drafts')).toEqual(['b', 'b', null]);
});

test('when updateCheck denies, the tree, can and explain do not promise an update', async () => {
  rules.updateCheck = ({ data }) => data.tenant === 'b';
  const question = { collection: 'drafts', operation: 'update', id: 1 };
  expect((await t.patch('/api/drafts/1', {})).status).toBe(403);
  expect((await t.get('/api/drafts/access/1')).body.update.permission).toBe(false);
  expect((await t.permissions.explain(question)).steps).toMatchObject([{ rule: 'drafts.access.updateCheck' }]);
  expect(await t.permissions.can({ ...question, data: { tenant: 'b' } })).toBe(true);
});

test('a row that leaves the filter while the rule runs is not written', async () => {
  const moveAway = async ({ req, id }) =>
    (await req.payload.update({ collection: 'posts', id, data: { tenant: 'z' } })) && inA;
  rules = { update: moveAway, delete: moveAway };
  expect(await statuses(1)).toEqual([200, 403, 403]);
});

test('the reply to a write has only the id of a row that the caller may not read', async () => {
  rules.read = () => inA;
  expect((await t.post('/api/posts', { tenant: 'b' })).body.doc).toEqual({ id: 4 });
  expect((await t.patch('/api/posts/2', {})).body.doc).toEqual({ id: 2 });
  expect((await t.delete('/api/posts/2')).body.doc).toEqual({ id: 2 });
});

test('a rule gets req, id and data', async () => {
  const seen = [];
  rules.update = ({ req, id, data }) => seen.push([req.headers['x-team'], req.user, id, data]) > 0;
  await t.send('PATCH', '/api/posts/2', { body: { title: 'x' }, headers: { 'x-team': 'red' } });
  expect(seen).toEqual([['red', undefined, 2, { title: 'x' }]]);
});

test('rules are enforced when the options have a req or user key, unless overrideAccess says otherwise', async () => {
  rules = always(inA);
  const count = async (options) => (await t.auth.count({ collection: 'posts', ...options })).totalDocs;
  const enforced = [{ user: undefined }, { user: null }, { req: undefined }, { overrideAccess: false }];
  expect(await Promise.all(enforced.map(count))).toEqual([1, 1, 1, 1]);
  expect([await count({}), await count({ user: undefined, overrideAccess: true })]).toEqual([3, 3]);
});

test('a rule that calls itself, directly or through another, stops with an error that names it', async () => {
  const asks =
    (collection) =>
    async ({ req }) =>
      Boolean(await req.payload.find({ collection, req }));
  for (rules of [{ read: asks('posts') }, { read: asks('others'), others: asks('posts') }]) {
    const reply = await t.get('/api/posts');
    expect([reply.status, reply.code]).toEqual([403, 'RULE_RECURSION']);
    expect(reply.text).toContain('posts.access.read');
  }
  rules = { read: async ({ req }) => (await req.payload.count({ collection: 'posts' })).totalDocs > 0 };
  expect(await visible()).toEqual([1, 2, 3]);
});

test("a field's rule that calls itself denies at once, however widely it branches, and the log names it", async () => {
  let calls = 0;
  rules.title = async ({ req, id }) => {
    const again = () => req.payload.findByID({ collection: 'posts', id, req });
    return ++calls < 100 && Boolean(await Promise.all([again(), again()]));
  };
  expect((await t.get('/api/posts/1')).body).not.toHaveProperty('title');
  expect(calls).toBe(1);
  expect(logged('posts.title.access.read ends up calling itself')).toHaveLength(1);
});
