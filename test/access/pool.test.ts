import { DataSource } from 'typeorm';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

async function inMyTeams({ req }) {
  const where = { user: { equals: req.user.id } };
  const [{ docs }] = await Promise.all([
    req.payload.find({ collection: 'members', where, req }),
    req.payload.count({ collection: 'members' }),
  ]);
  return { team: { in: docs.map(({ team }) => team) } };
}
const isMember = async ({ req }) => (await req.payload.count({ collection: 'members', req })).totalDocs > 0;
const log = ({ req, doc }) => req.payload.create({ collection: 'logs', data: { text: doc.title } });

vi.setConfig({ testTimeout: 120_000 });

let t: TestApp;
let token;
beforeAll(async () => {
  const text = (name, rest = {}) => ({ name, type: 'text', ...rest });
  t = await startApp({
    typeorm: { poolSize: 2 },
    // On a busy machine the queue for a connection can be slow. Starvation would outlast this too.
    database: { timeoutMs: 100_000 },
    collections: [
      { slug: 'users', auth: true },
      { slug: 'logs', fields: [text('text')] },
      {
        slug: 'members',
        access: { read: async ({ req }) => (await req.payload.count({ collection: 'users' })).totalDocs > 0 },
        fields: [text('team'), { name: 'user', type: 'relationship', relationTo: 'users' }],
      },
      {
        slug: 'tasks',
        access: { create: inMyTeams, read: inMyTeams, update: inMyTeams, delete: inMyTeams },
        hooks: { afterChange: [log], afterDelete: [log] },
        fields: [text('team'), text('title', { access: { read: isMember, create: isMember, update: isMember } })],
      },
    ],
  });
  const ann = await t.user();
  token = ann.token;
  await t.auth.create({ collection: 'members', data: { team: 'red', user: ann.id } });
  await t.sql(
    `insert into tasks (team) select 'red' from generate_series(1, 50); insert into tasks (team) values ('blue')`,
  );
});
afterAll(() => t.close());

const fifty = async (send) => {
  const replies = await Promise.all(Array.from({ length: 50 }, (_, index) => send(index + 1)));
  return replies.map(({ status }) => status);
};

test('rules that query answer 50 simultaneous reads on a pool of 2', async () => {
  expect(await fifty((id) => t.get(`/api/tasks/${id}`, token))).toEqual(Array(50).fill(200));
  expect(t.app.get(DataSource).driver.master.totalCount).toBe(2);
});

test('rules and hooks that query answer 50 simultaneous updates of one row on a pool of 2', async () => {
  expect(await fifty((n) => t.patch('/api/tasks/1', { title: `same ${n}` }, token))).toEqual(Array(50).fill(200));
  expect(await t.sql(`select 1 from logs where text like 'same %'`)).toHaveLength(50);
});

test('rules and hooks that query answer 50 simultaneous requests of every kind on a pool of 2', async () => {
  const kinds = [
    [201, () => t.post('/api/tasks', { team: 'red', title: 'new' }, token)],
    [403, () => t.post('/api/tasks', { team: 'blue', title: 'refused' }, token)],
    [200, (id) => t.patch(`/api/tasks?where[id][equals]=${id}`, { title: 'bulk' }, token)],
    [200, (id) => t.delete(`/api/tasks/${id}`, token)],
    [200, (id) => t.get(`/api/tasks/access/${id}`, token)],
  ];
  const statuses = await fifty((id) => kinds[id % 5][1](id));
  expect(statuses).toEqual(statuses.map((_, index) => kinds[(index + 1) % 5][0]));
  expect(await t.sql(`select 1 from logs where text in ('new', 'bulk', 'refused')`)).toHaveLength(20);
});
