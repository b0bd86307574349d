import { anyone } from 'nest-collection-auth';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

@Entity('boards')
class Board {
  @PrimaryGeneratedColumn() id;
  @Column('jsonb', { nullable: true }) binary;
  @Column('json', { nullable: true }) plain;
  @Column('simple-json', { nullable: true }) simple;
  @Column('citext', { nullable: true }) code;
  @Column('citext', { nullable: true, array: true }) codes;
  @Column('text', { nullable: true }) contact;
}

const VALUES = [[12, 31], [1, 2], ['1', 'admin'], 12, 'Not-Admin', { admin: 'x', of: [{ id: 1 }, { id: 12 }] }, null];
const CODES = ['AbC', 'abd', 'B'];
const [COMPOSED, DECOMPOSED, PUNYCODE] = ['jo@b\u00fccher.test', 'jo@bu\u0308cher.test', 'jo@xn--bcher-kva.test'];
const CONTACTS = [COMPOSED, DECOMPOSED, PUNYCODE, 'jo@bucher.test', 'al@xn--bcher-kva.test'];

let t: TestApp;
beforeAll(async () => {
  const access = { read: ({ req }) => req.context.rule ?? anyone() };
  const fields = [
    { name: 'codes', type: 'text', hasMany: true },
    { name: 'contact', type: 'email' },
  ];
  t = await startApp({
    typeorm: { entities: [Board], synchronize: true },
    collections: [{ slug: 'boards', entity: Board, rest: true, access, fields }],
  });
  for (const [at, value] of VALUES.entries()) {
    const row = { binary: value, plain: value, simple: value, code: CODES[at], codes: CODES.slice(at, at + 1) };
    await t.app
      .get(DataSource)
      .getRepository(Board)
      .insert({ ...row, contact: CONTACTS[at] });
  }
});
afterAll(() => t.close());

/** The rows that a rule lets through. */
async function allowed(rule) {
  const { docs } = await t.auth.find({ collection: 'boards', overrideAccess: false, context: { rule }, sort: 'id' });
  return docs.map(({ id }) => id);
}

test.each([
  ['', { contains: 1 }, [2, 3]],
  ['', { contains: 'admin' }, [3, 5]],
  ['', { contains: 'adm' }, [5]],
  ['', { equals: 12 }, [4]],
  ['', { not_equals: 1 }, [1, 4, 5, 6, 7]],
  ['', { not_in: [2, 31] }, [3, 4, 5, 6, 7]],
  ['', { all: [1, 2] }, []],
  ['', { greater_than: 11 }, [4]],
  ['', { like: 'ADMIN' }, [3, 5]],
  ['', { not_like: 'admin' }, [1, 2, 4, 7]],
  ['', { exists: false }, [7]],
  ['.of.id', { contains: 2 }, []],
  ['.of.id', { not_equals: 12 }, [1, 2, 3, 4, 5, 7]],
  ['.of.0.id', { equals: 1 }, [6]],
  ['.a"b\\', { exists: true }, []],
])('JSON%s with %j', async (keys, test, ids) => {
  for (const column of ['binary', 'plain', 'simple']) expect(await allowed({ [column + keys]: test })).toEqual(ids);
});

test.each([
  [{ tenant: ['x', 'y'] }, 'tenant', { equals: 'x' }, { tenant: 'x' }],
  [{ tenant: ['x', 'y'] }, 'tenant', { in: ['x', 'z'] }, { tenant: 'z' }],
  [[{ tenant: 'x' }, { tenant: 'y' }], 'tenant', { equals: 'x' }, { tenant: 'x' }],
  [[{ tenant: 'x' }], 'tenant', { like: 'x' }, { tenant: 'x' }],
  [[{ paid: true }], 'paid', { exists: true }, { paid: true }],
  [{ price: [1, 1e6] }, 'price', { less_than: 100 }, { price: 1 }],
  [{ members: [{ id: '12' }] }, 'members.id', { contains: 1 }, { members: { id: [1] } }],
  [{ members: { id: '12' } }, 'members.id', { contains: 1 }, { members: { id: '1' } }],
  [{ flags: { secret: true } }, 'flags', { not_like: 'secret' }, { flags: { open: true } }],
  [{ flags: { admin: false } }, 'flags', { like: 'admin' }, { flags: ['admin'] }],
  [{ banned: ['x', 'y'] }, 'banned', { not_equals: 'x' }, { banned: ['y'] }],
])('JSON %j fails a rule on %s with %j', async (refused, keys, test, passing) => {
  const sql = 'insert into boards ("binary") values ($1), ($2) returning id';
  const ids = (await t.sql(sql, [JSON.stringify(refused), JSON.stringify(passing)])).map(({ id }) => id);
  const found = await allowed({ id: { in: ids }, [`binary.${keys}`]: test });
  await t.sql('delete from boards where id = any($1)', [ids]);
  expect(found).toEqual([ids[1]]);
});

test.each([
  [{ equals: 'abc' }, [1]],
  [{ not_equals: 'abc' }, [2, 3, 4, 5, 6, 7]],
  [{ in: ['ABC', 'ABD'] }, [1, 2]],
  [{ not_in: ['abc', 'b'] }, [2, 4, 5, 6, 7]],
  [{ all: ['abc', 'ABC'] }, [1]],
  [{ greater_than: 'ABC' }, [2, 3]],
  [{ less_than_equal: 'ABD' }, [1, 2]],
  [{ like: 'aB' }, [1, 2]],
  [{ contains: 'abc' }, [1]],
])('citext with %j', async (test, ids) => {
  for (const column of ['code', 'codes']) expect(await allowed({ [column]: test })).toEqual(ids);
});

test('a list of citext is read as a list', async () => {
  expect((await t.get('/api/boards/1')).body.codes).toEqual(['AbC']);
});

test.each([COMPOSED, DECOMPOSED, PUNYCODE])('a filter on the address %s meets each stored spelling', async (email) => {
  const domain = email.slice(3);
  const cases = [
    [{ equals: email }, [1, 2, 3]],
    [{ not_equals: email }, [4, 5, 6, 7]],
    [{ in: [email, 'jo@bucher.test'] }, [1, 2, 3, 4]],
    [{ not_in: [email.toUpperCase()] }, [4, 5, 6, 7]],
    [{ contains: `@${domain}` }, [1, 2, 3, 5]],
    [{ like: `jo ${domain}` }, [1, 2, 3]],
    [{ not_like: domain }, [4, 6, 7]],
  ];
  for (const [contact, ids] of cases) expect(await allowed({ contact })).toEqual(ids);
  const where = encodeURIComponent(JSON.stringify({ contact: { in: [email, null] } }));
  expect((await t.get(`/api/boards?sort=id&where=${where}`)).body.docs.map(({ id }) => id)).toEqual([1, 2, 3, 6, 7]);
});
