import { setTimeout as sleep } from 'node:timers/promises';
import { ConflictException } from '@nestjs/common';
import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

/** Each test sets the hooks and the rule that it needs. */
let on;
const hook = (name) => [(args) => on[name]?.(args)];
const hooks = Object.fromEntries(['beforeChange', 'afterChange', 'afterRead', 'afterDelete'].map((n) => [n, hook(n)]));
const rule = (args) => (on.rule ? on.rule(args) : true);

let t: TestApp;
beforeAll(async () => {
  t = await startApp({
    collections: [
      {
        slug: 'posts',
        access: { create: rule, read: rule, update: anyone, delete: anyone },
        hooks: { ...hooks, beforeChange: [...hooks.beforeChange, ...hook('secondBeforeChange')] },
        fields: [
          { name: 'title', type: 'text', maxLength: 20 },
          { name: 'state', type: 'text', defaultValue: 'new', access: { create: () => false } },
          { name: 'secret', type: 'text', hidden: true },
          { name: 'meta', type: 'group', fields: [{ name: 'note', type: 'text' }] },
        ],
      },
      {
        slug: 'notes',
        hooks: { beforeChange: hook('beforeNote') },
        fields: [
          { name: 'text', type: 'text', required: true, unique: true },
          { name: 'post', type: 'relationship', relationTo: 'posts' },
        ],
      },
    ],
  });
});
afterAll(() => t.close());
beforeEach(async () => {
  on = {};
  await t.sql('delete from notes; delete from posts');
});

const note = (req, text, rest = {}) => req.payload.create({ collection: 'notes', data: { text, ...rest } });
const notes = async () => (await t.sql('select text from notes order by text')).map(({ text }) => text);
const titles = async () => (await t.sql('select title from posts')).map(({ title }) => title);
const create = (data = { title: 'a' }) => t.post('/api/posts', data);
const fail = () => {
  throw new Error('made-up failure');
};

test('hooks run in order around a create, an update and a delete, with their arguments', async () => {
  const seen = [];
  for (const name of Object.keys(hooks)) on[name] = (args) => void seen.push({ name, ...args });
  const { id } = (await create({ title: 'a', state: 'dropped', other: 1 })).body.doc;
  await t.patch(`/api/posts/${id}`, { title: 'b' });
  await t.delete(`/api/posts/${id}`);
  expect(seen[0].data).toEqual({ title: 'a', state: 'new' });
  expect(seen).toMatchObject([
    { name: 'beforeChange', operation: 'create', originalDoc: undefined, collection: { slug: 'posts' } },
    { name: 'afterChange', operation: 'create', doc: { id, title: 'a' } },
    { name: 'afterRead', doc: { title: 'a' } },
    { name: 'beforeChange', operation: 'update', data: { title: 'b' }, originalDoc: { title: 'a' } },
    { name: 'afterChange', operation: 'update', doc: { title: 'b' }, previousDoc: { title: 'a' } },
    { name: 'afterRead', doc: { title: 'b' } },
    { name: 'afterRead', doc: { title: 'b' } },
    { name: 'afterDelete', id, doc: { title: 'b' } },
  ]);
});

test('beforeChange hooks chain and may set guarded fields, and their result is validated', async () => {
  on.beforeChange = ({ data }) => ({ ...data, title: `${data.title}1`, state: 'set', secret: 's' });
  on.secondBeforeChange = ({ data }) => void (data.title += '2');
  expect((await create()).status).toBe(201);
  expect(await t.sql('select title, state, secret from posts')).toEqual([{ title: 'a12', state: 'set', secret: 's' }]);
  expect((await create({ title: 'a'.repeat(20) })).code).toBe('VALIDATION_FAILED');
});

test('beforeChange can clear a group', async () => {
  const { id } = (await create({ meta: { note: 'x' } })).body.doc;
  on.beforeChange = () => ({ meta: null });
  expect((await t.patch(`/api/posts/${id}`, {})).body.doc.meta).toEqual({ note: null });
});

test('afterRead shapes replies, also of populated documents, and what afterChange returns reaches none', async () => {
  on.afterChange = ({ doc }) => doc;
  on.afterRead = ({ doc }) => ({ ...doc, loud: doc.title.toUpperCase() });
  const { doc } = (await create()).body;
  expect([doc.loud, 'secret' in doc]).toEqual(['A', false]);
  expect((await t.auth.create({ collection: 'notes', data: { text: 'n', post: doc.id } })).post.loud).toBe('A');
});

