import { Controller, Get } from '@nestjs/common';
import { Access, anyone, Auth, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  CONFIRMED,
  isAdmin,
  keyOwner,
  makeKey,
  start,
  tally,
  times,
  users,
  withKey,
} from '../../credentials/support.js';

@Controller('host')
class HostController {
  @Get('plain') @Auth() plain() {}
  @Get('posts') @Access('posts', 'read') posts() {}
  @Get('users') @Access('users', 'read') users() {}
}

const posts = {
  slug: 'posts',
  access: { read: signedIn, create: signedIn, update: signedIn, delete: isAdmin },
  fields: [
    { name: 'title', type: 'text' },
    { name: 'author', type: 'relationship', relationTo: 'users' },
  ],
};
const settings = {
  slug: 'settings',
  access: { read: anyone, update: signedIn },
  fields: [{ name: 'a', type: 'text' }],
};

let t;
beforeAll(async () => {
  t = await start({ collections: [users(), posts], globals: [settings], host: { controllers: [HostController] } });
});
afterAll(() => t.close());

const list = async (user) => (await t.get('/api/users/api-keys', user.token)).body.docs;

test('a user has several keys, each shown once', async () => {
  const user = await t.user();
  const created = await t.post('/api/users/api-keys', { ...CONFIRMED, name: 'first' }, user.token);
  const second = await makeKey(t, user, { name: 'second' });
  expect(created.status).toBe(201);
  expect(created.body.key).toMatch(/^nca_[\da-f]{64}$/);
  expect(await list(user)).toEqual([second.doc, created.body.doc]);
  expect(Object.keys(second.doc).sort()).toEqual(['createdAt', 'expiresAt', 'id', 'lastUsedAt', 'name', 'scopes']);
  expect([await keyOwner(t, created.body.key), await keyOwner(t, second.key)]).toEqual([user.id, user.id]);
});

test.each([
  [{ currentPassword: undefined }, 'currentPassword'],
  [{ name: '' }, 'name'],
  [{ name: 'n'.repeat(101) }, 'name'],
  [{ expiresAt: '2001-01-01' }, 'expiresAt'],
  [{ expiresAt: 'tomorrow' }, 'expiresAt'],
  [{ scopes: 'posts:read' }, 'scopes'],
  [{ scopes: '' }, 'scopes'],
  [{ scope: ['posts:read'] }, 'scope'],
  [{ expires_at: '2099-01-01' }, 'expires_at'],
  [{ scopes: ['posts:own'] }, 'scopes'],
  [{ scopes: ['settings:delete'] }, 'scopes'],
])('%j makes no key and names the field', async (given, path) => {
  const user = await t.user();
  expect((await makeKey(t, user, given)).errors?.[0].data.errors[0].path).toBe(path);
  expect(await list(user)).toEqual([]);
});

test('a wrong currentPassword makes no key', async () => {
  const user = await t.user();
  expect((await makeKey(t, user, { currentPassword: 'wrong' })).errors[0].code).toBe('CURRENT_PASSWORD_INCORRECT');
  expect(await list(user)).toEqual([]);
});

test('a key stops at its expiry', async () => {
  const user = await t.user();
  const expiresAt = new Date(Date.now() + 3_600_000).toISOString();
  const { key, doc } = await makeKey(t, user, { expiresAt });
  expect(doc.expiresAt).toBe(expiresAt);
  expect(await keyOwner(t, key)).toBe(user.id);
  await t.sql(`update nca_api_keys set expires_at = expires_at - interval '1 hour' where id = $1`, [doc.id]);
  expect(await keyOwner(t, key)).toBeNull();
  expect(await list(user)).toEqual([]);
});

test('last use is recorded, at most once a minute', async () => {
  const user = await t.user();
  const { key, doc } = await makeKey(t, user);
  const useAfter = async (age) => {
    const [{ at }] = await t.sql(
      'update nca_api_keys set last_used_at = now() - $2::interval where id = $1 returning last_used_at as at',
      [doc.id, age],
    );
    await keyOwner(t, key);
    return Date.parse((await list(user))[0].lastUsedAt) - at;
  };
  expect(doc.lastUsedAt).toBeNull();
  await keyOwner(t, key);
  expect((await list(user))[0].lastUsedAt).toEqual(expect.any(String));
  expect(await useAfter('1 second')).toBe(0);
  expect(await useAfter('2 minutes')).toBeGreaterThanOrEqual(120_000);
});

