import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { login, NEW_PASSWORD } from '../accounts/helpers.js';
import { PASSWORD, startApp } from '../support/app.js';
import { AdvancedUsersCollection, PostsCollection } from './configs.js';

let t;
afterAll(() => t.close());

// The examples use three things that they do not declare: `firstName`, the role `author` and the field `author`.
beforeAll(async () => {
  const [role] = AdvancedUsersCollection.fields;
  const fields = [
    { ...role, options: [...role.options, 'author'] },
    { name: 'firstName', type: 'text' },
  ];
  const author = { name: 'author', type: 'relationship', relationTo: 'users' };
  t = await startApp({
    collections: [
      { ...AdvancedUsersCollection, fields },
      { ...PostsCollection, fields: [...PostsCollection.fields, author] },
    ],
  });
});

describe('the config with its own mails', () => {
  test('welcomes a user with a link that verifies the address', async () => {
    const data = { email: 'ada@example.com', password: PASSWORD, firstName: 'Ada' };
    expect(await t.auth.create({ collection: 'users', data })).toMatchObject({ role: 'user', _verified: false });
    const mail = await t.mail.next(data.email);
    expect(mail.subject).toBe('Welcome Ada - Please verify your email');
    expect(mail.html).toContain('<h1>Welcome Ada!</h1>');
    expect(mail.html).toContain(`href="${t.url}/admin/verify/${mail.token}"`);
    expect(await t.auth.verifyEmail({ collection: 'users', token: mail.token })).toBe(true);
    const reply = await login(t, data.email);
    expect(reply.body.exp - Date.now() / 1000).toBeCloseTo(86_400, -2);
    expect(reply.setCookie[0]).toMatch(/SameSite=Lax/);
    expect(reply.setCookie[0]).not.toMatch(/; (Secure|Domain)/);
  });

  test('sends a link that resets the password', async () => {
    const { email } = await t.user();
    await t.post('/api/users/forgot-password', { email });
    const { subject, html, token } = await t.mail.next(email);
    expect(subject).toBe('Reset your password');
    expect(html).toContain(`href="${t.url}/admin/reset-password/${token}"`);
    await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
    expect((await login(t, email, NEW_PASSWORD)).status).toBe(200);
  });
});

describe('the rules of Posts', () => {
  let admin, ann, bob, reader;
  const post = (title, status, { id }) => t.auth.create({ collection: 'posts', data: { title, status, author: id } });
  const titles = async (token) => (await t.get('/api/posts?sort=title', token)).body.docs.map(({ title }) => title);

  beforeAll(async () => {
    [admin, ann, bob, reader] = await Promise.all(
      ['admin', 'author', 'author', 'user'].map((role) => t.user({ role })),
    );
  });

  test('show visitors what is published, authors their own drafts too, admins all and others nothing', async () => {
    await post('a', 'published', bob);
    await post('b', 'draft', ann);
    const hidden = await post('c', 'draft', bob);
    expect(await titles()).toEqual(['a']);
    expect(await titles(ann.token)).toEqual(['a', 'b']);
    expect(await titles(admin.token)).toEqual(['a', 'b', 'c']);
    expect((await t.get('/api/posts', reader.token)).status).toBe(403);
    expect((await t.get(`/api/posts/${hidden.id}`, ann.token)).status).toBe(404);
  });

  test('let admins and authors create', async () => {
    const tries = [admin, ann, reader, {}].map(({ token, id }) => t.post('/api/posts', { author: id }, token));
    expect((await Promise.all(tries)).map(({ status }) => status)).toEqual([201, 201, 403, 403]);
  });

  test('let an author change the title of their own post, and only an admin its status', async () => {
    const path = `/api/posts/${(await post('Old', 'draft', ann)).id}`;
    const change = { title: 'New', status: 'published' };
    expect((await t.patch(path, change, bob.token)).status).toBe(403);
    expect((await t.patch(path, change)).status).toBe(403);
    expect((await t.patch(path, change, ann.token)).body.doc).toMatchObject({ title: 'New', status: 'draft' });
    expect((await t.patch(path, change, admin.token)).body.doc).toMatchObject(change);
  });

  test('let only an admin delete', async () => {
    const path = `/api/posts/${(await post('Old', 'draft', ann)).id}`;
    expect((await t.delete(path)).status).toBe(403);
    expect((await t.delete(path, ann.token)).status).toBe(403);
    expect((await t.delete(path, admin.token)).status).toBe(200);
  });

  test('appear in the Permissions tree: as arrays in process, and by slug over REST', async () => {
    const { collections, canAccessAdmin } = await t.permissions.getPermissions({ user: ann.user });
    const { slug, ...node } = collections.find((entry) => entry.slug === 'posts');
    expect(canAccessAdmin).toBe(false);
    expect(node).toMatchObject({
      create: { permission: true },
      update: { permission: true, where: { author: { equals: ann.id } } },
      delete: { permission: false },
      fields: { title: { update: { permission: true } }, status: { update: { permission: false } } },
    });
    expect((await t.get('/api/access', ann.token)).body.collections[slug]).toEqual(node);
  });
});
