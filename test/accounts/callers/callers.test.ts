import { Controller, Get, Req } from '@nestjs/common';
import { allOf, AuthService, hasRole, owner, self, signedIn, signedInTo } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../../support/app.js';

let t: TestApp;
let read;
let left;
let staff, customer;

@Controller('mine')
class Mine {
  constructor(private readonly auth: AuthService) {}

  @Get()
  list(@Req() req) {
    req.user = left;
    return this.auth.count({ collection: 'notes', req });
  }
}

const person = [
  { name: 'role', type: 'text', access: { create: () => false, update: () => false } },
  { name: 'teams', type: 'select', options: ['a', 'b'], hasMany: true },
];
const status = async (token?) => (await t.get('/api/notes/1', token)).status;
const warnings = (text) => t.logs.filter((line) => line.includes(text)).length;

beforeAll(async () => {
  t = await startApp({
    host: { controllers: [Mine] },
    collections: [
      { slug: 'users', auth: true, access: { read: self }, fields: person },
      { slug: 'customers', auth: true, fields: person },
      {
        slug: 'notes',
        access: { read: (args) => read(args) },
        fields: [{ name: 'members', type: 'relationship', relationTo: 'users', hasMany: true }],
      },
    ],
  });
  [staff, customer] = [await t.user({ role: 'admin', teams: ['a'] }), await t.user({ role: 'admin' }, 'customers')];
  await t.auth.create({ collection: 'notes', data: { members: [staff.id] } });
});
afterAll(() => t.close());

test.each([[false], [true], ['ann'], [0], [[]], [{}], [{ sub: 1 }], [{ id: null }], [{ id: '' }], [{ id: {} }]])(
  '%j is no user, in req.user or as user',
  async (value) => {
    [read, left] = [({ req }) => req.user !== undefined, value];
    expect([(await t.get('/mine')).status, (await t.get('/mine', staff.token)).status]).toEqual([403, 200]);
    for (const caller of [{ user: value }, { req: { user: value } }])
      await expect(t.auth.count({ collection: 'notes', ...caller })).rejects.toMatchObject({ code: 'FORBIDDEN' });
  },
);

test('an object with no id gets one warning', () => {
  expect(warnings('An object with no "id"')).toBe(1);
});

test('signedInTo tells two collections apart, and warns of nothing', async () => {
  read = allOf(signedInTo('users'), hasRole('admin'));
  expect([await status(staff.token), await status(customer.token), await status()]).toEqual([200, 403, 403]);
  read = allOf(signedInTo('users'), ({ req }) => ({ members: { contains: req.user.id } }));
  expect([await status(staff.token), await status(customer.token)]).toEqual([200, 403]);
  read = owner('members');
  expect([await status(staff.token), await status(customer.token)]).toEqual([200, 403]);
  expect([warnings('hasRole() let'), warnings('from another collection')]).toEqual([0, 0]);
});

test('signedInTo with a mistyped slug denies and says so', async () => {
  read = signedInTo('user');
  expect(await status(staff.token)).toBe(403);
  expect(t.logs.filter((line) => line.includes("signedInTo('user') names no auth collection"))).toEqual([
    expect.stringContaining('notes.access.read failed, so access is denied'),
    expect.stringContaining('Refused GET'),
  ]);
});

test("a role or an id that is taken for another collection's gets one warning", async () => {
  for (read of [hasRole('admin'), ({ req }) => ({ members: { contains: req.user.id } })])
    await Promise.all([status(customer.token), status(customer.token)]);
  expect([warnings('hasRole() let a user of "customers"'), warnings('from another collection')]).toEqual([1, 1]);
});

test('a user from the in-process API can be passed as user', async () => {
  const user = await t.auth.create({ collection: 'users', data: { email: 'new@example.test', password: PASSWORD } });
  const same = { collection: 'users', id: user.id };
  for (const given of [user, await t.auth.findByID(same), await t.auth.update({ ...same, data: user })])
    expect(await t.auth.findByID({ ...same, user: given })).toMatchObject(same);
  await expect(t.auth.findByID({ ...same, user: { id: user.id } })).rejects.toMatchObject({ code: 'FORBIDDEN' });
  expect(warnings('A user with no "collection"')).toBe(1);
});

test('simultaneous requests of one session share no list in req.user', async () => {
  const seen = [];
  read = (args) => seen.push(args.req.user.teams.push('b')) > 0 && signedIn(args);
  await Promise.all(Array.from({ length: 30 }, () => status(staff.token)));
  expect(seen).toEqual(Array(30).fill(2));
});