test.each(['beforeChange', 'afterChange', 'afterRead'])('when %s throws, nothing stays written', async (name) => {
  on[name] = ({ req }) => note(req, 'n').then(fail);
  const reply = await create();
  expect([reply.status, reply.text.includes('made-up')]).toEqual([500, false]);
  expect([await titles(), await notes()]).toEqual([[], []]);
});

test('when afterDelete throws an HTTP exception, the caller gets it and the document stays', async () => {
  const { id } = (await create()).body.doc;
  on.afterDelete = () => Promise.reject(new ConflictException('Still in use.'));
  const reply = await t.delete(`/api/posts/${id}`);
  expect([reply.status, reply.body.errors[0].message, await titles()]).toEqual([409, 'Still in use.', ['a']]);
});

test('when a rule throws halfway, what it wrote is undone, in a read as well', async () => {
  on.rule = ({ req }) => note(req, 'n').then(fail);
  expect([(await create()).status, (await t.get('/api/posts')).status]).toEqual([403, 403]);
  expect(await notes()).toEqual([]);
});

test('a nested call sees the uncommitted document, which others do not', async () => {
  let outside;
  on.afterChange = async ({ req, doc }) => {
    await note(req, 'bound', { post: doc.id });
    await t.auth.create({ collection: 'notes', data: { text: 'by req', post: doc.id }, req, overrideAccess: true });
    outside = [await titles(), await notes()];
  };
  expect((await create()).status).toBe(201);
  expect([outside, await notes()]).toEqual([
    [[], []],
    ['bound', 'by req'],
  ]);
});

test('a nested call that fails and is caught leaves the rest whole, also among parallel ones', async () => {
  on.afterChange = ({ req }) => Promise.allSettled(['a', 'a', 'b', '', 'c'].map((text) => note(req, text)));
  expect((await create()).status).toBe(201);
  expect(await notes()).toEqual(['a', 'b', 'c']);
});

test.each(['afterChange', 'rule'])(
  'when one of the parallel calls in %s fails, a slower one is undone too',
  async (name) => {
    let slow;
    on.beforeNote = ({ data }) => (data.text === 'slow' ? sleep(50) : undefined);
    on[name] = ({ req }) => Promise.all([note(req, ''), (slow = note(req, 'slow'))]);
    expect((await create()).status).toBe(name === 'rule' ? 403 : 400);
    await slow;
    expect([await titles(), await notes()]).toEqual([[], []]);
  },
);

test.each([0, 1, 50])('a call that is not awaited and starts after %i ms shares the outcome', async (delay) => {
  let pending;
  const start = ({ req, doc }) => {
    const write = () => note(req, doc.title, doc.title === 'kept' ? { post: doc.id } : {});
    pending = delay ? sleep(delay).then(write) : write();
  };
  on.afterChange = start;
  expect((await create({ title: 'kept' })).status).toBe(201);
  await pending;
  on.afterRead = fail;
  expect((await create({ title: 'undone' })).status).toBe(500);
  await pending;
  expect([await titles(), await notes()]).toEqual([['kept'], ['kept']]);
});

test('a call that arrives while the commit waits for another one still finds the document', async () => {
  let pending;
  on.beforeNote = async ({ req, data }) => {
    if (data.text === 'slow') await req.payload.count({ collection: 'notes' }).then(() => sleep(100));
  };
  on.afterChange = ({ req, doc }) => {
    pending = Promise.all([note(req, 'slow'), sleep(40).then(() => note(req, 'late', { post: doc.id }))]);
    pending.catch(() => undefined);
  };
  expect((await t.auth.create({ collection: 'posts', data: { title: 'a' } })).title).toBe('a');
  await pending;
  expect(await notes()).toEqual(['late', 'slow']);
});

test('a hook that sets itself off is stopped by name, unless it uses context to stop', async () => {
  const again = ({ req, doc }, context?) =>
    req.payload.update({ collection: 'posts', id: doc.id, data: { title: 'again' }, context });
  on.afterChange = (args) => again(args);
  const reply = await create();
  expect([reply.code, await titles()]).toEqual(['RULE_RECURSION', []]);
  expect(reply.text).toContain('posts.hooks.');
  on.afterChange = (args) => args.context.done ?? again(args, { done: true });
  expect([(await create()).status, await titles()]).toEqual([201, ['again']]);
});
