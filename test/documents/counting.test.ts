import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

let t: TestApp;
beforeAll(async () => {
  const stamp = ({ doc, req }) => void doc.extra.seenBy.push(req.headers['x-name']);
  t = await startApp({
    collections: [
      {
        slug: 'teams',
        access: { read: anyone },
        hooks: { afterRead: [stamp] },
        fields: [{ name: 'extra', type: 'json' }],
      },
      {
        slug: 'posts',
        access: { read: anyone },
        fields: [
          { name: 'status', type: 'select', options: ['draft', 'published'] },
          { name: 'kind', type: 'radio', options: ['note'], index: false },
          { name: 'team', type: 'relationship', relationTo: 'teams' },
        ],
      },
    ],
  });
  await t.sql(`insert into teams (extra) select '{"seenBy": []}' from generate_series(1, 2);
    insert into posts (status, team_id)
    select status, team from unnest(array['draft', 'published', null]) status, unnest(array[1, 2, null]) team`);
});
afterAll(() => t.close());

test.each([
  [[{ team: { equals: 1 } }, { status: { equals: 'published' } }], 5],
  [[{ status: { in: ['draft', 'published'] } }, { status: { equals: 'draft' } }, { team: { in: [1, 2] } }], 8],
  [[{ status: { equals: null } }, { team: { equals: 1 } }], 5],
  [[{ status: { in: [] } }, { id: { equals: 1 } }], 1],
])('an "or" of indexed values counts each row once, with nulls and overlaps: %j', async (or, expected) => {
  const query = { collection: 'posts', where: { or }, depth: 0 };
  const { docs, totalDocs } = await t.auth.find(query);
  expect([docs.length, totalDocs, (await t.auth.count(query)).totalDocs]).toEqual([expected, expected, expected]);
});

test('a choice has an index unless it declines one', async () => {
  const indexes = (await t.sql(`select indexdef from pg_indexes where tablename = 'posts'`)).map((row) => row.indexdef);
  expect(indexes.join()).toContain('(status)');
  expect(indexes.join()).not.toContain('(kind)');
});

test("simultaneous requests that populate one document never see each other's changes to it", async () => {
  const names = Array.from({ length: 30 }, (_, index) => `reader${index}`);
  const read = (name) => t.send('GET', '/api/posts?where[team][equals]=1&limit=1', { headers: { 'x-name': name } });
  const replies = await Promise.all(names.map(read));
  expect(replies.map(({ body }) => body.docs[0].team.extra.seenBy)).toEqual(names.map((name) => [name]));
});
