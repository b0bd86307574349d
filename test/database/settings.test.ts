import { anyone } from 'nest-collection-auth';
import pg from 'pg';
import { Column, CreateDateColumn, DataSource, Entity, PrimaryGeneratedColumn, UpdateDateColumn } from 'typeorm';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';

@Entity('visits')
class Visit {
  @PrimaryGeneratedColumn({ type: 'bigint' }) id;
  @Column('date') day;
  @Column('timestamp') at;
  @Column('numeric') price;
  @CreateDateColumn() createdAt;
  @UpdateDateColumn() updatedAt;
}

const SETTINGS = {
  DateStyle: 'SQL, DMY',
  TimeZone: 'Asia/Kathmandu',
  IntervalStyle: 'sql_standard',
  bytea_output: 'escape',
  extra_float_digits: '-10',
  standard_conforming_strings: 'off',
  default_transaction_isolation: 'serializable',
};
const { TIMESTAMPTZ, TIMESTAMP, DATE, INT8, NUMERIC, FLOAT8, JSONB } = pg.types.builtins;
const parsers = [TIMESTAMPTZ, TIMESTAMP, DATE, INT8, NUMERIC, FLOAT8, JSONB].map((id) => [
  id,
  pg.types.getTypeParser(id),
]);
const access = { create: anyone, read: anyone, update: anyone };
const WHEN = '2024-03-04T05:06:07.089Z';
const isRecent = (date) => Math.abs(Date.parse(date) - Date.now()) < 120_000;

let t: TestApp;
beforeAll(async () => {
  const databaseUrl = await createDatabase();
  for (const [name, value] of Object.entries(SETTINGS)) {
    await sql(databaseUrl, `alter database ${new URL(databaseUrl).pathname.slice(1)} set ${name} = '${value}'`);
  }
  for (const [id] of parsers) pg.types.setTypeParser(id, id === INT8 ? Number : (text) => `host ${text}`);
  const fields = (types) => Object.entries(types).map(([name, type]) => ({ name, type }));
  t = await startApp({
    databaseUrl,
    typeorm: { entities: [Visit], synchronize: true, poolSize: 4 },
    rateLimit: {
      passwordByAddress: { max: 1000, windowSeconds: 60 },
      passwordByAccount: { max: 17, windowSeconds: 60 },
    },
    collections: [
      { slug: 'users', auth: { maxLoginAttempts: 2 }, access: { admin: anyone }, fields: [] },
      { slug: 'notes', access, fields: fields({ at: 'date', size: 'number', data: 'json' }) },
      {
        slug: 'visits',
        entity: Visit,
        rest: true,
        access,
        fields: fields({ day: 'date', at: 'date', price: 'number', createdAt: 'date', updatedAt: 'date' }),
      },
    ],
  });
});
afterAll(async () => {
  for (const [id, parser] of parsers) pg.types.setTypeParser(id, parser);
  await t.close();
});

const login = (email, password = PASSWORD) => t.post('/api/users/login', { email, password });

test("pg's own driver gets no warning", () => {
  expect(t.logs.join()).not.toContain('pg-native');
});

test('dates, numbers and JSON come back as they were written', async () => {
  const data = { at: WHEN, size: 0.1 + 0.2, data: { path: ['a\\b'] } };
  const { doc } = (await t.post('/api/notes', data)).body;
  expect(doc).toMatchObject(data);
  expect(isRecent(doc.createdAt)).toBe(true);
  expect((await t.get(`/api/notes?where[at][equals]=${WHEN}`)).body.docs).toEqual([doc]);
});

test("so do a host's columns, with or without a zone", async () => {
  await t.sql("select setval('visits_id_seq', 9007199254740992)");
  const data = { day: '2024-03-04', at: WHEN, price: 1.25 };
  const { doc } = (await t.post('/api/visits', data)).body;
  expect(doc).toMatchObject({ ...data, id: '9007199254740993' });
  expect((await t.get(`/api/visits?where[at][equals]=${WHEN}&where[day][equals]=2024-03-04`)).body.docs).toEqual([doc]);
  const changed = (await t.patch(`/api/visits/${doc.id}`, { price: 2 })).body.doc;
  expect([doc.createdAt, doc.updatedAt, changed.updatedAt].map(isRecent)).toEqual([true, true, true]);
});

test('a lock holds, and sessions, the audit trail and mail are right', async () => {
  const { email, token } = await t.user();
  expect(isRecent((await t.get('/api/users/sessions', token)).body.docs[0].createdAt)).toBe(true);
  expect((await t.post('/api/users/refresh-token', {}, token)).body.exp).toBeGreaterThan(Date.now() / 1000);
  for (const wrong of ['one', 'two']) await login(email, wrong);
  expect((await login(email)).body.errors[0].code).toBe('ACCOUNT_LOCKED');
  const [event] = (await t.get('/api/audit', token)).body.docs;
  expect([isRecent(event.createdAt), event.data]).toEqual([true, { reason: 'ACCOUNT_LOCKED' }]);
  await t.post('/api/users/forgot-password', { email });
  expect(await t.mail.next(email)).toBeDefined();
});

test('16 simultaneous logins all succeed, and each is counted', async () => {
  const { email } = await t.user();
  const replies = await Promise.all(Array.from({ length: 16 }, () => login(email)));
  expect(replies.map(({ status }) => status)).toEqual(Array(16).fill(200));
  expect([(await login(email)).status, (await login(email)).status]).toEqual([200, 429]);
});

test("a host's session keeps its settings, its search_path misleads nothing, and `me` is one round trip", async () => {
  const { token, id } = await t.user();
  const runners = Array.from({ length: 4 }, () => t.app.get(DataSource).createQueryRunner());
  for (const runner of runners) await runner.query('set search_path = pg_catalog');
  for (const runner of runners) await runner.release();
  const query = vi.spyOn(pg.Client.prototype, 'query');
  expect((await t.get('/api/users/me', token)).body.user.id).toBe(id);
  const sent = query.mock.calls.filter(([given]) => !given.text?.includes('nca_queue'));
  query.mockRestore();
  expect(sent).toHaveLength(1);
  expect((await t.post('/api/notes', {})).status).toBe(201);
  const expected = { ...SETTINGS, search_path: 'pg_catalog', transaction_isolation: 'serializable' };
  const list = Object.keys(expected).map((name) => `current_setting('${name}') as "${name}"`);
  const seen = await Promise.all(runners.map(() => t.app.get(DataSource).query(`select ${list.join()}`)));
  expect(seen).toEqual(Array(4).fill([expected]));
});
