import { anyone, AuthError } from 'nest-collection-auth';
import pg from 'pg';
import { DataSource } from 'typeorm';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';

const access = { create: anyone, read: anyone, update: anyone, delete: anyone };
const name = { name: 'name', type: 'text' };
const users = { slug: 'users', auth: true, fields: [name] };
const shaped = ({ req }) => ({
  or: Array.from({ length: req.context.size }, (_, at) => ({ name: { equals: `${at}` } })),
});

let t: TestApp;
beforeAll(async () => {
  t = await startApp({
    typeorm: { poolSize: 1 },
    collections: [
      users,
      ...['tags', 'tickets'].map((slug) => ({ slug, access, fields: [name] })),
      { slug: 'shapes', access: { read: shaped }, fields: [name] },
    ],
  });
});
afterAll(() => t.close());

const tag = async (name) => (await t.post('/api/tags', { name })).body.doc.id;
const outcome = ({ status, body }) => [status, body.errors?.[0].code];

test("a column's new type fails no request, in a transaction or outside one", async () => {
  const { token, email } = await t.user();
  const [me, login] = [
    () => t.get('/api/users/me', token),
    () => t.post('/api/users/login', { email, password: PASSWORD }),
  ];
  const id = await tag('a');
  for (const type of ['varchar(20)', 'varchar(40)', 'text']) {
    await t.sql(`alter table users alter name type ${type}; alter table tags alter name type ${type}`);
    const replies = [
      await t.patch(`/api/tags/${id}`, { name: 'b' }),
      await login(),
      await me(),
      await t.get(`/api/tags/${id}`),
    ];
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
  }
});

test('a rule whose shape varies keeps few statements prepared', async () => {
  for (let size = 1; size <= 150; size++) {
    await t.auth.find({ collection: 'shapes', overrideAccess: false, context: { size } });
  }
  const text = 'select count(*)::int as count, sum(length(statement))::int as length from pg_prepared_statements';
  const [{ count, length }] = await t.app.get(DataSource).query(text);
  expect(count).toBeGreaterThan(0);
  expect(count).toBeLessThanOrEqual(100);
  expect(length).toBeLessThanOrEqual(64_000);
});

test.each(['on delete restrict', '', 'deferrable initially deferred', 'on delete set null'])(
  'a row that is referred to with "%s" gives 409',
  async (clause) => {
    const id = await tag('held');
    await t.sql(
      `create table holders (tag int not null references tags ${clause}); insert into holders values (${id})`,
    );
    const reply = await t.delete(`/api/tags/${id}`);
    await t.sql('drop table holders');
    expect(outcome(reply)).toEqual([409, 'CONFLICT']);
  },
);

test('a deferred unique constraint names its field', async () => {
  await t.sql('delete from tags; alter table tags add unique (name) deferrable initially deferred');
  await tag('once');
  const { status, body } = await t.post('/api/tags', { name: 'once' });
  expect([status, body.errors[0].data.errors]).toMatchObject([
    400,
    [{ path: 'name', message: 'Value must be unique' }],
  ]);
});

test('lock_timeout and a deadlock are a CONFLICT, also in process', async () => {
  const id = await tag('locked');
  const update = () => t.auth.update({ collection: 'tags', id, data: { name: 'new' } }).catch((error) => error);
  const pool = t.app.get(DataSource);
  const other = new pg.Client(t.databaseUrl);
  await other.connect();
  try {
    await other.query(`set deadlock_timeout = '1min'; begin; select from tags where id = ${id} for update`);
    await pool.query("set lock_timeout = '20ms'");
    expect(outcome(await t.patch(`/api/tags/${id}`, {}))).toEqual([409, 'CONFLICT']);
    await pool.query('reset lock_timeout');
    const waiting = update();
    await expect
      .poll(async () => (await other.query('select from pg_locks where not granted')).rowCount)
      .toBeGreaterThan(0);
    await other.query('lock table tags');
    expect(await waiting).toBeInstanceOf(AuthError);
    expect(await waiting).toMatchObject({ code: 'CONFLICT', cause: { code: '40P01' } });
  } finally {
    await other.end();
  }
});

test.each([
  ['maxvalue 2 restart 2', 'reached maximum value'],
  ['as bigint no maxvalue restart 2147483647', 'integer out of range'],
  ['restart 1', 'duplicate key'],
])('a sequence with %s gives a logged 500', async (change, logged) => {
  await t.sql(`alter sequence tickets_id_seq ${change}`);
  expect((await t.post('/api/tickets', {})).status).toBe(201);
  expect(outcome(await t.post('/api/tickets', {}))).toEqual([500, 'INTERNAL_ERROR']);
  expect(t.logs.join()).toContain(logged);
});

test('a second app in the database needs a schema of its own', async () => {
  const databaseUrl = await createDatabase();
  const start = async (typeorm) => (await startApp({ databaseUrl, typeorm, collections: [users] })).close();
  const onPath = (path) => ({ entityPrefix: 'a_', extra: { options: `-c search_path=${path}` } });
  await start({ entityPrefix: 'a_' });
  await expect(start({ entityPrefix: 'b_' })).rejects.toThrow(/entityPrefix "a_".*"schema" option/);
  await sql(databaseUrl, 'create schema other');
  await expect(start(onPath('other'))).rejects.toThrow('mail queue nca_queue');
  await expect(start(onPath('other,public'))).rejects.toThrow('sessions and keys in the schema "public"');
  await start({ entityPrefix: 'b_', schema: 'other' });
  await start({ entityPrefix: 'a_' });
});
