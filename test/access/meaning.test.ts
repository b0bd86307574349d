import pg from 'pg';
import { allOf, anyOf, anyone, owner, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';
import { eventually } from '../support/http.js';

let t: TestApp;
let rules;
let ann, bob;

const ask = (name) => (args) => (rules[name] ?? anyone)(args);
const access = Object.fromEntries(['create', 'read', 'update', 'delete'].map((name) => [name, ask(name)]));
const never = () => false;
const fieldRules = { create: ask('field'), update: ask('field'), read: ask('fieldRead') };
const author = { name: 'author', type: 'relationship', relationTo: 'users' };
const titles = async (token?) => (await t.get('/api/posts?sort=id', token)).body.docs?.map(({ title }) => title);
const stored = (id) => t.auth.findByID({ collection: 'posts', id, depth: 0 });

beforeAll(async () => {
  rules = {};
  t = await startApp({
    globals: [{ slug: 'site', access: { read: anyone, update: anyone }, fields: [{ name: 'title', type: 'text' }] }],
    collections: [
      { slug: 'users', auth: true, access, fields: [{ name: 'roles', type: 'json' }] },
      {
        slug: 'posts',
        access,
        fields: [
          { name: 'secret', type: 'text', access: fieldRules },
          ...['title', 'tenant'].map((name) => ({ name, type: 'text' })),
          { ...author, access: { create: ask('author'), update: never } },
          {
            name: 'notes',
            type: 'array',
            fields: [
              { ...author, access: { update: never } },
              { name: 'text', type: 'text', access: fieldRules },
            ],
          },
        ],
      },
    ],
  });
  [ann, bob] = [await t.user(), await t.user()];
});
afterAll(() => t.close());
beforeEach(async () => {
  rules = {};
  await t.sql('truncate posts restart identity');
  for (const [title, tenant, { id }] of [
    ['a1', 'a', ann],
    ['a2', 'a', bob],
    ['b1', 'b', ann],
  ]) {
    const notes = [{ id: 'n', author: id, text: 'old' }];
    await t.auth.create({ collection: 'posts', data: { title, tenant, author: id, secret: 'old', notes } });
  }
});

describe('req.data', () => {
  const noAdmins = ({ req }) => !req.data?.roles?.includes('admin');

  test("a rule in Payload's style holds on create, update, bulk update, in process and in the tree", async () => {
    rules = { create: noAdmins, update: noAdmins };
    const data = { email: 'eve@example.test', password: PASSWORD, roles: ['admin'] };
    const replies = [
      await t.post('/api/users', data),
      await t.patch(`/api/users/${bob.id}`, { roles: ['admin'] }),
      await t.patch('/api/users?where[id][exists]=true', { roles: ['admin'] }),
    ];
    expect(replies.map(({ status }) => status)).toEqual([403, 403, 403]);
    await expect(t.auth.create({ collection: 'users', data, user: null })).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(await t.permissions.can({ collection: 'users', operation: 'create', data })).toBe(false);
    expect((await t.post('/api/users/access', data)).body.create.permission).toBe(false);
  });

  test('it holds no password, and a nested call has its own', async () => {
    const seen = [];
    rules.create = async ({ req }) => seen.push(req.data) && !!(await req.payload.count({ collection: 'posts', req }));
    rules.read = ({ req }) => seen.push(req.data) > 0;
    await t.post('/api/users', { email: 'kim@example.test', password: PASSWORD, currentPassword: PASSWORD });
    expect(seen).toEqual([{ email: 'kim@example.test' }, undefined]);
  });

  test("a field's rule that looks into it is not promised by the tree", async () => {
    rules.field = noAdmins;
    expect((await t.get('/api/access')).body.collections.posts.fields.secret.update.permission).toBe(false);
  });
});

describe('allOf and anyOf', () => {
  const inA = { tenant: { equals: 'a' } };
  const fails = () => Promise.reject(new Error('made-up failure'));

  test.each([
    ['both filters', allOf(inA, owner('author')), ['a1']],
    ['either filter', anyOf(async () => inA, owner('author')), ['a1', 'a2', 'b1']],
    ['nested', allOf(signedIn, anyOf(never, { title: { equals: 'a2' } }, allOf(inA, never))), ['a2']],
    ['a part that denies', allOf(inA, () => ({})), undefined],
    ['a part that is truthy but no answer', anyOf(() => 'yes'), undefined],
    ['a part that throws', anyOf(fails, inA), undefined],
    ['no parts', allOf(), undefined],
    ['a missing part', allOf(inA, undefined), undefined],
  ])('%s', async (_, rule, expected) => {
    rules.read = rule;
    expect(await titles(ann.token)).toEqual(expected);
  });

  test("in a field's rule they test the stored document, where a bare filter denies", async () => {
    const secrets = async () => (await t.get('/api/posts?sort=id', ann.token)).body.docs.map(({ secret }) => secret);
    rules = { fieldRead: allOf(inA, owner('author')), field: allOf(inA) };
    expect(await secrets()).toEqual(['old', undefined, undefined]);
    expect((await t.get('/api/posts?where[secret][equals]=old', ann.token)).status).toBe(400);
    for (const id of [1, 3]) await t.patch(`/api/posts/${id}`, { secret: 'new', tenant: 'a' }, ann.token);
    expect([(await stored(1)).secret, (await stored(3)).secret]).toEqual(['new', 'old']);
    rules.fieldRead = () => inA;
    expect(await secrets()).toEqual([undefined, undefined, undefined]);
  });
});

describe('input that the caller cannot write passes no owner test', () => {
  test('siblingDoc is the stored document or row, and is not set for a new row', async () => {
    rules.field = ({ req, siblingDoc }) => siblingDoc?.author === req.user.id;
    const claim = { author: bob.id, text: 'new' };
    const body = { author: bob.id, secret: 'new', notes: [{ id: 'n', ...claim }, claim] };
    for (const id of [1, 2]) await t.patch(`/api/posts/${id}`, body, bob.token);
    expect(await stored(1)).toMatchObject({ secret: 'old', notes: [{ text: 'old' }, { text: null }] });
    expect(await stored(2)).toMatchObject({ secret: 'new', notes: [{ text: 'new' }, { text: null }] });
  });

  test('owner() on a create counts only an author that is kept', async () => {
    rules.field = owner('author');
    const create = async () => (await t.post('/api/posts', { secret: 'mine', author: bob.id }, bob.token)).body.doc;
    expect((await create()).secret).toBe('mine');
    rules.author = never;
    expect(await create()).toMatchObject({ secret: null, author: null });
  });
});

test.each([
  ['update', () => t.patch('/api/posts/1', { title: 'changed' })],
  ['update', () => t.patch('/api/posts?where[id][equals]=1', { title: 'changed' })],
  ['delete', () => t.delete('/api/posts/1')],
])('a rule for %s sees what was committed while the request waited for the row', async (operation, send) => {
  rules[operation] = async ({ req, id }) =>
    !id || (await req.payload.findByID({ collection: 'posts', id })).tenant !== 'paid';
  const payer = new pg.Client(t.databaseUrl);
  await payer.connect();
  await payer.query(`begin; update posts set tenant = 'paid' where id = 1`);
  const reply = send();
  const waiting = `select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  await eventually(async () => (await t.sql(waiting)).length);
  await payer.query('commit').finally(() => payer.end());
  await reply;
  expect(await stored(1)).toMatchObject({ title: 'a1', tenant: 'paid' });
});

describe('a parameter that narrows a write', () => {
  const all = 'where[id][exists]=true';

  test('limit takes the documents that a list would show first', async () => {
    await t.patch(`/api/posts?${all}&limit=1`, { title: 'newest' });
    await t.auth.update({ collection: 'posts', where: {}, limit: 1, sort: 'id', data: { title: 'oldest' } });
    expect(await titles()).toEqual(['oldest', 'a2', 'newest']);
    await t.delete(`/api/posts?${all}&limit=2&sort=title`);
    expect(await titles()).toEqual(['oldest']);
  });

  test.each([
    ...['page=2', 'offset=1', 'skip=1', 'id=1', 'limit=-1', 'limit=x', 'limit=', 'sort=nope'].map(
      (more) => `?${all}&${more}`,
    ),
    '/1?where[tenant][equals]=b',
  ])('%s is refused', async (rest) => {
    const replies = [await t.patch(`/api/posts${rest}`, { title: 'x' }), await t.delete(`/api/posts${rest}`)];
    expect(replies.map(({ code }) => code)).toEqual(['INVALID_QUERY', 'INVALID_QUERY']);
    expect(await titles()).toEqual(['a1', 'a2', 'b1']);
  });

  test('where beside an id, or on a global, is refused in process too', async () => {
    const options = { collection: 'posts', slug: 'site', id: 1, where: { tenant: { equals: 'b' } }, data: {} };
    for (const method of ['findByID', 'update', 'delete', 'findGlobal', 'updateGlobal'])
      await expect(t.auth[method](options)).rejects.toMatchObject({ code: 'INVALID_QUERY' });
  });
});
