import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const POPULATED = 6;
const fields = [
  { name: 'likes', type: 'relationship', relationTo: 'tags', hasMany: true },
  { name: 'org', type: 'relationship', relationTo: 'orgs' },
];
const isActive = ({ org }) => !org?.suspended;
const project = (req, id) => req.payload.findByID({ collection: 'projects', id, depth: 1 });
const refusesSuspended = async ({ req, data }) => ({ text: String(isActive(await project(req, data.text))) });

let t: TestApp;
beforeAll(async () => {
  const text = { name: 'text', type: 'text' };
  t = await startApp({
    limits: { populated: POPULATED, populatedBytes: 2000 },
    collections: [
      { slug: 'users', auth: { depth: 1 }, fields },
      { slug: 'tags', access: { read: anyone }, fields: [text] },
      { slug: 'orgs', access: { read: anyone }, fields: [{ name: 'suspended', type: 'checkbox' }] },
      { slug: 'reports', access: { read: ({ req }) => Boolean(req.user) && isActive(req.user) }, fields: [] },
      {
        slug: 'projects',
        access: { read: anyone, update: async ({ req, id }) => isActive(await project(req, id)) },
        fields,
      },
      { slug: 'jobs', access: { create: anyone }, hooks: { beforeChange: [refusesSuspended] }, fields: [text] },
    ],
  });
  await t.sql(`insert into orgs (suspended) values (true), (false)`);
  await t.sql(`insert into tags (text) select case when n = 7 then repeat('x', 1850) end from generate_series(1, 7) n`);
});
afterAll(() => t.close());

/** A user and a project, each with these likes. */
async function holders(org, likes) {
  const user = await t.user({ org });
  const { id } = await t.auth.create({ collection: 'projects', data: { org }, depth: 0 });
  await t.sql('update users set likes = $1 where id = $2', [JSON.stringify(likes), user.id]);
  await t.sql('update projects set likes = $1 where id = $2', [JSON.stringify(likes), id]);
  return {
    byUser: await t.get('/api/reports', user.token),
    byRule: await t.patch(`/api/projects/${id}?depth=0`, {}),
    byHook: await t.post('/api/jobs', { text: String(id) }),
    reply: await t.get(`/api/projects/${id}?depth=1`),
  };
}

test.each([
  ['many documents', [1, 2, 3, 4, 5, 6], 'populated'],
  ['one document many times', Array(POPULATED).fill(1), 'populated'],
  ['ids of no document', Array(POPULATED).fill(99), 'populated'],
  ['a large document', [7], 'populatedBytes'],
])('a list of %s leaves a bare id in a reply, and never where code decides on it', async (_, likes, limit) => {
  const { byUser, byRule, byHook, reply } = await holders(1, likes);
  expect([byUser.code, byRule.code, byHook.code]).toEqual(['LIMIT_EXCEEDED', 'FORBIDDEN', 'LIMIT_EXCEEDED']);
  expect(byUser.body.errors[0].data.limit).toBe(limit);
  expect([reply.status, reply.body.org]).toEqual([200, 1]);
});

test('what just fits is given whole', async () => {
  const replies = Object.values(await holders(2, [1, 2, 3, 4, 5]));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 201, 200]);
});
