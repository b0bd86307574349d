import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const sameTenant = ({ req }) => ({ tenant: { equals: req.user?.tenant } });
const fields = [{ name: 'tenant', type: 'text' }];

let t: TestApp;
beforeAll(async () => {
  const access = { create: sameTenant, read: sameTenant, update: sameTenant, delete: sameTenant };
  t = await startApp({
    collections: [
      { slug: 'users', auth: true, fields },
      { slug: 'projects', access, fields },
    ],
  });
});
afterAll(() => t.close());

test('the tree and explain promise no write under a filter that no row can match', async () => {
  const { token, user } = await t.user();
  const { projects } = (await t.get('/api/access', token)).body.collections;
  expect([projects.create, projects.update, projects.delete]).toEqual(Array(3).fill({ permission: false }));
  expect(await t.permissions.explain({ user, collection: 'projects', operation: 'create' })).toMatchObject({
    allowed: false,
  });
  expect((await t.post('/api/projects', {}, token)).status).toBe(403);
  expect((await t.get('/api/projects', token)).body.docs).toEqual([]);
});

test('explain says that a filter on a write also tests the new row', async () => {
  const { user } = await t.user({ tenant: 'a' });
  const { allowed, steps } = await t.permissions.explain({ user, collection: 'projects', operation: 'create' });
  expect(allowed).toBe(true);
  expect(steps[0]).toMatchObject({ where: { tenant: { equals: 'a' } }, message: expect.stringContaining('produces') });
});
