import { anyone } from 'nest-collection-auth';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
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
