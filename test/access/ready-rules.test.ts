import { anyone, hasRole, owner, self, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const to = (name, relationTo, rest = {}) => ({ name, type: 'relationship', relationTo, ...rest });
const ids = async (t, slug, token?) => {
  const { status, body } = await t.get(`/api/${slug}?sort=id`, token);
  return body.docs?.map(({ id }) => id) ?? status;
};

describe('with two auth collections', () => {
  let t: TestApp;
  let staff, ann, bob;
  const holders = [
    to('buyer', 'customers'),
    { name: 'plainId', type: 'number' },
    { name: 'rows', type: 'array', fields: [to('who', 'customers', { hasMany: true })] },
  ];
  const RULES = {
    anyone,
    signedIn,
    role: hasRole('boss', 'clerk'),
    roles: hasRole('gold'),
    nested: owner('rows.who'),
    named: owner('plainId', 'customers'),
    unclear: owner('plainId'),
  };

  beforeAll(async () => {
    const mine = owner('buyer');
    t = await startApp({
      collections: [
        { slug: 'staff', auth: true, fields: [{ name: 'role', type: 'text' }] },
        {
          slug: 'customers',
          auth: true,
          access: { read: signedIn, update: self },
          fields: [
            { name: 'roles', type: 'text', hasMany: true },
            { name: 'phone', type: 'text', access: { read: self } },
          ],
        },
        { slug: 'orders', access: { create: mine, read: mine, update: mine, delete: mine }, fields: holders },
        {
          slug: 'reviews',
          access: { read: anyone, create: anyone },
          fields: [...holders, { name: 'note', type: 'text', access: { read: mine, create: mine } }],
        },
        ...Object.entries(RULES).map(([slug, read]) => ({ slug, access: { read }, fields: holders })),
      ],
    });
    staff = await t.user({ role: 'clerk' }, 'staff');
    ann = await t.user({ roles: ['silver', 'gold'], phone: '1' }, 'customers');
    bob = await t.user({ roles: ['golden'], phone: '2' }, 'customers');
    for (const collection of ['orders', ...Object.keys(RULES)]) {
      for (const id of [ann.id, bob.id]) {
        await t.auth.create({ collection, data: { buyer: id, plainId: id, rows: [{}, { who: [id] }] } });
      }
    }
  });
  afterAll(() => t.close());

  test.each([
    ['anyone', [1, 2], [1, 2], [1, 2], [1, 2]],
    ['signedIn', 403, [1, 2], [1, 2], [1, 2]],
    ['role', 403, [1, 2], 403, 403],
    ['roles', 403, 403, [1, 2], 403],
    ['orders', 403, 403, [1], [2]],
    ['nested', 403, 403, [1], [2]],
    ['named', 403, 403, [1], [2]],
    ['unclear', 403, 403, 403, 403],
    ['staff', 403, [1], 403, 403],
  ])('"%s" gives a visitor %j, staff 1 %j, customer 1 %j and customer 2 %j', async (slug, ...expected) => {
    const tokens = [undefined, staff.token, ann.token, bob.token];
    expect(await Promise.all(tokens.map((token) => ids(t, slug, token)))).toEqual(expected);
  });

  test('owner on a field that is no relationship logs how to name the collection', async () => {
    await ids(t, 'unclear', ann.token);
    expect(t.logs.join('\n')).toContain("owner('plainId', '<slug>')");
  });

  test('staff 1 cannot write as customer 1', async () => {
    expect(staff.id).toBe(ann.id);
    const attempts = (token) => [
      t.patch('/api/customers/1', {}, token),
      t.patch('/api/orders/1', {}, token),
      t.post('/api/orders', { buyer: 1 }, token),
    ];
    expect((await Promise.all(attempts(staff.token))).map(({ status }) => status)).toEqual([403, 403, 403]);
    expect((await Promise.all(attempts(ann.token))).map(({ status }) => status)).toEqual([200, 200, 201]);
  });

  test('a user that names no collection is nobody', async () => {
    const question = { collection: 'orders', operation: 'read', id: 1 };
    expect(await t.permissions.can({ ...question, user: { id: 1 } })).toBe(false);
    expect(await t.permissions.can({ ...question, user: { id: 1, collection: 'customers' } })).toBe(true);
  });

  test('self and owner guard fields too', async () => {
    const phones = async ({ token }) => (await t.get('/api/customers?sort=id', token)).body.docs.map((d) => d.phone);
    expect([await phones(ann), await phones(staff)]).toEqual([
      ['1', undefined],
      [undefined, undefined],
    ]);
    for (const { token } of [ann, bob, staff]) await t.post('/api/reviews', { buyer: 1, note: 'n' }, token);
    const notes = async ({ token }) => (await t.get('/api/reviews?sort=id', token)).body.docs.map((d) => d.note);
    expect([await notes(ann), await notes(staff)]).toEqual([['n', null, null], Array(3).fill(undefined)]);
  });

  test('with no rule, a user may read their own record and do nothing else', async () => {
    const replies = [
      await t.patch('/api/staff/1', {}, staff.token),
      await t.delete('/api/staff/1', staff.token),
      await t.post('/api/anyone', {}, staff.token),
      await t.get('/api/staff/1', staff.token),
    ];
    expect(replies.map(({ status }) => status)).toEqual([403, 403, 403, 200]);
  });
});

describe('defaultAccess', () => {
  let t: TestApp;
  let editor, reader;
  beforeAll(async () => {
    t = await startApp({
      defaultAccess: hasRole('editor'),
      collections: [
        { slug: 'users', auth: true, fields: [{ name: 'role', type: 'text' }] },
        { slug: 'posts', access: { delete: () => false } },
      ],
      globals: [{ slug: 'site' }],
    });
    [editor, reader] = [await t.user({ role: 'editor' }), await t.user()];
  });
  afterAll(() => t.close());

  test('stands in for each missing rule of documents and globals, and for no given one', async () => {
    const attempts = async ({ token }) => [
      (await t.post('/api/posts', {}, token)).status,
      (await t.patch('/api/posts/1', {}, token)).status,
      (await t.get('/api/globals/site', token)).status,
      (await t.delete('/api/posts/1', token)).status,
    ];
    expect([await attempts(editor), await attempts(reader)]).toEqual([[201, 200, 200, 403], Array(4).fill(403)]);
  });

  test('leaves users their own record', async () => {
    expect([await ids(t, 'users', editor.token), await ids(t, 'users', reader.token)]).toEqual([[1, 2], [2]]);
  });

  test('never grants admin or unlock', async () => {
    const { body } = await t.get('/api/access', editor.token);
    expect([body.canAccessAdmin, body.collections.users.unlock.permission]).toEqual([false, false]);
    expect((await t.post('/api/users/unlock', { email: reader.email }, editor.token)).status).toBe(403);
  });
});
