import fc from 'fast-check';
import { anyOf, anyone, owner } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const users = { type: 'relationship', relationTo: 'users' };
const isStaff = ({ req }) => ({ 'team.staff': { contains: req.user.id } });

let t: TestApp;
let ada;
beforeAll(async () => {
  t = await startApp({
    localization: { locales: ['en', 'de'], defaultLocale: 'en' },
    collections: [
      { slug: 'users', auth: true },
      {
        slug: 'teams',
        access: { read: anyone },
        fields: [
          { name: 'name', type: 'text' },
          { name: 'staff', ...users, hasMany: true, index: true },
        ],
      },
      {
        slug: 'posts',
        access: { read: anyOf(owner('author'), owner('readers'), isStaff), update: anyone },
        fields: [
          { name: 'title', type: 'text', localized: true },
          { name: 'score', type: 'number' },
          { name: 'done', type: 'checkbox' },
          { name: 'author', ...users },
          { name: 'readers', ...users, hasMany: true, index: true },
          { name: 'team', type: 'relationship', relationTo: 'teams' },
          { name: 'tags', type: 'select', options: ['a', 'b'], hasMany: true },
        ],
      },
      { slug: 'notes', access: { read: anyone }, fields: [{ name: 'text', type: 'text' }] },
    ],
  });
  ada = await t.user();
  await t.user();
  await t.sql(`insert into teams (name, staff) values ('b', '[1]'), (null, '[1, 2]'), ('a', '[2]');
    insert into posts (title, score, done, author_id, readers, team_id, created_at)
    select case when n % 4 > 0 then jsonb_build_object('en', 'title ' || n % 3) end,
      (array[null, 0.1::float8 + 0.2::float8, 0.3, -1e300])[n % 7 % 4 + 1], (array[null, true, false])[n % 3 + 1],
      nullif(n % 3, 0), (array['[]', '[1]', '[2]', '[2, 1]', null])[n % 5 + 1]::jsonb, nullif(n % 4, 0),
      '2026-01-01'::timestamptz + n % 6 * interval '1 ms'
    from generate_series(1, 60) n`);
});
afterAll(() => t.close());

const idsOf = (docs) => docs.map(({ id }) => id);

async function walk(path, between = async () => {}) {
  const ids = [];
  for (let after = ''; after !== null; await between()) {
    const { status, body } = await t.get(`${path}&depth=0&after=${after}`, ada.token);
    expect([status, body.hasNextPage]).toEqual([200, body.nextCursor !== null]);
    ids.push(...idsOf(body.docs));
    after = body.nextCursor;
  }
  return ids;
}

test('a rule with overlapping sides in lists and other tables gives each row once', async () => {
  const expected = await t.sql(
    `select id from posts where author_id = 1 or readers @> '[1]' or team_id in (1, 2) order by created_at desc, id desc`,
  );
  const { body } = await t.get('/api/posts?limit=7&page=2', ada.token);
  expect([idsOf(body.docs), body.totalDocs]).toEqual([idsOf(expected).slice(7, 14), expected.length]);
  expect((await t.get('/api/posts/count', ada.token)).body.totalDocs).toBe(expected.length);
  expect((await t.get('/api/posts?page=99', ada.token)).body.totalDocs).toBe(expected.length);
  const uncounted = await t.get('/api/posts?limit=7&page=2&count=false', ada.token);
  expect(Object.keys(uncounted.body)).toEqual(['docs', 'limit', 'hasNextPage', 'nextCursor']);
  expect(uncounted.body.docs).toEqual(body.docs);
});

