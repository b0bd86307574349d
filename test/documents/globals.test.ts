import { anyone, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const text = (name, rest = {}) => ({ name, type: 'text', ...rest });
const unlocked = () => ({ locked: { not_equals: true } });

let t: TestApp;
let token;
beforeAll(async () => {
  const open = { read: anyone, update: anyone };
  t = await startApp({
    collections: [{ slug: 'users', auth: true }],
    globals: [
      {
        slug: 'site',
        access: { read: anyone, update: signedIn },
        hooks: { beforeChange: [({ data }) => ({ ...data, ...(data.motto && { motto: data.motto.trim() }) })] },
        fields: [
          ...[text('name', { defaultValue: 'Untitled' }), text('motto'), text('footer')],
          text('key', { defaultValue: 'k', access: { read: signedIn, update: () => false } }),
          { name: 'contact', type: 'relationship', relationTo: 'users' },
        ],
      },
      { slug: 'closed', fields: [text('name')] },
      { slug: 'legal', access: open, fields: [text('owner', { required: true }), text('note')] },
      {
        slug: 'shop',
        access: open,
        fields: [{ name: 'tax', type: 'group', fields: [text('code', { required: true })] }],
      },
      { slug: 'gate', access: { read: unlocked, update: unlocked }, fields: [{ name: 'locked', type: 'checkbox' }] },
    ],
  });
  ({ token } = await t.user());
});
afterAll(() => t.close());

test('a global has its defaults before it is saved, without the fields that the caller may not read', async () => {
  const { body } = await t.get('/api/globals/site');
  expect(body).toMatchObject({ globalType: 'site', name: 'Untitled' });
  expect(body).not.toHaveProperty('key');
});

test('an update obeys the rules, runs the hooks and populates for the caller', async () => {
  expect((await t.post('/api/globals/site', { motto: 'x' })).status).toBe(403);
  const { body } = await t.post('/api/globals/site', { motto: ' hi ', key: 'new', contact: 1 }, token);
  expect(body.result).toMatchObject({ motto: 'hi', key: 'k', contact: { id: 1 } });
  expect((await t.get('/api/globals/site')).body).toMatchObject({ motto: 'hi', contact: 1 });
});

test('a global with no rules is open only to trusted calls', async () => {
  expect((await t.get('/api/globals/closed', token)).status).toBe(403);
  expect((await t.post('/api/globals/closed', {}, token)).status).toBe(403);
  await t.auth.updateGlobal({ slug: 'closed', data: { name: 'x' } });
  expect((await t.auth.findGlobal({ slug: 'closed' })).name).toBe('x');
});

test('required fields are due at the first save, also inside a group', async () => {
  expect((await t.post('/api/globals/legal', { note: 'x' })).code).toBe('VALIDATION_FAILED');
  expect((await t.post('/api/globals/legal', { owner: 'x' })).status).toBe(200);
  expect((await t.post('/api/globals/legal', { note: 'x' })).status).toBe(200);
  expect((await t.post('/api/globals/shop', {})).code).toBe('VALIDATION_FAILED');
  expect((await t.post('/api/globals/shop', { tax: { code: 'x' } })).status).toBe(200);
  expect((await t.post('/api/globals/shop', {})).status).toBe(200);
});

test('a filter is tested against the global, by operations and by its node of the tree', async () => {
  const node = async () => (await t.get('/api/globals/gate/access')).body;
  expect(await node()).toMatchObject({ read: { permission: true }, update: { permission: true } });
  expect((await t.post('/api/globals/gate', { locked: true })).status).toBe(403);
  await t.auth.updateGlobal({ slug: 'gate', data: { locked: true } });
  expect((await t.get('/api/globals/gate')).status).toBe(404);
  expect((await t.post('/api/globals/gate', { locked: false })).status).toBe(403);
  expect(await node()).toMatchObject({ read: { permission: false }, update: { permission: false } });
  expect(await t.permissions.can({ collection: 'gate', operation: 'read' })).toBe(false);
});

test('simultaneous saves to an emptied table make one row, and all stay', async () => {
  await t.sql('truncate site');
  const changes = [{ name: 'n' }, { motto: 'm' }, { footer: 'f' }];
  const replies = await Promise.all(changes.map((data) => t.post('/api/globals/site', data, token)));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 200]);
  expect(await t.sql('select name, motto, footer from site')).toEqual([{ name: 'n', motto: 'm', footer: 'f' }]);
});
