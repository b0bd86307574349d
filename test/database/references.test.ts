import { anyone } from 'nest-collection-auth';
import { Column, DeleteDateColumn, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

@Entity('shelves')
class Shelf {
  @PrimaryGeneratedColumn() id;
  @Column('int', { array: true, nullable: true }) numbers;
  @Column('simple-array', { nullable: true }) commas;
  @Column('json', { nullable: true }) plain;
  @Column('simple-json', { nullable: true }) simple;
  @Column('jsonb', { nullable: true, update: false }) frozen;
  @DeleteDateColumn() deletedAt;
}

const access = { create: anyone, read: anyone, update: anyone, delete: anyone };
const one = (name, rest = {}) => ({ name, type: 'relationship', relationTo: 'tags', ...rest });
const many = (name, rest = {}) => one(name, { hasMany: true, ...rest });
const localized = { localized: true };
const fields = [
  many('tags'),
  many('posts', { relationTo: 'posts' }),
  many('shelves', { relationTo: 'shelves' }),
  one('local', localized),
  { name: 'meta', type: 'group', fields: [many('tags', localized)] },
  { name: 'seo', type: 'group', ...localized, fields: [one('tag')] },
  {
    name: 'rows',
    type: 'array',
    fields: [
      one('tag'),
      { name: 'size', type: 'number' },
      { name: 'inner', type: 'array', ...localized, fields: [many('tags')] },
    ],
  },
];

let t: TestApp;
beforeAll(async () => {
  t = await startApp({
    typeorm: { entities: [Shelf], synchronize: true },
    localization: { locales: ['en', 'de'], defaultLocale: 'en' },
    collections: [
      { slug: 'tags', access, fields: [] },
      { slug: 'posts', access, fields },
      {
        slug: 'teams',
        fields: [
          many('leads', { required: true }),
          { name: 'rows', type: 'array', fields: [many('leads', { required: true, ...localized })] },
        ],
      },
      { slug: 'users', auth: true, idType: 'uuid', fields: [many('friends', { relationTo: 'users' })] },
      {
        slug: 'shelves',
        entity: Shelf,
        fields: ['numbers', 'commas', 'plain', 'simple', 'frozen'].map((name) => many(name)),
      },
    ],
    globals: [{ slug: 'menu', access: { read: anyone, update: anyone }, fields: [many('tags')] }],
  });
});
afterAll(() => t.close());

const create = async (collection, data = {}) => (await t.auth.create({ collection, data, locale: 'all' })).id;
const tags = (length) => Promise.all(Array.from({ length }, () => create('tags')));
const post = async (id) => (await t.get(`/api/posts/${id}?depth=0&locale=all`)).body;

test.each([
  ['by id', (id) => `/api/tags/${id}`],
  ['in bulk', (id, spare) => `/api/tags?where[id][in]=${id},${spare}`],
])('a document deleted %s leaves every list, array and locale, and a copy is accepted', async (_, url) => {
  const [a, gone, b, spare] = await tags(4);
  const holding = (single, list) => ({
    tags: list,
    local: { en: single, de: a },
    meta: { tags: { en: [a], de: list } },
    seo: { de: { tag: single } },
    rows: [{ tag: single, size: gone, inner: { de: [{ tags: list }] } }, { tag: a }],
  });
  const whole = holding(gone, [b, gone, a]);
  const cleared = { ...holding(null, [b, a]), local: { de: a } };
  const ids = [];
  for (const [name, value] of Object.entries(whole)) ids.push([name, await create('posts', { [name]: value })]);
  const id = await create('posts', whole);
  const before = await post(id);
  await t.post('/api/globals/menu', { tags: [gone] });

  expect((await t.delete(url(gone, spare))).status).toBe(200);
  const after = await post(id);
  expect(after).toMatchObject({ ...cleared, updatedAt: before.updatedAt });
  expect(after.local).toEqual(cleared.local);
  for (const [name, alone] of ids) expect(await post(alone)).toMatchObject({ [name]: cleared[name] });
  expect((await t.get('/api/globals/menu')).body.tags).toEqual([]);
  expect((await t.post('/api/posts?locale=all', after)).status).toBe(201);
});

test("the same id of another collection stays, and so does a soft-deleted document's", async () => {
  const [[tag], shelf] = [await tags(1), await create('shelves')];
  await t.sql('insert into posts (id) values ($1) on conflict do nothing', [tag]);
  const id = await create('posts', { tags: [tag], posts: [tag], shelves: [shelf] });
  await t.delete(`/api/posts/${tag}`);
  await t.auth.delete({ collection: 'shelves', id: shelf });
  expect(await post(id)).toMatchObject({ tags: [tag], posts: [], shelves: [shelf] });
});

test("a user's UUID leaves a list", async () => {
  const friend = await t.user();
  const { id } = await t.user({ friends: [friend.id] });
  await t.auth.delete({ collection: 'users', id: friend.id });
  expect((await t.auth.findByID({ collection: 'users', id, depth: 0 })).friends).toEqual([]);
});

test("an id leaves a host's lists, also in a soft-deleted row, and their other values stay", async () => {
  const [a, gone, b] = await tags(3);
  const list = [b, gone, a];
  const id = await create('shelves', { numbers: list, commas: list, plain: list, simple: list, frozen: list });
  const odd = await create('shelves', { commas: [gone] });
  await t.sql(`update shelves set plain = '{"a": 1}', "deletedAt" = now() where id = ${odd}`);
  await t.delete(`/api/tags/${gone}`);
  const text = 'select numbers, commas, plain, simple::json, frozen from shelves where id = any($1) order by id';
  expect(await t.sql(text, [[id, odd]])).toEqual([
    { numbers: [b, a], commas: `${b},${a}`, plain: [b, a], simple: [b, a], frozen: list },
    { numbers: null, commas: '', plain: { a: 1 }, simple: null, frozen: null },
  ]);
});

test('simultaneous deletes each take their id out', async () => {
  const [kept, ...gone] = await tags(7);
  const ids = await Promise.all(gone.map(() => create('posts', { tags: [...gone, kept] })));
  const replies = await Promise.all(gone.map((id) => t.delete(`/api/tags/${id}`)));
  expect(replies.map(({ status }) => status)).toEqual(Array(6).fill(200));
  for (const id of ids) expect((await post(id)).tags).toEqual([kept]);
});

test('a write that adds an id during its delete is refused or loses the id', async () => {
  for (const id of await tags(8)) {
    const [created] = await Promise.all([t.post('/api/posts', { tags: [id] }), t.delete(`/api/tags/${id}`)]);
    expect([201, 400]).toContain(created.status);
    expect((await t.get(`/api/posts/count?where[tags][contains]=${id}`)).body.totalDocs).toBe(0);
  }
});

test('simultaneous deletes of documents that list each other all succeed', async () => {
  for (let round = 0; round < 4; round++) {
    const ids = await Promise.all([1, 2, 3].map(() => create('posts')));
    for (const id of ids) await t.patch(`/api/posts/${id}?depth=0`, { posts: ids });
    const urls = [`/${ids[0]}?`, `/${ids[1]}?`, `?where[id][equals]=${ids[2]}&`];
    const replies = await Promise.all(urls.map((url) => t.delete(`/api/posts${url}depth=0`)));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200]);
  }
});

test.each([
  ['leads', (leads) => ({ leads })],
  ['rows.leads', (leads, spare) => ({ leads: [spare], rows: [{ leads: { en: leads } }] })],
])('no delete empties the required list %s, alone, in bulk or at the same time', async (path, data) => {
  const [a, b, spare] = await tags(3);
  await create('teams', data([a, b], spare));
  const { status, text } = await t.delete(`/api/tags?where[id][in]=${a},${b}`);
  expect([status, text.includes(path)]).toEqual([409, true]);
  const replies = await Promise.all([a, b].map((id) => t.delete(`/api/tags/${id}`)));
  expect(replies.map((reply) => reply.status).sort()).toEqual([200, 409]);
});
