import { PayloadSDK, PayloadSDKError } from '@payloadcms/sdk';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { NEW_PASSWORD } from '../../accounts/helpers.js';
import { PASSWORD } from '../../support/app.js';
import { startBlog } from './app.js';

let t, user, visitor, sdk;
const withToken = (token) => ({ headers: { Authorization: `JWT ${token}` } });

beforeAll(async () => {
  t = await startBlog();
  user = await t.user();
  visitor = new PayloadSDK({ baseURL: `${t.url}/api` });
  sdk = new PayloadSDK({ baseURL: `${t.url}/api`, baseInit: withToken(user.token) });
});
afterAll(() => t.close());

test('the SDK takes a user from sign-up through a reset to a logout', async () => {
  const [collection, email] = ['users', 'sdk@example.test'];
  const { id } = await visitor.create({ collection, data: { email, password: PASSWORD } });
  const verified = await visitor.verifyEmail({ collection, token: (await t.mail.next(email)).token });
  expect(verified).toEqual({ message: 'Account verified successfully.' });
  const { token } = await visitor.login({ collection, data: { email, password: PASSWORD } });
  const { refreshedToken } = await visitor.refreshToken({ collection }, withToken(token));
  expect((await visitor.me({ collection }, withToken(refreshedToken))).user.id).toBe(id);
  expect(await visitor.forgotPassword({ collection, data: { email } })).toEqual({ message: 'Success' });
  const data = { token: (await t.mail.next(email)).token, password: NEW_PASSWORD };
  const reset = await visitor.resetPassword({ collection, data });
  expect(reset.user.id).toBe(id);
  await (await visitor.request({ method: 'POST', path: '/users/logout', init: withToken(reset.token) })).text();
  expect((await visitor.me({ collection }, withToken(reset.token))).user).toBeNull();
});

