import { anyone, AuthUser } from 'nest-collection-auth';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

@Entity()
class Person extends AuthUser {
  @PrimaryColumn('uuid') id!: string;
}

@Entity()
class Parcel {
  @PrimaryColumn('text') code!: string;
  @Column('text', { update: false, nullable: true }) sender!: string;
  @Column('text', { insert: false, default: 'new' }) state!: string;
}

const GONE = '11111111-1111-4111-8111-111111111111';
const access = { create: anyone, read: anyone, update: anyone };
let t: TestApp;

beforeAll(async () => {
  const fromHook = ({ data, context }) => ({ ...data, ...context.more });
  t = await startApp({
    typeorm: { entities: [Person, Parcel], synchronize: true },
    collections: [
      { slug: 'users', entity: Person, rest: true, auth: true, access, fields: [] },
      {
        slug: 'parcels',
        entity: Parcel,
        rest: true,
        access,
        hooks: { beforeChange: [fromHook] },
        fields: [
          { name: 'sender', type: 'text' },
          { name: 'state', type: 'text', required: true },
        ],
      },
    ],
  });
});
afterAll(() => t.close());

test('update: false and insert: false hold for callers, trusted code and hooks, and show in the tree', async () => {
  const { doc } = (await t.post('/api/parcels', { id: 'p1', sender: 'ann', state: 'paid' })).body;
  expect(doc).toEqual({ id: 'p1', sender: 'ann', state: 'new' });
  const changed = { id: 'p1', sender: 'ann', state: 'sent' };
  expect((await t.patch('/api/parcels/p1', { sender: 'bob', state: 'sent' })).body.doc).toEqual(changed);
  const trusted = { collection: 'parcels', id: 'p1', data: { sender: 'bob' }, context: { more: { sender: 'hook' } } };
  expect(await t.auth.update(trusted)).toEqual(changed);
  const { sender, state } = (await t.get('/api/access')).body.collections.parcels.fields;
  expect([sender.update, state.create, state.update].map(({ permission }) => permission)).toEqual([false, false, true]);
});

test('a sign-up cannot choose its id, though trusted code can', async () => {
  const { status, body } = await t.post('/api/users', { id: GONE, email: 'eve@example.test', password: PASSWORD });
  expect([status, body.doc.id === GONE]).toEqual([201, false]);
  expect((await t.auth.create({ collection: 'users', data: { id: GONE, email: 'ann@example.test' } })).id).toBe(GONE);
});
