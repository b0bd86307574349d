import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const not = (state) => () => ({ state: { not_in: [state].flat() } });
const fields = [
  { name: 'state', type: 'text' },
  { name: 'note', type: 'text' },
  { name: 'code', type: 'text', unique: true },
  { name: 'grade', type: 'text', access: { update: ({ doc }) => doc.state === 'open' } },
];

let t: TestApp;
beforeAll(async () => {
  const update = ({ id }) => id !== 5 && not('frozen')();
  const access = { read: not('unseen'), update, delete: not('frozen'), create: anyone };
  const afterDelete = [
    async ({ doc, req }) => {
      if (doc.note === 'cascade') await req.payload.delete({ collection: 'tasks', where: { id: { equals: 2 } } });
    },
  ];
  const afterChange = [
    async ({ doc, req }) => {
      if (doc.id === 1 && doc.meta.a)
        await req.payload.update({ collection: 'pairs', id: 2, data: { meta: { b: 'hook' } } });
    },
  ];
  const meta = {
    name: 'meta',
    type: 'group',
    localized: true,
    fields: ['a', 'b'].map((name) => ({ name, type: 'text' })),
  };
  t = await startApp({
    localization: { locales: ['en'], defaultLocale: 'en' },
    collections: [
      { slug: 'tasks', access, fields, hooks: { afterDelete } },
      { slug: 'pairs', fields: [meta], hooks: { afterChange } },
      { slug: 'blind', access: { update: anyone, delete: anyone }, fields },
    ],
  });
});
afterAll(() => t.close());
beforeEach(() =>
  t.sql(`truncate tasks restart identity;
         insert into tasks (state) values ('open'), ('done'), ('frozen'), ('unseen'), ('open')`),
);

const ALL = '/api/tasks?where[id][exists]=true';
const column = async (name) => (await t.sql(`select ${name} as v from tasks order by id`)).map(({ v }) => v);

test('a bulk update reaches only rows that the caller may both read and update, each under its field rules', async () => {
  const { status, body } = await t.patch(ALL, { note: 'x', grade: 'A' });
  expect([status, body.errors, body.docs.map(({ id }) => id)]).toEqual([200, [], [1, 2]]);
  expect(await column('note')).toEqual(['x', 'x', null, null, null]);
  expect(await column('grade')).toEqual(['A', null, null, null, null]);
});

test('a bulk delete reaches only rows that the caller may both read and delete', async () => {
  expect((await t.delete(ALL)).body.docs.map(({ state }) => state)).toEqual(['open', 'done', 'open']);
  expect(await column('id')).toEqual([3, 4]);
});

test('a bulk write tells nothing of unreadable rows', async () => {
  const [hit, miss] = ['unseen', 'nothing'].map((state) => `/api/tasks?where[state][equals]=${state}`);
  expect((await t.patch(hit, { note: 5 })).text).toBe((await t.patch(miss, { note: 5 })).text);
  expect((await t.delete(hit)).text).toBe((await t.delete(miss)).text);
  expect((await t.patch('/api/blind?where[id][exists]=true', {})).status).toBe(403);
  expect((await t.delete('/api/blind?where[id][exists]=true')).status).toBe(403);
});

test('when one row fails, it is named and no row changes', async () => {
  const { status, body } = await t.patch(ALL, { code: 'same' });
  expect([status, body.docs]).toEqual([400, []]);
  expect(body.errors).toMatchObject([{ id: 2, code: 'VALIDATION_FAILED' }]);
  expect(await column('code')).toEqual(Array(5).fill(null));
});

test('a bulk update cannot move rows out of reach', async () => {
  const { body } = await t.patch(ALL, { state: 'frozen' });
  expect(body.errors.map(({ code }) => code)).toEqual(['FORBIDDEN', 'FORBIDDEN']);
  expect(await column('state')).toEqual(['open', 'done', 'frozen', 'unseen', 'open']);
});

test('of rows that the update made unreadable, the reply has only the ids', async () => {
  expect((await t.patch(ALL, { state: 'unseen' })).body.docs).toEqual([{ id: 1 }, { id: 2 }]);
});

test.each(['', '?where=', '?where={}', '?where[and][]=', '?where={"or":[{}]}', '?wher[id][equals]=1'])(
  'a bulk write to "%s" names no rows and is refused',
  async (query) => {
    expect((await t.patch(`/api/tasks${query}`, { note: 'x' })).code).toBe('INVALID_QUERY');
    expect((await t.delete(`/api/tasks${query}`)).code).toBe('INVALID_QUERY');
    expect(await column('note')).toEqual(Array(5).fill(null));
  },
);

test('in process, a missing id or value never widens a write', async () => {
  const collection = 'tasks';
  await expect(t.auth.delete({ collection, id: undefined })).rejects.toMatchObject({ code: 'INVALID_ID' });
  await expect(t.auth.delete({ collection })).rejects.toMatchObject({ code: 'INVALID_QUERY' });
  for (const state of [undefined, { equals: undefined }, { not_equals: undefined }, { in: [] }]) {
    expect(await t.auth.delete({ collection, where: { state } })).toEqual({ docs: [], errors: [] });
  }
  expect((await t.auth.update({ collection, where: {}, data: { note: 'x' } })).docs).toHaveLength(5);
});

test('a bulk delete succeeds when a hook has already deleted one of its rows', async () => {
  await t.sql(`update tasks set note = 'cascade' where id = 1`);
  expect((await t.delete(ALL)).body.errors).toEqual([]);
  expect(await column('id')).toEqual([3, 4]);
});

test("a bulk update keeps what a hook on an earlier row wrote into a later row's JSON", async () => {
  await t.sql('insert into pairs (id) values (1), (2)');
  await t.auth.update({ collection: 'pairs', where: {}, data: { meta: { a: 'bulk' } } });
  expect((await t.auth.findByID({ collection: 'pairs', id: 2 })).meta).toEqual({ a: 'bulk', b: 'hook' });
});

test('simultaneous bulk updates all succeed, and a row is claimed by only one', async () => {
  const claim = (note) => t.patch('/api/tasks?where[note][exists]=false', { note });
  const replies = await Promise.all(['a', 'b', 'c', 'd'].map(claim));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
  expect(replies.flatMap(({ body }) => body.docs.map(({ id }) => id)).sort()).toEqual([1, 2]);
});
