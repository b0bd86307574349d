import { anyone } from 'nest-collection-auth';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';
import { eventually } from '../support/http.js';

// Work that grew faster than these inputs would take minutes or more, far past the timeouts.

const collections = [
  {
    slug: 'items',
    access: { create: anyone, read: () => ({ n: { not_equals: 13 } }), update: anyone },
    fields: [
      { name: 'n', type: 'number' },
      { name: 'links', type: 'relationship', relationTo: 'items', hasMany: true },
      {
        name: 'rows',
        type: 'array',
        fields: [{ name: 'cells', type: 'array', fields: [{ name: 'a', type: 'text' }] }],
      },
    ],
  },
];

let t: TestApp;
beforeAll(async () => {
  t = await startApp({ collections, limits: { arrayRows: 100_000 } });
  await t.sql(`insert into items (n, links)
    select n, (select jsonb_agg(id) from generate_series(1, 20) id where id <> 20 or n = 13) from generate_series(1, 20) n`);
});
afterAll(() => t.close());

test('a path through many lists does not try every route, and sees only readable rows on the way', async () => {
  const count = async (test) => (await t.get(`/api/items/count?where[${'links.'.repeat(9)}n]${test}`)).body.totalDocs;
  // Only the unreadable 13 links to 20.
  const tests = ['[equals]=19', '[equals]=13', '[equals]=20', '[not_equals]=20'];
  expect(await Promise.all(tests.map(count))).toEqual([19, 0, 0, 19]);
});

test('a row id that is repeated does not repeat the work on the stored row', async () => {
  const cells = Array.from({ length: 30_000 }, () => ({}));
  const { id } = (await t.post('/api/items', { rows: [{ id: 'x', cells }] })).body.doc;
  const reply = await t.patch(`/api/items/${id}`, { rows: Array(40_000).fill({ id: 'x', cells: [] }) });
  expect(reply.body.errors[0].data.errors).toMatchObject([{ path: 'rows', message: 'Two rows have the same id.' }]);
});

test('a statement that is given up on does not go on in Postgres', async () => {
  const app = await startApp({ collections, database: { timeoutMs: 1000 } });
  onTestFinished(app.close);
  const holder = new pg.Client(app.databaseUrl);
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query('begin; lock table items');
  const waiting = () =>
    app.sql(`select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`);

  expect((await app.get('/api/items')).code).toBe('DATABASE_UNAVAILABLE');
  await eventually(async () => (await waiting()).length === 0, 'the statement to be cancelled');
});

describe('a bulk write of many rows', () => {
  let app: TestApp;
  const seatsLeft = async (value, { req }) =>
    (await req.payload.count({ collection: 'cards', where: { seat: { equals: true } } })).totalDocs < 2 || 'Full.';
  const notSeven = ({ id }) => id !== 7 && { n: { less_than: 2000 } };
  beforeAll(async () => {
    app = await startApp({
      localization: { locales: ['en', 'de'], defaultLocale: 'en' },
      collections: [
        {
          slug: 'people',
          access: { read: anyone, update: anyone, updateCheck: () => ({ 'sponsor.ok': { equals: true } }) },
          fields: [
            { name: 'ok', type: 'checkbox' },
            { name: 'sponsor', type: 'relationship', relationTo: 'people' },
          ],
        },
        {
          slug: 'cards',
          access: { read: () => ({ n: { greater_than: 0 } }), update: notSeven, delete: notSeven },
          fields: [
            { name: 'n', type: 'number', access: { update: ({ doc }) => doc?.id !== 3 } },
            { name: 'title', type: 'text', localized: true },
            { name: 'code', type: 'text', unique: true },
            { name: 'seat', type: 'checkbox', validate: seatsLeft },
            { name: 'next', type: 'relationship', relationTo: 'cards' },
          ],
        },
      ],
    });
  });
  beforeEach(() =>
    app.sql(`truncate cards restart identity;
      insert into cards (n, title) select n, jsonb_build_object('de', 'Karte ' || n) from generate_series(1, 1000) n`),
  );
  afterAll(() => app.close());

  const ALL = '/api/cards?where[n][exists]=true&depth=0';
  const FOUR = '/api/cards?where[n][less_than]=5&depth=0';

  // The mail queue's own polls are counted too.
  async function statementsOf(request) {
    const sent = vi.spyOn(pg.Client.prototype, 'query');
    const { body } = await request();
    const statements = sent.mock.calls.length;
    sent.mockRestore();
    return { ...body, statements };
  }

  test('takes a few statements, and each row keeps its own values and rules', async () => {
    const { docs, statements } = await statementsOf(() => app.patch(ALL, { title: 'Card', n: 5, next: 2 }));
    expect(docs).toHaveLength(999);
    expect(statements).toBeLessThan(30);
    expect(await app.sql(`select n, title, next_id from cards where id in (3, 7, 9) order by id`)).toEqual([
      { n: 3, title: { de: 'Karte 3', en: 'Card' }, next_id: 2 },
      { n: 7, title: { de: 'Karte 7' }, next_id: null },
      { n: 5, title: { de: 'Karte 9', en: 'Card' }, next_id: 2 },
    ]);
  });

  test('deletes in a few statements', async () => {
    const { docs, statements } = await statementsOf(() => app.delete(ALL));
    expect([docs.length, await app.sql('select id from cards')]).toEqual([999, [{ id: 7 }]]);
    expect(statements).toBeLessThan(30);
  });

  test.each([
    ['a unique value', { code: 'same' }, [2, 3, 4]],
    ['a validator that counts other rows', { seat: true }, [3, 4]],
    ["a move out of the rule's reach", { n: 3000 }, [1, 2, 4]],
  ])('names each row that fails on %s, and changes none', async (_, data, failed) => {
    const before = await app.sql('select * from cards order by id limit 4');
    expect((await app.patch(FOUR, data)).body.errors.map(({ id }) => id)).toEqual(failed);
    expect(await app.sql('select * from cards order by id limit 4')).toEqual(before);
  });

  test('does not let two rows vouch for each other', async () => {
    await app.sql('insert into people (id, sponsor_id) values (1, 2), (2, 1)');
    const { errors } = (await app.patch('/api/people?where[id][exists]=true', { ok: true })).body;
    expect(errors.map(({ code }) => code)).toEqual(['FORBIDDEN', 'FORBIDDEN']);
  });

  test('writes every row when their values are too long for one statement', async () => {
    const title = 'x'.repeat(20_000);
    expect((await app.patch(ALL, { title })).body.docs).toHaveLength(999);
    expect(await app.sql(`select count(*)::int from cards where title->>'en' = $1`, [title])).toEqual([{ count: 999 }]);
  });

  test('answers with only the id of a row that can no longer be read', async () => {
    const { docs } = (await app.patch(FOUR, { n: -1 })).body;
    expect(docs).toEqual([{ id: 1 }, { id: 2 }, expect.objectContaining({ id: 3, n: 3 }), { id: 4 }]);
  });
});
