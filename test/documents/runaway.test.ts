import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

let t: TestApp;
let code;

const step = (name, answer?) => (args) => (code[name] ? code[name](args) : answer);
const links = (name, relationTo) => ({ name, type: 'relationship', relationTo, hasMany: true });
const titles = async () => (await t.sql('select title from posts order by id')).map(({ title }) => title);

beforeAll(async () => {
  t = await startApp({
    database: { hookTimeoutMs: 700 },
    typeorm: { poolSize: 4 },
    collections: [
      { slug: 'tags', access: { read: anyone }, fields: [{ name: 'name', type: 'text' }] },
      {
        slug: 'posts',
        access: { read: step('read', true), update: step('access.update', true), create: anyone },
        hooks: { beforeChange: [step('hooks.beforeChange')], afterChange: [step('hooks.afterChange')] },
        fields: [
          {
            name: 'title',
            type: 'text',
            access: { update: step('title.access.update', true) },
            validate: step('title.validate', true),
          },
          links('tags', 'tags'),
          links('related', 'posts'),
        ],
      },
    ],
  });
  await t.sql(`insert into tags (name) select 'tag ' || n from generate_series(1, 15000) n`);
});
afterAll(() => t.close());
beforeEach(async () => {
  code = {};
  await t.sql('truncate posts restart identity');
  for (const title of ['a', 'b', 'c']) await t.auth.create({ collection: 'posts', data: { title, tags: [2] } });
});

describe('stored data', () => {
  test('a tag that one post repeats past the limit leaves the other posts populated', async () => {
    await t.patch('/api/posts/3?depth=0', { tags: Array(10_001).fill(1) });
    const [long, ...others] = (await t.get('/api/posts')).body.docs;
    expect(others.map(({ tags }) => tags[0].name)).toEqual(['tag 2', 'tag 2']);
    expect([long.tags.length, long.tags[0].name, long.tags.at(-1)]).toEqual([10_001, 'tag 1', 1]);
  });

  test('a large post that is related to itself makes a reply of at most populatedBytes', async () => {
    await t.patch('/api/posts/1?depth=0', { title: 'x'.repeat(60_000), related: Array(99).fill(1) });
    const { status, text, body } = await t.get('/api/posts/1');
    expect([status, body.related[98].id, body.related[0].related[98]]).toEqual([200, 1, 1]);
    expect(text.length).toBeLessThan(16 * 1024 * 1024 + 100_000);
  });

  test('15,000 related ids are checked, and a missing one is refused', async () => {
    const tags = Array.from({ length: 15_000 }, (_, index) => index + 1);
    expect((await t.patch('/api/posts/1', { tags: [...tags, 15_001] })).code).toBe('VALIDATION_FAILED');
    const { doc } = (await t.patch('/api/posts/1', { tags })).body;
    expect([doc.tags[9999].id, doc.tags[10_000]]).toEqual([10_000, 10_001]);
  });
});

describe("the host's code", () => {
  test.each(['access.update', 'title.access.update', 'title.validate', 'hooks.afterChange'])(
    '%s that waits for its own row on another connection fails the write, and is named',
    async (name) => {
      let other;
      let asked = 0;
      code[name] = async () => {
        // The collection's rule is first asked before the row is locked.
        if (name === 'access.update' && asked++ === 0) return true;
        await (other = t.sql(`update posts set title = title || '!' where id = 1`));
        return true;
      };
      const { status, code: error } = await t.patch('/api/posts/1', { title: 'new' });
      await other;
      expect([status, error, (await titles())[0]]).toEqual([503, 'HOOK_TIMEOUT', 'a!']);
      expect(t.logs.join('\n')).toContain(`posts.${name} held the transaction for over 700 ms`);
    },
  );

  test('neither a slow rule outside a transaction nor a long bulk write is cut short', async () => {
    const slow = (ms, answer?) => () => new Promise((resolve) => setTimeout(resolve, ms, answer));
    code = { read: slow(900, true) };
    expect((await t.get('/api/posts/1?depth=0')).status).toBe(200);
    code = { 'hooks.afterChange': slow(300) };
    expect((await t.patch('/api/posts?where[id][exists]=true', { title: 'x' })).status).toBe(200);
  });

  /** Works as DataLoader does: it keeps the first `req`, and sends its batch from a later tick. */
  const loaderOver = ({ payload }) => ({
    load: (id) =>
      new Promise((resolve) => process.nextTick(() => resolve(payload.findByID({ collection: 'tags', id })))),
    make: (name) => payload.create({ collection: 'tags', data: { name } }),
  });

  test("a loader over an earlier row's req, kept in req.context, reads and writes in a bulk update", async () => {
    code['hooks.beforeChange'] = async ({ req, originalDoc }) => {
      const loader = (req.context.loader ??= loaderOver(req));
      const { id } = await loader.make(`for ${originalDoc.title}`);
      return { title: (await loader.load(id)).name };
    };
    await t.patch('/api/posts?where[id][exists]=true', {});
    expect(await titles()).toEqual(['for a', 'for b', 'for c']);
  });

  test('the loader outlives a row that failed, and what it wrote is undone with the rest', async () => {
    code['hooks.beforeChange'] = async ({ req, originalDoc }) => {
      await (req.context.loader ??= loaderOver(req)).make('undone');
      return { title: originalDoc.id === 1 ? 5 : 'fine' };
    };
    const { body } = await t.patch('/api/posts?where[id][exists]=true', {});
    expect(body.errors.map(({ id, code }) => [id, code])).toEqual([[1, 'VALIDATION_FAILED']]);
    expect(await t.sql(`select 1 from tags where name = 'undone'`)).toEqual([]);
  });
});
