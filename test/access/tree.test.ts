import { anyone, hasRole, owner, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const admin = hasRole('admin');
const mine = (args) => admin(args) || owner('author')(args);
const text = (name, access = {}) => ({ name, type: 'text', access });
const [yes, no] = [{ permission: true }, { permission: false }];

let t: TestApp;
let ann, bob, boss;
beforeAll(async () => {
  t = await startApp({
    collections: [
      { slug: 'users', auth: true, access: { admin, read: signedIn, update: signedIn }, fields: [text('role')] },
      {
        slug: 'posts',
        access: { create: ({ data }) => data?.state !== 'live', read: mine, update: mine, delete: admin },
        fields: [
          { name: 'author', type: 'relationship', relationTo: 'users' },
          text('state', { update: ({ data }) => data.state !== 'live' }),
          text('title', { update: ({ doc }) => doc.state === 'draft' }),
          { name: 'secret', type: 'text', hidden: true },
          { name: 'box', type: 'group', access: { update: admin }, fields: [text('inner', { update: anyone })] },
          { name: 'rows', type: 'array', fields: [text('cost', { read: admin })] },
        ],
      },
    ],
    globals: [{ slug: 'site', access: { read: anyone, update: signedIn }, fields: [text('key', { read: admin })] }],
  });
  [ann, bob, boss] = [await t.user(), await t.user(), await t.user({ role: 'admin' })];
  for (const state of ['draft', 'live']) await t.auth.create({ collection: 'posts', data: { author: ann.id, state } });
});
afterAll(() => t.close());

const node = async (id, { token }) => (await t.get(`/api/posts/access/${id}`, token)).body;
const explain = (body, { token } = boss) => t.post('/api/access/explain', body, token);
const as = ({ id }) => ({ user: { collection: 'users', id }, collection: 'posts', operation: 'update' });

test('the tree gives each filter, and allows a field only where its parent is', async () => {
  const { body } = await t.get('/api/access', ann.token);
  const filtered = { permission: true, where: { author: { equals: ann.id } } };
  expect(body.collections.posts).toMatchObject({ create: yes, read: filtered, update: filtered, delete: no });
  expect(body.collections.posts.fields).toMatchObject({
    secret: { create: no, read: no, update: no },
    box: { read: yes, update: no, fields: { inner: { read: yes, update: no } } },
    rows: { read: yes, fields: { cost: { read: no, update: yes } } },
  });
  expect((await t.get('/api/access')).body.collections.posts.fields.author).toMatchObject({ read: no, update: no });
});

test('in process the tree has the same nodes, in arrays with their slugs', async () => {
  const { body } = await t.get('/api/access', boss.token);
  const listed = (nodes) => Object.entries(nodes).map(([slug, rest]) => ({ slug, ...rest }));
  expect(await t.permissions.getPermissions({ user: boss.user })).toEqual({
    canAccessAdmin: true,
    collections: listed(body.collections),
    globals: listed(body.globals),
  });
});

test("a document's node tests the filter against that row", async () => {
  expect(await node(1, ann)).toMatchObject({ read: yes, update: yes, delete: no });
  expect(await node(1, bob)).toMatchObject({ read: no, update: no, fields: { title: { read: no, update: no } } });
  expect(await node(1, boss)).toMatchObject({ delete: yes });
});

test('a node does not tell an excluded row from a missing one', async () => {
  expect(await node(99, bob)).toEqual(await node(1, bob));
  expect((await t.get('/api/posts/access/99', boss.token)).status).toBe(404);
  expect((await t.get('/api/posts/access/x', boss.token)).status).toBe(400);
});

test("a field's rule that looks at the document is promised only for a document where it holds", async () => {
  expect((await t.get('/api/access', ann.token)).body.collections.posts.fields.title.update).toEqual(no);
  for (const [id, permission] of [
    [1, true],
    [2, false],
  ]) {
    expect((await node(id, ann)).fields.title.update).toEqual({ permission });
    expect((await t.patch(`/api/posts/${id}`, { title: 'x' }, ann.token)).body.doc.title === 'x').toBe(permission);
  }
});

test('a rule that looks at the data is answered for the data that is posted', async () => {
  const ask = async (path, state) => (await t.post(`/api/posts/access${path}`, { state }, ann.token)).body;
  expect([(await ask('', 'draft')).create, (await ask('', 'live')).create]).toEqual([yes, no]);
  expect((await ask('/1', 'review')).fields.state.update).toEqual(yes);
  expect((await ask('/1', 'live')).fields.state.update).toEqual(no);
  expect((await node(1, ann)).fields.state.update).toEqual(no);
});

test('an email may be changed by its user and by an admin, and by nobody else who may update', async () => {
  const ask = async ({ token }) => (await t.get(`/api/users/access/${ann.id}`, token)).body.fields.email.update;
  expect([await ask(ann), await ask(boss), await ask(bob)]).toEqual([yes, yes, no]);
});

test('a global has its node', async () => {
  const { body } = await t.get('/api/globals/site/access');
  expect(body).toMatchObject({ read: yes, update: no, fields: { key: { read: no } } });
  expect((await t.get('/api/globals/site/access', boss.token)).body.fields.key).toMatchObject({
    read: yes,
    update: yes,
  });
});

test('can tests a row, is a no for a filter with no row, and is never trusted', async () => {
  const can = (question) => t.permissions.can({ collection: 'posts', operation: 'update', ...question });
  expect([await can({ user: ann.user, id: 1 }), await can({ user: boss.user })]).toEqual([true, true]);
  const refused = [
    { user: bob.user, id: 1 },
    { user: ann.user },
    { user: boss.user, id: 99 },
    { overrideAccess: true },
  ];
  expect(await Promise.all(refused.map(can))).toEqual([false, false, false, false]);
  await expect(can({ operation: 'publish' })).rejects.toMatchObject({ code: 'VALIDATION_FAILED' });
});

test('explain names the rule, the filter that it gave and whether the row matched', async () => {
  const steps = ({ id }, matched) => [
    { rule: 'posts.access.update', result: 'filter', where: { author: { equals: id } } },
    { result: matched ? 'allow' : 'deny', matched },
  ];
  const { body } = await explain({ ...as(bob), id: 1 });
  expect(body).toMatchObject({ allowed: false, steps: steps(bob, false) });
  expect(await t.permissions.explain({ ...as(bob), user: bob.user, id: 1 })).toEqual(body);
  expect((await explain({ ...as(ann), id: 1 })).body).toMatchObject({ allowed: true, steps: steps(ann, true) });
});

test('explain with no user asks for a visitor, and says when no rule is given', async () => {
  expect((await explain({ collection: 'site', operation: 'update' })).body.allowed).toBe(false);
  const { steps } = (await explain({ ...as(boss), collection: 'users', operation: 'delete' })).body;
  expect(steps).toEqual([{ rule: 'users.access.delete', result: 'deny', message: expect.stringContaining('No rule') }]);
});

test('the explain route is for admins, and refuses a bad question', async () => {
  expect([(await explain(as(ann), ann)).status, (await explain(as(ann), {})).status]).toEqual([403, 403]);
  const bad = [
    { collection: 'nope' },
    { operation: 'nope' },
    { id: 'x' },
    { user: 1 },
    { user: { collection: 'posts' } },
  ];
  for (const change of bad) expect((await explain({ ...as(ann), ...change })).status).toBe(400);
  expect((await explain(as({ id: 99 }))).status).toBe(404);
});