test('cursors list what one long page lists, in any order, with nulls and ties', async () => {
  const key = fc
    .tuple(fc.constantFrom('', '-'), fc.constantFrom('title', 'score', 'done', 'team.name', 'createdAt', 'id'))
    .map((parts) => parts.join(''));
  const where = fc.constantFrom({}, { done: { equals: true } }, { readers: { in: [1, 2] } });
  const property = fc.asyncProperty(fc.array(key, { maxLength: 3 }), where, async (sort, filter) => {
    const path = `/api/posts?sort=${sort.join()}&where=${JSON.stringify(filter)}`;
    const { body } = await t.get(`${path}&limit=0&depth=0`, ada.token);
    expect(body.docs.length).toBeGreaterThan(9);
    expect(await walk(`${path}&limit=9`)).toEqual(idsOf(body.docs));
  });
  await fc.assert(property, { seed: 15, numRuns: 30 });
});

test('rows that come and go between pages, the last one read included, shift nothing', async () => {
  await t.sql(`truncate notes restart identity; insert into notes (text) select 'old' from generate_series(1, 6)`);
  const change = async () => {
    await t.sql(`delete from notes where id in (select id from notes where text = 'old' order by id desc limit 2);
      insert into notes (text) values ('new')`);
  };
  expect(await walk('/api/notes?limit=2', change)).toEqual([6, 5, 4, 3, 2, 1]);
});

test('a sort value too long for a URL does not end the list', async () => {
  await t.sql(`truncate notes restart identity;
    insert into notes (text) values ('a'), (repeat('b', 40000)), (repeat('c', 40000)), ('d'), ('e')`);
  expect(await walk('/api/notes?limit=1&sort=text')).toEqual([1, 2, 3, 4, 5]);
});

test('a cursor is refused where it would mean something else', async () => {
  const { nextCursor } = (await t.get('/api/posts?count=false&sort=title', ada.token)).body;
  const paths = [
    `posts?sort=-title&after=${nextCursor}`,
    `posts?sort=title&locale=de&after=${nextCursor}`,
    `notes?after=${nextCursor}`,
    `posts?sort=title&page=2&after=${nextCursor}`,
    `posts?sort=title&count=true&after=${nextCursor}`,
    ...['posts?after=7', 'posts?after[a]=b', 'posts?count=maybe', 'posts?count=false&limit=0'],
  ];
  const replies = await Promise.all(paths.map((path) => t.get(`/api/${path}`, ada.token)));
  replies.push(await t.patch(`/api/posts?where[done][equals]=true&after=${nextCursor}`, { score: 1 }, ada.token));
  expect(replies.map(({ code }) => code)).toEqual(Array(10).fill('INVALID_QUERY'));
});

test('a list has a GIN index if it asks for one', async () => {
  const indexes = await t.sql(`select indexdef from pg_indexes where tablename = 'posts' and indexdef like '%gin%'`);
  expect(indexes.map(({ indexdef }) => indexdef.split('USING ')[1])).toEqual(['gin (readers jsonb_path_ops)']);
});

test('find pages by cursor too, under the rules of each call', async () => {
  const query = { collection: 'posts', user: ada.user, limit: 5, depth: 0 };
  const first = await t.auth.find({ ...query, count: false });
  const second = await t.auth.find({ ...query, after: first.nextCursor });
  expect([...first.docs, ...second.docs]).toEqual((await t.auth.find({ ...query, limit: 10 })).docs);
  const denied = await t.auth.find({ ...query, user: null, after: first.nextCursor, disableErrors: true });
  expect(denied).toEqual({ docs: [], limit: 5, hasNextPage: false, nextCursor: null });
});

test('simultaneous tests of rows share statements, and each caller gets their own answer', async () => {
  const rows = await t.sql(`select u.id as "user", p.id, coalesce(p.author_id = u.id or p.readers @> to_jsonb(u.id)
    or (select staff @> to_jsonb(u.id) from teams where id = p.team_id), false) as allowed from users u, posts p`);
  const can = ({ user, id }) => t.permissions.can({ collection: 'posts', operation: 'read', id, user: { id: user } });
  const expected = rows.map(({ allowed }) => allowed);
  expect(new Set(expected).size).toBe(2);
  expect(await Promise.all(rows.map(can))).toEqual(expected);
});