describe('documents', () => {
  const collection = 'posts';
  let posts;
  beforeEach(async () => {
    await t.sql('delete from posts');
    posts = [];
    for (const [views, title] of ['Red fox', 'Blue fox', 'Green owl'].entries()) {
      const data = {
        title,
        views,
        slug: `s${views}`,
        author: user.id,
        tags: views ? ['a'] : [],
        seo: { score: views },
      };
      posts.push(await sdk.create({ collection, data }));
    }
  });
  const titles = async (options) => (await sdk.find({ collection, ...options })).docs.map(({ title }) => title);

  test('come in pages, newest first', async () => {
    expect(await sdk.find({ collection, limit: 1, page: 2 })).toEqual({
      ...{ docs: [posts[1]], totalDocs: 3, limit: 1, totalPages: 3, page: 2, pagingCounter: 2 },
      ...{ hasPrevPage: true, hasNextPage: true, prevPage: 1, nextPage: 3 },
    });
    expect(await sdk.find({ collection, where: { views: { equals: 9 } } })).toEqual({
      ...{ docs: [], totalDocs: 0, limit: 10, totalPages: 1, page: 1, pagingCounter: 1 },
      ...{ hasPrevPage: false, hasNextPage: false, prevPage: null, nextPage: null },
    });
    for (const options of [{}, { limit: 0 }, { pagination: false }])
      expect(await titles(options)).toEqual(['Green owl', 'Blue fox', 'Red fox']);
  });

  test.each([
    [{ title: { like: 'FOX red' } }, 1],
    [{ title: { not_like: 'fox' } }, 1],
    [{ title: { contains: 'E F' } }, 1],
    [{ views: { in: [0, 2] } }, 2],
    [{ views: { in: Array.from({ length: 300 }, (_, index) => index + 1) } }, 2],
    [{ views: { in: [] } }, 0],
    [{ views: { not_in: [] } }, 3],
    [{ views: { greater_than: 0, less_than_equal: 1 } }, 1],
    [{ pinned: { not_equals: true } }, 3],
    [{ pinned: { exists: false } }, 3],
    [{ contact: { exists: false }, 'author.email': { exists: true } }, 3],
    [{ date: { equals: null } }, 3],
    [{ createdAt: { greater_than: new Date(0) } }, 3],
    [{ tags: { all: ['a'] } }, 2],
    [{ 'author.email': { contains: 'example' }, 'seo.score': { less_than: 2 } }, 2],
    [{ or: [{ views: { equals: 0 } }, { and: [{ views: { equals: 1 } }, { slug: { equals: 's1' } }] }] }, 2],
    [{ and: [] }, 3],
    [{}, 3],
  ])('are counted by filter %#', async (where, totalDocs) => {
    expect(await sdk.count({ collection, where })).toEqual({ totalDocs });
  });

  test('are sorted, populated and translated', async () => {
    const { id } = posts[0];
    expect(await titles({ sort: ['author', '-title'] })).toEqual(['Red fox', 'Green owl', 'Blue fox']);
    expect((await sdk.findByID({ collection, id })).author.email).toBe(user.email);
    expect((await sdk.findByID({ collection, id, depth: 0 })).author).toBe(user.id);
    await sdk.update({ collection, id, locale: 'de', data: { title: 'Rotfuchs' } });
    expect(await titles({ locale: 'de' })).toEqual(['Green owl', 'Blue fox', 'Rotfuchs']);
    expect(await titles({ locale: 'de', fallbackLocale: 'none' })).toEqual([null, null, 'Rotfuchs']);
    expect((await sdk.findByID({ collection, id, locale: 'all' })).title).toEqual({ en: 'Red fox', de: 'Rotfuchs' });
  });

  test('are updated and deleted by id', async () => {
    const { id } = posts[0];
    const updated = await sdk.update({ collection, id, data: { views: 7 } });
    expect(updated).toEqual({ ...posts[0], views: 7, updatedAt: expect.stringMatching(/^\d{4}-.*Z$/) });
    expect(await sdk.delete({ collection, id })).toEqual(updated);
    await expect(sdk.findByID({ collection, id })).rejects.toMatchObject({ status: 404, message: 'Not Found' });
    expect(await sdk.findByID({ collection, id, disableErrors: true })).toBeNull();
  });

  test('are updated and deleted by filter', async () => {
    const updated = await sdk.update({ collection, where: { views: { equals: 0 } }, data: { pinned: true } });
    expect(updated).toMatchObject({ message: 'Updated 1 Post successfully.', docs: [{ pinned: true }], errors: [] });
    const deleted = await sdk.delete({ collection, where: { title: { like: 'fox' } } });
    expect(deleted).toMatchObject({ message: 'Deleted 2 Posts successfully.', docs: [{}, {}], errors: [] });
    expect(await titles()).toEqual(['Green owl']);
  });

  test('are not all deleted by a filter that the SDK sends as nothing', async () => {
    for (const where of [{}, { id: { equals: undefined } }, { and: [] }, { and: [{ id: { equals: undefined } }] }])
      await expect(sdk.delete({ collection, where }), JSON.stringify(where)).rejects.toMatchObject({ status: 400 });
    await sdk.delete({ collection, where: { id: { in: [] } } });
    expect(await titles()).toHaveLength(3);
  });

  test('give Payload’s messages on a write', async () => {
    const created = await t.post('/api/posts', { title: 'A' }, user.token);
    const path = `/api/posts/${created.body.doc.id}`;
    const replies = [created, await t.patch(path, {}, user.token), await t.delete(path, user.token)];
    const doc = expect.objectContaining({ title: 'A' });
    expect(replies.map(({ status, body }) => [status, body])).toEqual([
      [201, { message: 'Post successfully created.', doc }],
      [200, { message: 'Updated successfully.', doc }],
      [200, { message: 'Deleted successfully.', doc }],
    ]);
    const failed = await t.patch('/api/posts?where[views][equals]=0', { slug: 's1' }, user.token);
    const errors = [{ id: posts[0].id, message: expect.any(String) }];
    expect(failed).toMatchObject({
      status: 400,
      body: { message: 'Unable to update 1 out of 1 Post.', docs: [], errors },
    });
    expect((await t.patch('/api/posts', {}, user.token)).text).toContain(
      "Missing 'where' query of documents to update.",
    );
  });

  test('are refused with errors that the SDK reads', async () => {
    const error = await sdk.create({ collection, data: { title: 'A', slug: 's0' } }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PayloadSDKError);
    const data = { collection, errors: [{ path: 'slug', message: 'Value must be unique' }] };
    expect(error).toMatchObject({ status: 400, errors: [{ name: 'ValidationError', data }] });
    await expect(sdk.create({ collection, data: {} })).rejects.toThrow('The following field is invalid: Title');
    await expect(visitor.create({ collection, data: {} })).rejects.toMatchObject({ status: 403 });
    await expect(sdk.find({ collection, where: { note: { equals: 1 } } })).rejects.toMatchObject({
      errors: [{ name: 'QueryError', data: [{ path: 'note' }], message: 'The following path cannot be queried: note' }],
    });
  });
});

test('a global has its defaults until it is saved', async () => {
  const slug = 'settings';
  expect(await visitor.findGlobal({ slug })).toMatchObject({ siteName: 'Blog', globalType: slug });
  expect(await sdk.updateGlobal({ slug, data: { siteName: 'News' } })).toMatchObject({ siteName: 'News' });
  expect((await visitor.findGlobal({ slug })).siteName).toBe('News');
});
