import { anyone } from 'nest-collection-auth';
import qs from 'qs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const collections = [
  {
    slug: 'items',
    access: { create: anyone, read: anyone, update: anyone, delete: anyone },
    fields: [
      { name: 'n', type: 'number' },
      { name: 'text', type: 'textarea' },
      { name: 'next', type: 'relationship', relationTo: 'items' },
      { name: 'links', type: 'relationship', relationTo: 'items', hasMany: true },
      {
        name: 'rows',
        type: 'array',
        fields: [{ name: 'cells', type: 'array', fields: [{ name: 'a', type: 'text' }] }],
      },
    ],
  },
];
const DEFAULTS = {
  ...{ body: 1024 * 1024, limit: 1000, depth: 10, populated: 10_000, arrayRows: 10_000 },
  ...{ whereDepth: 10, whereConditions: 200, whereListItems: 1000 },
};
const SMALL = {
  ...{ body: 300, limit: 4, depth: 3, populated: 6, arrayRows: 8 },
  ...{ whereDepth: 2, whereConditions: 5, whereListItems: 7 },
};

const upTo = (length) => Array.from({ length }, (_, index) => index + 1);
const nested = (levels) => (levels === 0 ? { n: { in: [1] } } : { [levels % 2 ? 'and' : 'or']: [nested(levels - 1)] });
const brackets = (where) => qs.stringify({ where }, { encode: false });
const json = (where) => `where=${JSON.stringify(where)}`;

describe.each([
  ['the default limits', DEFAULTS, undefined],
  ['configured limits', SMALL, SMALL],
])('%s', (_, max, limits) => {
  let t: TestApp;
  beforeAll(async () => {
    t = await startApp({ collections, limits });
    await t.sql('insert into items (n) select generate_series(1, $1::int)', [max.limit + 1]);
  });
  afterAll(() => t.close());

  /** Gives the reply at the limit, having checked that one more is refused by name. */
  async function atLimit(limit, send, status = 400) {
    const over = await send(max[limit] + 1);
    expect([over.status, over.body.errors[0].data]).toEqual([status, { limit, max: max[limit] }]);
    expect(over.body.errors[0].message).toContain(`limits.${limit}`);
    const reply = await send(max[limit]);
    expect(reply.status).toBe(200);
    return reply.body;
  }
  const list = (query) => t.get(`/api/items?${query}`);

  test('body', async () => {
    const send = (size) => t.patch('/api/items/2', { text: 'x'.repeat(size - '{"text":""}'.length) });
    expect((await atLimit('body', send, 413)).doc.text).toHaveLength(max.body - 11);
  });

  test('array rows, counting nested ones', async () => {
    const send = (size) => t.patch('/api/items/2', { rows: [{}, { cells: Array(size - 2).fill({}) }] });
    expect((await atLimit('arrayRows', send)).doc.rows[1].cells).toHaveLength(max.arrayRows - 2);
    await t.patch('/api/items/2', { rows: [] });
  });

  test('limit', async () => {
    expect((await atLimit('limit', (size) => list(`limit=${size}`))).docs).toHaveLength(max.limit);
  });

  test.each(['limit=0', 'pagination=false'])('%s returns everything only within limit', async (query) => {
    const { docs } = await atLimit('limit', (size) => list(`${query}&where[n][less_than_equal]=${size}`));
    expect(docs).toHaveLength(max.limit);
  });

  test('depth', async () => {
    await t.patch('/api/items/3?depth=0', { next: 3 });
    const doc = await atLimit('depth', (depth) => t.get(`/api/items/3?depth=${depth}`));
    expect(upTo(max.depth).reduce(({ next }) => next, doc).next).toBe(3);
  });

  test.each([brackets, json])('the nesting of where, as %o', async (encode) => {
    expect((await atLimit('whereDepth', (levels) => list(encode(nested(levels))))).totalDocs).toBe(1);
  });

  test('the length of a dotted path', async () => {
    const send = (steps) => list(`where[${'next.'.repeat(steps - 1)}n][equals]=99999`);
    expect((await atLimit('whereDepth', send)).totalDocs).toBe(0);
  });

  test.each([brackets, json])('conditions, as %o', async (encode) => {
    const send = (size) => list(encode({ or: upTo(size).map((n) => ({ n: { equals: n } })) }));
    expect((await atLimit('whereConditions', send)).totalDocs).toBe(max.whereConditions);
  });

  test.each([
    ['commas', (values) => `where[n][in]=${values.join()}`],
    ['JSON', (values) => json({ n: { in: values } })],
    ['repeated keys', (values) => values.map(() => 'where[n][in]=1').join('&')],
    ['two lists', (values) => `where[n][in]=${values.slice(1).join()}&where[id][not_in]=0`],
  ])('list items, as %s', async (_name, encode) => {
    expect((await atLimit('whereListItems', (size) => list(encode(upTo(size))))).totalDocs).toBeGreaterThan(0);
  });

  test('populated documents, counting each copy: the rest stay ids', async () => {
    await t.auth.update({ collection: 'items', id: 4, data: { links: Array(max.populated + 1).fill(1) }, depth: 0 });
    const { links } = (await t.get('/api/items/4?depth=1')).body;
    expect([links.filter(({ n }) => n === 1).length, links.at(-1)]).toEqual([max.populated, 1]);
  });

  test('a write whose reply cannot be populated whole is made all the same', async () => {
    const reply = await t.patch('/api/items/5', { links: Array(max.populated + 1).fill(1) });
    expect([reply.status, reply.body.doc.links.at(-1)]).toEqual([200, 1]);
    await t.auth.update({ collection: 'items', id: 5, data: { links: [] } });
  });

  test('a bulk write of more rows than limit changes nothing', async () => {
    const path = '/api/items?where[n][exists]=true';
    for (const { body } of [await t.patch(path, { n: null }), await t.delete(path)]) {
      expect(body.errors[0].data).toEqual({ limit: 'limit', max: max.limit });
    }
    expect((await t.get('/api/items/count?where[n][exists]=true')).body.totalDocs).toBe(max.limit + 1);
  });

  test('a trusted call is exempt from the page and where limits, and one for a user is not', async () => {
    const where = { or: [{ n: { in: upTo(max.whereListItems + max.limit) } }, nested(max.whereDepth)] };
    const query = { collection: 'items', where, limit: 0, depth: 0 };
    expect((await t.auth.find(query)).docs).toHaveLength(max.limit + 1);
    await expect(t.auth.find({ ...query, user: undefined })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  });

  test('the fields in sort, which a trusted call may exceed', async () => {
    const sort = (size) => Array(size).fill('n').join();
    expect((await atLimit('whereDepth', (size) => list(`depth=0&sort=${sort(size)}`))).docs[0].n).toBe(1);
    expect((await t.auth.find({ collection: 'items', depth: 0, sort: sort(max.whereDepth + 1) })).docs[0].n).toBe(1);
  });
});
