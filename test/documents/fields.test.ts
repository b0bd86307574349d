import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const access = { create: anyone, read: anyone, update: anyone, delete: anyone };
const leaves = [
  { name: 'text', type: 'text', minLength: 2, maxLength: 30, label: 'Text', admin: { width: '50%' } },
  { name: 'textarea', type: 'textarea' },
  { name: 'email', type: 'email' },
  { name: 'number', type: 'number', min: -5, max: 100 },
  { name: 'checkbox', type: 'checkbox' },
  { name: 'date', type: 'date' },
  { name: 'json', type: 'json' },
  { name: 'select', type: 'select', options: ['a', { label: 'B', value: 'b' }] },
  { name: 'radio', type: 'radio', options: ['x', 'y'] },
  { name: 'tag', type: 'relationship', relationTo: 'tags' },
  { name: 'texts', type: 'text', hasMany: true },
  { name: 'numbers', type: 'number', hasMany: true },
  { name: 'selects', type: 'select', options: ['a', 'b'], hasMany: true },
  { name: 'tags', type: 'relationship', relationTo: 'tags', hasMany: true },
];
const group = (name, fields) => ({ name, type: 'group', fields });
const array = (name, fields, rest = {}) => ({ name, type: 'array', fields, ...rest });
const things = [
  ...leaves,
  group('outer', [group('inner', leaves)]),
  array('rows', [...leaves, group('box', [array('cells', leaves)])]),
];
const options = [
  { name: 'name', type: 'text', required: true },
  { name: 'code', type: 'text', unique: true },
  { name: 'rank', type: 'number', index: true, defaultValue: 7 },
  { name: 'made', type: 'text', defaultValue: async ({ user }) => `by ${user?.email ?? 'nobody'}` },
  { name: 'even', type: 'number', validate: (value) => value % 2 === 0 || 'Give an even number.' },
  { name: 'brittle', type: 'text', validate: (value) => value === null || JSON.parse(value) },
  group('meta', [
    { name: 'slug', type: 'text', unique: true },
    { name: 'on', type: 'checkbox', defaultValue: true },
  ]),
  array(
    'lines',
    [
      { name: 'sku', type: 'text', required: true },
      { name: 'count', type: 'number', defaultValue: 1, validate: (n, { siblingData }) => n < 2 || !siblingData.one },
      { name: 'one', type: 'checkbox' },
    ],
    { minRows: 2, maxRows: 3 },
  ),
];

let t: TestApp;
let full;
const empty = Object.fromEntries(leaves.map(({ name, hasMany }) => [name, hasMany ? [] : null]));
const problems = (reply) => reply.body.errors[0].data.errors.map(({ path }) => path);

beforeAll(async () => {
  t = await startApp({
    // Writers of one row queue up, which on a busy machine takes a while.
    database: { timeoutMs: 25_000 },
    collections: [
      { slug: 'tags', idType: 'uuid', access, fields: [] },
      { slug: 'things', access, fields: things },
      { slug: 'options', access, fields: options },
    ],
  });
  const [a, b] = [(await t.post('/api/tags', {})).body.doc.id, (await t.post('/api/tags', {})).body.doc.id];
  full = {
    ...{ text: `'"; <b>\\ 😀`, textarea: 'one\ntwo', email: 'ann@example.test', number: -0.25, checkbox: false },
    ...{ date: '2024-02-29T10:00:00.123Z', json: { a: [1, null, { b: '' }] }, select: 'b', radio: 'y', tag: a },
    ...{ texts: ['b', 'a,c'], numbers: [2.5, 0], selects: ['b', 'a'], tags: [b, a] },
  };
});
afterAll(() => t.close());