test('only its owner revokes a key, once, and the other keys stay', async () => {
  const [user, stranger] = [await t.user(), await t.user()];
  const [gone, kept] = [await makeKey(t, user), await makeKey(t, user)];
  const revoke = ({ token }, id = gone.doc.id) => t.delete(`/api/users/api-keys/${id}`, token);
  expect((await revoke(stranger)).status).toBe(404);
  expect((await revoke(user, 'x')).code).toBe('INVALID_ID');
  expect(tally(await times(5, () => revoke(user)))).toEqual({ 200: 1, NOT_FOUND: 4 });
  expect([await keyOwner(t, gone.key), await keyOwner(t, kept.key)]).toEqual([null, user.id]);
});

describe('scopes', () => {
  const scoped = async (scopes, data = { role: 'admin' }) => {
    const user = await t.user(data);
    const post = await t.auth.create({ collection: 'posts', data: { title: 'Hello', author: user.id } });
    return { user, post, send: withKey(t, (await makeKey(t, user, { scopes })).key) };
  };
  const granted = ({ collections, globals }) =>
    Object.entries({ ...collections, ...globals }).flatMap(([slug, node]) =>
      Object.keys(node).flatMap((operation) => (node[operation].permission ? `${slug}:${operation}` : [])),
    );

  test('a scoped key reaches me and what its scopes name, and no other route', async () => {
    const { user, post, send } = await scoped(['posts:read']);
    for (const path of ['/api/posts', `/api/posts/${post.id}`, '/api/posts/count', '/host/posts'])
      expect((await send('GET', path)).status, path).toBe(200);
    expect((await send('GET', '/api/users/me')).body.user.id).toBe(user.id);
    for (const [method, path, body] of [
      ['POST', '/api/posts', {}],
      ['PATCH', `/api/posts/${post.id}`, {}],
      ['PATCH', '/api/posts?where[id][exists]=true', {}],
      ['DELETE', `/api/posts/${post.id}`],
      ['GET', `/api/users/${user.id}`],
      ['POST', '/api/globals/settings', {}],
      ['GET', '/api/audit'],
      ['POST', '/api/access/explain', { collection: 'posts', operation: 'read' }],
      ['POST', '/api/users/unlock', { email: user.email }],
      ['GET', `/api/users/${user.id}/sessions`],
      ['GET', '/host/plain'],
      ['GET', '/host/users'],
    ])
      expect((await send(method, path, body)).status, `${method} ${path}`).toBe(403);
  });

  test('the tree shows the scopes', async () => {
    const { send } = await scoped(['posts:read', 'settings:update']);
    const tree = (await send('GET', '/api/access')).body;
    expect(granted(tree)).toEqual(['posts:read', 'settings:update']);
    expect(tree.canAccessAdmin).toBe(false);
    expect(tree.collections.posts.fields.title).toMatchObject({
      read: { permission: true },
      update: { permission: false },
    });
  });

  test('a scope never grants what the user may not do', async () => {
    const { post, send } = await scoped(['posts:delete'], {});
    expect((await send('DELETE', `/api/posts/${post.id}`)).status).toBe(403);
    expect(granted((await send('GET', '/api/access')).body)).toEqual([]);
  });

  test('an empty list of scopes grants nothing', async () => {
    const { send } = await scoped([]);
    expect((await send('GET', '/api/posts')).status).toBe(403);
    expect(granted((await send('GET', '/api/access')).body)).toEqual([]);
  });

  test('a relationship does not lead out of the scopes', async () => {
    const { user, post, send } = await scoped(['posts:read']);
    expect((await send('GET', `/api/posts/${post.id}?depth=2`)).body.author).toBe(user.id);
    expect((await send('GET', `/api/posts?where[author.email][equals]=${user.email}`)).body.docs ?? []).toEqual([]);
  });

  test('a write scope does not show the document', async () => {
    const { post, send } = await scoped(['posts:update']);
    expect((await send('PATCH', `/api/posts/${post.id}`, {})).body.doc).toEqual({ id: post.id });
  });

  test('a key with no scopes has the rights of its user', async () => {
    const { user, send } = await scoped(undefined);
    expect((await send('GET', '/api/access')).body).toEqual((await t.get('/api/access', user.token)).body);
    expect((await send('GET', '/host/plain')).status).toBe(200);
  });
});
