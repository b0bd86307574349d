import { anyone } from 'nest-collection-auth';
import pg from 'pg';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const to = (name, relationTo, rest = {}) => ({ name, type: 'relationship', relationTo, ...rest });
const name = { name: 'name', type: 'text' };
const SIZE = 30;

let t: TestApp;
beforeAll(async () => {
  t = await startApp({
    collections: [
      { slug: 'vaults', fields: [name] },
      { slug: 'teams', access: { read: anyone }, fields: [name, to('parent', 'teams')] },
      {
        slug: 'people',
        access: { read: () => ({ name: { not_equals: 'private' } }) },
        fields: [name, to('team', 'teams'), { name: 'pay', type: 'number', access: { read: () => false } }],
      },
      {
        slug: 'posts',
        access: { read: anyone, update: anyone },
        fields: [
          ...[to('author', 'people'), to('fans', 'people', { hasMany: true }), to('vault', 'vaults')],
          { name: 'rows', type: 'array', fields: [{ name: 'box', type: 'group', fields: [to('by', 'people')] }] },
        ],
      },
    ],
  });
  const make = (collection, data) => t.auth.create({ collection, data, depth: 0 });
  const [hermit, vault] = [await make('people', { name: 'private' }), await make('vaults', { name: 'gold' })];
  for (let i = 1; i <= SIZE; i++) {
    const team = await make('teams', { name: `team ${i}`, parent: i > 1 ? 1 : null });
    const author = await make('people', { name: `person ${i}`, team, pay: 5 });
    await make('posts', { author, fans: [hermit, author], vault, rows: [{ box: { by: author } }] });
  }
});
afterAll(() => t.close());

const post = async (query) => (await t.get(`/api/posts/2?${query}`)).body;

test('each level of depth populates one hop, and the default is 2', async () => {
  expect(await post('depth=0')).toMatchObject({ author: 3, rows: [{ box: { by: 3 } }] });
  expect(await post('depth=1')).toMatchObject({ author: { team: 2 }, rows: [{ box: { by: { name: 'person 2' } } }] });
  expect((await post('')).author.team).toMatchObject({ name: 'team 2', parent: 1 });
  expect((await post('depth=3')).author.team.parent).toMatchObject({ name: 'team 1', parent: null });
});

test('a populated document obeys its own rules, and an unreadable one stays an id', async () => {
  for (const doc of [await post(''), (await t.patch('/api/posts/2', {})).body.doc]) {
    expect(doc).toMatchObject({ vault: 1, fans: [1, { name: 'person 2' }] });
    expect(JSON.stringify(doc)).not.toContain('pay');
  }
  const trusted = await t.auth.findByID({ collection: 'posts', id: 2 });
  expect(trusted).toMatchObject({ vault: { name: 'gold' }, fans: [{ name: 'private' }, { pay: 5 }] });
});

test('a cycle ends at the depth', async () => {
  const { id } = await t.auth.create({ collection: 'teams', data: {} });
  const doc = await t.auth.update({ collection: 'teams', id, data: { parent: id }, depth: 2 });
  expect(doc.parent.parent.parent).toBe(id);
});

test.each([2, SIZE])('a page of %i takes one statement for each collection and level', async (limit) => {
  const query = vi.spyOn(pg.Client.prototype, 'query');
  const { body } = await t.get(`/api/posts?depth=3&limit=${limit}`);
  const texts = query.mock.calls.map(([given]) => given.text ?? given);
  query.mockRestore();
  expect(body.docs.map(({ author }) => author.team.name)).toHaveLength(limit);
  const tables = texts.flatMap((text) => /"(posts|people|teams|vaults)"/.exec(text)?.[1] ?? []);
  expect(tables).toEqual(['posts', 'people', 'teams', 'teams']);
});

test('a filter or a sort through a relationship sees only rows that the caller may read', async () => {
  const count = async (query) => (await t.get(`/api/posts/count?${query}`)).body.totalDocs;
  expect(await count('where[fans.name][equals]=person 2')).toBe(1);
  expect(await count('where[fans.name][equals]=private')).toBe(0);
  expect(await count('where[vault.name][equals]=gold')).toBe(0);
  expect(await count('where[vault.name][not_equals]=gold')).toBe(SIZE);
  await t.auth.update({ collection: 'posts', id: 5, data: { author: 1 } });
  const last = (await t.get('/api/posts?sort=-author.name&limit=1')).body.docs[0];
  expect(last.id).toBe(5);
  await t.auth.update({ collection: 'posts', id: 6, data: { author: null } });
  const tied = (await t.get('/api/posts?sort=-author.name,id&limit=2')).body.docs;
  expect(tied.map(({ id }) => id)).toEqual([5, 6]);
  for (const id of [5, 6]) await t.auth.update({ collection: 'posts', id, data: { author: id + 1 } });
});