describe.each([
  ['', (values) => values, (doc) => doc],
  ['outer.inner.', (inner) => ({ outer: { inner } }), (doc) => doc.outer.inner],
  ['rows.0.', (row) => ({ rows: [row] }), (doc) => doc.rows[0]],
  ['rows.0.box.cells.0.', (cell) => ({ rows: [{ box: { cells: [cell] } }] }), (doc) => doc.rows[0].box.cells[0]],
])('fields at "%s"', (prefix, wrap, unwrap) => {
  const create = (values) => t.post('/api/things?depth=0', wrap(values));

  test('every type comes back as it was written, and can be cleared', async () => {
    const { id } = (await create(full)).body.doc;
    expect(unwrap((await t.get(`/api/things/${id}?depth=0`)).body)).toMatchObject(full);
    const nulls = Object.fromEntries(leaves.map(({ name }) => [name, null]));
    expect(unwrap((await t.patch(`/api/things/${id}`, wrap(nulls))).body.doc)).toMatchObject(empty);
  });

  test('every type can be tested for a value', async () => {
    const [set, unset] = [(await create(full)).body.doc.id, (await create({})).body.doc.id];
    for (const [exists, id] of [
      [true, set],
      [false, unset],
    ]) {
      const and = leaves.map(({ name }) => ({ [prefix.replaceAll('0.', '') + name]: { exists } }));
      const { docs } = await t.auth.find({ collection: 'things', where: { and, id: { in: [set, unset] } } });
      expect(docs.map((doc) => doc.id)).toEqual([id]);
    }
  });

  test('values that are not given are null or an empty list', async () => {
    expect(unwrap((await create({})).body.doc)).toMatchObject(empty);
  });

  test('emails, dates, numbers and populated documents are stored in one form', async () => {
    const given = { email: ' Ann@Example.test', date: '2024-01-01T02:00+02:00', number: '3', tag: { id: full.tag } };
    const stored = { email: 'ann@example.test', date: '2024-01-01T00:00:00.000Z', number: 3, tag: full.tag };
    expect(unwrap((await create(given)).body.doc)).toMatchObject(stored);
  });

  test('a json field holds any JSON value', async () => {
    for (const json of [false, 0, '', 'null', '{"a":1}', [], [[1]]]) {
      expect(unwrap((await create({ json })).body.doc).json).toEqual(json);
    }
  });

  test('every value of the wrong kind is refused by its path, and nothing is stored', async () => {
    const before = await t.auth.count({ collection: 'things' });
    const wrongType = { text: 5, textarea: {}, email: 'a@', number: 'x', checkbox: 1, date: '2023-02-29', tag: 1 };
    const wrongChoice = { select: 'c', radio: ['x'], texts: 'a', numbers: [null], selects: ['c'], tags: [[]] };
    const missing = '00000000-0000-4000-8000-000000000000';
    const outOfBounds = [
      { text: 'a', number: -6, tag: missing },
      { text: 'a'.repeat(31), number: 101, tags: [full.tag, missing] },
    ];
    for (const values of [wrongType, wrongChoice, ...outOfBounds]) {
      const reply = await create(values);
      expect(reply).toMatchObject({ status: 400, code: 'VALIDATION_FAILED' });
      expect(problems(reply)).toEqual(Object.keys(values).map((name) => prefix + name));
    }
    expect(await t.auth.count({ collection: 'things' })).toEqual(before);
  });
});

test('a group must be an object, and an array a list of objects', async () => {
  expect(problems(await t.post('/api/things', { outer: { inner: [] }, rows: [1] }))).toEqual(['outer.inner', 'rows']);
});

test('an update changes only what it names, also in a group and in a row that it names by id', async () => {
  const { doc } = (await t.post('/api/things?depth=0', { ...full, outer: { inner: full }, rows: [full, {}] })).body;
  const change = { outer: { inner: { number: 1 } }, rows: [{ id: doc.rows[0].id, number: 2 }] };
  const updated = (await t.patch(`/api/things/${doc.id}?depth=0`, change)).body.doc;
  expect(updated).toMatchObject({ ...full, outer: { inner: { ...full, number: 1 } }, rows: [{ ...full, number: 2 }] });
  expect(updated.updatedAt >= doc.updatedAt).toBe(true);
});

test('unknown keys, the id and the timestamps are ignored', async () => {
  const old = '2001-01-01T00:00:00.000Z';
  const given = { id: 9999, createdAt: old, updatedAt: old, other: 1, rows: [{ other: 1 }] };
  const { doc } = (await t.post('/api/things', given)).body;
  const updated = await t.patch(`/api/things/${doc.id}`, given);
  expect(updated.body.doc).toMatchObject({ id: doc.id, createdAt: doc.createdAt });
  expect(doc.id).not.toBe(9999);
  expect(updated.text).not.toMatch(/other|2001-01-01/);
});

