import { anyone } from 'nest-collection-auth';
import pg from 'pg';
import { DataSource } from 'typeorm';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

let t: TestApp;
let code;
const step = (name, answer?) => (args) => (code[name] ? code[name](args) : answer);
const query = (text, values?) => t.app.get(DataSource).query(text, values);
const many = (length, send) => Promise.all(Array.from({ length }, (_, index) => send(index + 1)));
const statuses = async (length, send) => [...new Set((await many(length, send)).map(({ status }) => status))];
const patch = (id) => t.patch(`/api/notes/${id}`, { text: 'new' });

beforeAll(async () => {
  const [rule, fields] = [step('rule', true), [{ name: 'text', type: 'text' }]];
  t = await startApp({
    collections: [
      { slug: 'users', auth: true },
      { slug: 'logs', fields },
      {
        slug: 'notes',
        access: { read: anyone, create: rule, update: rule, delete: rule },
        hooks: { afterChange: [step('hook')] },
        fields,
      },
    ],
  });
  await t.sql(`insert into notes (text) select 'old' from generate_series(1, 20)`);
});
afterAll(() => t.close());
beforeEach(() => {
  code = {};
});

test('a refused caller neither waits for the row nor opens a transaction', async () => {
  const open = [];
  code.rule = async ({ req }) => {
    await req.payload.count({ collection: 'logs' });
    open.push(
      ...(await query(
        `select 1 from pg_stat_activity where datname = current_database() and state = 'idle in transaction' and query not like '%for update'`,
      )),
    );
    return false;
  };
  const holder = new pg.Client(t.databaseUrl);
  await holder.connect();
  await holder.query('begin; select from notes for update');
  const sends = [
    patch,
    (id) => t.delete(`/api/notes/${id}`),
    () => t.post('/api/notes', {}),
    () => t.delete('/api/notes?where[id][exists]=true'),
  ];
  expect(await statuses(20, (id) => sends[id % 4](id)).finally(() => holder.end())).toEqual([403]);
  expect(open).toEqual([]);
});

test('a rule that answers at once is asked once, and what another writes is kept once', async () => {
  code.rule = vi.fn(() => true);
  await patch(1);
  expect(code.rule).toHaveBeenCalledTimes(1);
  code.rule = async ({ req }) => Boolean(await req.payload.create({ collection: 'logs', data: { text: 'asked' } }));
  await patch(1);
  expect(await t.sql(`select 1 from logs where text = 'asked'`)).toHaveLength(1);
});

test('rules and hooks that take a second connection answer 20 simultaneous writes', async () => {
  code.rule = async () => (await query('select 1')).length > 0;
  code.hook = () => t.auth.create({ collection: 'logs', data: {} });
  expect(await statuses(20, patch)).toEqual([200]);
});

test('while hooks stall on a second connection, reads, me and login answer, and further writes are turned away', async () => {
  const { token, email } = await t.user();
  const holder = new pg.Client(t.databaseUrl);
  await holder.connect();
  await holder.query('select pg_advisory_lock(1)');
  code.hook = () => query('select pg_advisory_xact_lock(1)');
  const codes = [];
  const writes = many(12, async (id) => codes.push((await patch(id)).code ?? 'written'));
  try {
    await vi.waitFor(() => expect(codes).toEqual(Array(8).fill('TRANSACTIONS_BUSY')), 10_000);
    expect((await t.get('/api/notes')).status).toBe(200);
    expect((await t.get('/api/users/me', token)).body.user.email).toBe(email);
    expect((await t.post('/api/users/login', { email, password: PASSWORD })).status).toBe(200);
  } finally {
    await holder.end();
  }
  await writes;
  expect(codes.slice(8)).toEqual(Array(4).fill('written'));
});

test('six hooks that wait for their own row on a second connection leave room for reads', async () => {
  code.hook = ({ doc }) => query(`update notes set text = 'hook' where id = $1`, [doc.id]).then(() => undefined);
  const codes = [];
  const writes = many(6, async (id) => codes.push((await patch(id)).code));
  try {
    await vi.waitFor(() => expect(codes).toEqual(Array(2).fill('TRANSACTIONS_BUSY')), 10_000);
    expect((await t.get('/api/notes')).status).toBe(200);
  } finally {
    await t.sql(
      `select pg_cancel_backend(pid) from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
    );
  }
  await writes;
});
