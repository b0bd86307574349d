import { anyone, hasRole, self, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

const admin = hasRole('admin');
const text = (name, rest = {}) => ({ name, type: 'text', ...rest });
const guarded = { access: { read: admin, create: admin, update: admin } };
const level = [text('open'), text('denied', guarded), text('hidden', { hidden: true })];
const group = (name, fields, rest = {}) => ({ name, type: 'group', fields, ...rest });
const array = (name, fields, rest = {}) => ({ name, type: 'array', fields, ...rest });
const fields = [
  ...level,
  group('box', [...level, group('inner', level)]),
  array('rows', [
    ...[...level, group('box', level), array('cells', level)],
    group('plain', [text('a'), text('b')]),
    text('stamp', { required: true, defaultValue: () => 'fresh' }),
  ]),
  group('vault', [text('open', { access: { read: anyone, update: anyone } })], guarded),
  { name: 'blob', type: 'json', ...guarded },
  { name: 'spy', type: 'relationship', relationTo: 'users', ...guarded },
  { name: 'author', type: 'relationship', relationTo: 'users' },
  text('sometimes', { access: { read: ({ doc }) => doc.open !== 'o' } }),
  text('bySibling', { access: { read: ({ siblingData }) => !Object.hasOwn(siblingData, 'open') } }),
  text('byId', { access: { read: ({ id }) => id === undefined } }),
  text('dropBox', { hidden: true, access: { update: anyone } }),
];

const values = (v) => ({ open: 'o', denied: v, hidden: v });
const whole = (v) => ({
  ...values(v),
  box: { ...values(v), inner: values(v) },
  rows: [1, 2].map((n) => ({ ...values(v + n), box: values(v + n), cells: [values(v + n)] })),
  ...{ vault: { open: v }, blob: { key: v } },
});

let t: TestApp;
let ann, boss;
beforeAll(async () => {
  const access = { create: signedIn, read: signedIn, update: signedIn, delete: signedIn };
  t = await startApp({
    collections: [
      {
        slug: 'users',
        auth: { useAPIKey: true, verify: true },
        access: { create: anyone, read: signedIn, update: self, admin },
        fields: [
          text('role', guarded),
          text('denied', { ...guarded, saveToJWT: true }),
          text('hidden', { hidden: true, saveToJWT: true }),
          group('box', level, { saveToJWT: true }),
          { name: 'file', type: 'relationship', relationTo: 'files' },
        ],
      },
      { slug: 'files', fields: [text('name')] },
      { slug: 'posts', access, fields },
      {
        slug: 'orders',
        access,
        fields: [array('rows', level)],
        hooks: { beforeChange: [({ data }) => ({ rows: [data.rows].flat().map((row) => ({ ...row, open: 'o' })) })] },
      },
    ],
  });
  const file = await t.auth.create({ collection: 'files', data: { name: 'SECRET' } });
  ann = await t.user({ denied: 'SECRET', hidden: 'SECRET', box: values('SECRET'), file });
  boss = await t.user({ role: 'admin' });
});
afterAll(() => t.close());

const stored = (id, collection = 'posts') => t.auth.findByID({ collection, id, depth: 0, showHiddenFields: true });
async function seed(extra = {}) {
  const data = { ...whole('SECRET'), sometimes: 'SECRET', bySibling: 'SECRET', byId: 'SECRET', author: ann.id };
  return stored((await t.auth.create({ collection: 'posts', data: { ...data, ...extra } })).id);
}
async function patch(id, data, { token } = ann) {
  expect((await t.patch(`/api/posts/${id}`, data, token)).status).toBe(200);
  return stored(id);
}

test('no read and no reply to a write holds a denied or hidden value', async () => {
  const { id } = await seed();
  const one = `/api/posts?where[id][equals]=${id}`;
  for (const reply of [
    await t.get(`/api/posts/${id}?showHiddenFields=true&overrideAccess=true`, ann.token),
    await t.get(one, ann.token),
    await t.patch(`/api/posts/${id}`, {}, ann.token),
    await t.patch(one, {}, ann.token),
    await t.delete(one, ann.token),
    await t.delete(`/api/posts/${(await seed()).id}`, ann.token),
  ]) {
    expect(reply.text).toContain(ann.email);
    expect(reply.text).not.toMatch(/SECRET|denied|hidden|vault|hash|salt/);
  }
});

test('whoever passes the rule reads and writes a denied field, but not a hidden one', async () => {
  const { id } = await seed();
  const { body } = await t.get(`/api/posts/${id}`, boss.token);
  expect([body.denied, body.rows[0].cells[0].denied, 'hidden' in body]).toEqual(['SECRET', 'SECRET1', false]);
  expect(await patch(id, values('new'), boss)).toMatchObject({ denied: 'new', hidden: 'SECRET' });
  expect(await t.auth.findByID({ collection: 'posts', id })).not.toHaveProperty('hidden');
});

test("a hidden field's own rule can allow a write", async () => {
  expect((await patch((await seed()).id, { dropBox: 'in' })).dropBox).toBe('in');
});

test.each([
  ...['denied', 'hidden', 'box.denied', 'box.inner.hidden', 'rows.denied', 'rows.cells.hidden', 'rows.box.denied'],
  ...['vault.open', 'blob.key', 'spy', 'spy.email', 'sometimes', 'bySibling', 'byId', 'dropBox', 'author.denied'],
  ...['author.box.hidden', 'author.hash', 'author.salt', 'author.resetPasswordToken', 'author.loginAttempts'],
  ...['author.lockUntil', 'author.apiKey', 'author._verificationToken'],
])('%s cannot be named in a filter, a sort, a count or a bulk write', async (path) => {
  const where = `where[or][0][open][exists]=true&where[or][1][and][0][${path}][exists]=true`;
  const replies = await Promise.all([
    t.get(`/api/posts?${where}`, ann.token),
    t.get(`/api/posts?where[${path}][in][]=`, ann.token),
    t.get(`/api/posts?sort=open,-${path}`, ann.token),
    t.get(`/api/posts/count?${where}`, ann.token),
    t.patch(`/api/posts?${where}`, {}, ann.token),
    t.delete(`/api/posts?${where}`, ann.token),
  ]);
  expect(replies.map(({ status, code }) => [status, code])).toEqual(Array(6).fill([400, 'INVALID_QUERY']));
});

test('a group or an array cannot be searched as a whole', async () => {
  for (const query of ['where[rows][like]=SECRET', 'where[rows.box][contains]=SECRET', 'sort=rows', 'sort=box']) {
    expect((await t.get(`/api/posts?${query}`, ann.token)).status).toBe(400);
  }
});

test('whoever may read a field may query it', async () => {
  await seed({ denied: 'find me' });
  expect((await t.get('/api/posts/count?where[denied][equals]=find me', boss.token)).body.totalDocs).toBe(1);
});

test('a create drops denied and hidden values at any depth, also under dotted or column names', async () => {
  const data = { ...whole('EVIL'), 'box.denied': 'EVIL', box_denied: 'EVIL', spy: ann.id };
  const doc = await stored((await t.post('/api/posts', data, ann.token)).body.doc.id);
  expect(doc).toMatchObject({ spy: null, rows: [{ cells: [{ open: 'o' }] }, {}] });
  expect(JSON.stringify(doc)).not.toContain('EVIL');
});

test('an update or a bulk update that sets everything changes no denied or hidden value', async () => {
  const { id } = await seed();
  expect(await patch(id, whole('EVIL'))).toMatchObject(whole('SECRET'));
  await t.patch(`/api/posts?where[id][equals]=${id}`, whole('EVIL'), ann.token);
  expect(await stored(id)).toMatchObject(whole('SECRET'));
});

test('a denied value of the wrong type is dropped unseen, so errors tell nothing of it', async () => {
  const { id } = await seed();
  const reply = await t.patch(`/api/posts/${id}`, { open: 5, denied: 5, hidden: [], vault: 5, spy: 999 }, ann.token);
  expect(reply.body.errors[0].data.errors.map(({ path }) => path)).toEqual(['open']);
  expect(reply.text).not.toContain('SECRET');
});

test('a hook that tidies malformed rows does not let their denied values through', async () => {
  for (const rows of [[values('EVIL'), null], [values('EVIL'), 5], values('EVIL')]) {
    expect((await t.post('/api/orders', { rows }, ann.token)).code).toBe('VALIDATION_FAILED');
  }
  expect((await t.post('/api/orders', { rows: [values('EVIL')] }, ann.token)).status).toBe(201);
  expect(await t.sql('select rows from orders')).toEqual([{ rows: [{ id: expect.any(String), open: 'o' }] }]);
});

test('clearing a group clears only what the caller may write', async () => {
  const kept = { ...values('SECRET'), open: null };
  const doc = await patch((await seed()).id, { box: null, vault: null, blob: null, denied: null });
  expect(doc).toMatchObject({ box: { ...kept, inner: kept }, vault: { open: 'SECRET' }, denied: 'SECRET' });
});

test('rows that were read, reordered and written back keep their own guarded values', async () => {
  const { id, rows } = await seed();
  const seen = (await t.get(`/api/posts/${id}`, ann.token)).body.rows;
  const doc = await patch(id, { rows: [seen[1], { denied: 'EVIL' }, seen[0]] });
  expect(doc.rows).toMatchObject([rows[1], { denied: null, hidden: null }, rows[0]]);
});

test('rows sent without ids keep the guarded values by position, and no other old value', async () => {
  const row = { ...values('SECRET'), box: values('SECRET'), plain: { a: 'old', b: 'old' }, stamp: 'old' };
  const doc = await patch((await seed({ rows: [row, row] })).id, { rows: [{ plain: { a: 'new' } }, { box: {} }] });
  const kept = { ...values('SECRET'), open: null };
  expect(doc.rows).toMatchObject([
    { ...kept, box: kept, plain: { a: 'new', b: null }, stamp: 'fresh' },
    { ...kept, box: kept, plain: { a: null, b: null }, stamp: 'fresh' },
  ]);
});

test('a row id cannot copy guarded values, within a document or from another', async () => {
  const [mine, other] = [await seed({ rows: [{ denied: 'mine' }] }), await seed()];
  const twice = await t.patch(`/api/posts/${other.id}`, { rows: [other.rows[0], other.rows[0]] }, ann.token);
  expect(twice.code).toBe('VALIDATION_FAILED');
  const doc = await patch(mine.id, { rows: [{ id: mine.rows[0].id }, { id: other.rows[0].id }] });
  expect(doc.rows.map(({ denied }) => denied)).toEqual(['mine', null]);
});

test("a caller's write does not undo an admin's simultaneous write to a guarded value in the same row", async () => {
  const { id, rows } = await seed();
  const change = (data) => ({ rows: [{ id: rows[0].id, ...data }] });
  await Promise.all([patch(id, change({ open: 'ann' })), patch(id, change({ denied: 'boss' }), boss)]);
  expect((await stored(id)).rows[0]).toMatchObject({ open: 'ann', denied: 'boss' });
});

test('login, me, refresh and the token hold nothing that the user may not read', async () => {
  const login = await t.post('/api/users/login?depth=2', { email: ann.email, password: PASSWORD });
  const { token } = login.body;
  const replies = [
    login,
    await t.get('/api/users/me?depth=2', token),
    await t.post('/api/users/refresh-token', {}, token),
  ];
  for (const { body } of replies) {
    expect(body.user).toMatchObject({ email: ann.email, box: { open: 'o' }, file: 1 });
    expect(JSON.stringify(body.user)).not.toMatch(/SECRET|hash|salt|Token|loginAttempts/);
  }
  const claims = JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());
  expect([claims.box, claims.denied, claims.hidden]).toEqual([{ open: 'o' }, undefined, undefined]);
});

test("users cannot give themselves a role or set the library's fields, at sign-up or later", async () => {
  const evil = {
    role: 'admin',
    hash: 'x',
    _verified: true,
    enableAPIKey: true,
    apiKey: 'k'.repeat(20),
    loginAttempts: -9,
  };
  const created = await t.post('/api/users', { ...evil, email: 'new@example.test', password: PASSWORD });
  expect(await stored(created.body.doc.id, 'users')).toMatchObject({ role: null, _verified: false, apiKey: null });
  const before = await stored(ann.id, 'users');
  expect((await t.patch(`/api/users/${ann.id}`, evil, ann.token)).status).toBe(200);
  expect(await stored(ann.id, 'users')).toEqual({ ...before, updatedAt: expect.any(String) });
});