test('defaults fill what a create or a new row leaves out, but not a null', async () => {
  const { doc } = (await t.post('/api/options', { name: 'a', lines: [{ sku: 'x' }, { sku: 'y', count: null }] })).body;
  expect(doc).toMatchObject({ rank: 7, made: 'by nobody', meta: { on: true }, lines: [{ count: 1 }, { count: null }] });
  await t.patch(`/api/options/${doc.id}`, { rank: null });
  const updated = await t.patch(`/api/options/${doc.id}`, { lines: [...doc.lines, { sku: 'z' }] });
  expect(updated.body.doc).toMatchObject({ rank: null, lines: [{ count: 1 }, { count: null }, { count: 1 }] });
});

test('a required value can be neither left out nor cleared', async () => {
  expect(problems(await t.post('/api/options', { lines: [{ sku: 'x' }, {}] }))).toEqual(['name', 'lines.1.sku']);
  const { id } = (await t.post('/api/options', { name: 'a' })).body.doc;
  for (const name of [null, '']) expect(problems(await t.patch(`/api/options/${id}`, { name }))).toEqual(['name']);
});

test('minRows and maxRows bound an array that has rows', async () => {
  const statuses = [];
  for (const length of [0, 1, 2, 3, 4]) {
    statuses.push((await t.post('/api/options', { name: 'a', lines: Array(length).fill({ sku: 'x' }) })).status);
  }
  expect(statuses).toEqual([201, 400, 201, 201, 400]);
});

test('validate gives its message and sees the siblings, and one that throws refuses', async () => {
  const lines = [
    { sku: 'x', count: 2, one: true },
    { sku: 'y', count: 2 },
  ];
  const reply = await t.post('/api/options', { name: 'a', even: 3, brittle: '{', lines });
  expect(problems(reply)).toEqual(['even', 'brittle', 'lines.0.count']);
  expect(reply.body.errors[0].data.errors[0].message).toBe('Give an even number.');
  expect(t.logs.join('\n')).toContain('options.brittle.validate failed');
});

test.each([
  ['code', { code: 'one' }],
  ['meta.slug', { meta: { slug: 'one' } }],
])('of simultaneous creates with one unique %s, one wins', async (path, data) => {
  const replies = await Promise.all(Array.from({ length: 5 }, () => t.post('/api/options', { name: 'a', ...data })));
  expect(replies.filter(({ status }) => status !== 201).map(problems)).toEqual(Array(4).fill([path]));
});

test('index makes an index', async () => {
  const indexes = await t.sql(`select 1 from pg_indexes where tablename = 'options' and indexdef like '%(rank)'`);
  expect(indexes).toHaveLength(1);
});

test('a deleted document clears a single relationship and does not block saving a list that held it', async () => {
  const tag = (await t.post('/api/tags', {})).body.doc.id;
  const { id } = (await t.post('/api/things', { tag, tags: [tag], rows: [{ tag }] })).body.doc;
  expect((await t.delete(`/api/tags/${tag}`)).status).toBe(200);
  const { body } = await t.get(`/api/things/${id}`);
  expect(body).toMatchObject({ tag: null, tags: [] });
  expect((await t.patch(`/api/things/${id}`, body)).status).toBe(200);
});

test('simultaneous updates to different fields all stay, also within one group and one row', async () => {
  const { doc } = (await t.post('/api/things', { rows: [{}] })).body;
  const changes = Object.entries(full).flatMap(([name, value]) => [
    { [name]: value },
    { outer: { inner: { [name]: value } } },
    { rows: [{ id: doc.rows[0].id, [name]: value }] },
  ]);
  const replies = await Promise.all(changes.map((change) => t.patch(`/api/things/${doc.id}?depth=0`, change)));
  expect(replies.filter(({ status }) => status !== 200)).toEqual([]);
  const { body } = await t.get(`/api/things/${doc.id}?depth=0`);
  expect(body).toMatchObject({ ...full, outer: { inner: full }, rows: [full] });
});

test('a field type of a CMS stops start-up and is named', async () => {
  const collections = [{ slug: 'pages', fields: [group('hero', [{ name: 'body', type: 'richText' }])] }];
  await expect(startApp({ collections, databaseUrl: t.databaseUrl, dataSource: 'other' })).rejects.toThrow(
    /hero\.body/,
  );
});
