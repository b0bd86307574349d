import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const text = (name: string, more = {}) => ({ name, type: 'text', ...more });
let app: TestApp;
beforeAll(async () => {
  const fields = [
    text('title'),
    text('slug', { defaultValue: 't' }),
    text('private', { hidden: true }),
    { name: 'meta', type: 'group', fields: [text('a'), text('b')] },
    { name: 'steps', type: 'array', fields: [text('code'), text('at')] },
  ];
  app = await startApp({
    collections: [
      { slug: 'notes', access: { create: anyone, read: anyone, update: anyone, delete: anyone }, fields },
      { slug: 'robots' },
    ],
    globals: [{ slug: 'site', fields: [text('a'), text('b')] }],
  });
});
afterAll(() => app.close());

const note = async (data = {}) => (await app.post('/api/notes', data)).body.doc;
const row = async (id: number) => (await app.sql('select * from notes where id = $1', [id]))[0];

describe('select and disableErrors', () => {
  it('keep what is true, or all but what is false, and never add a field', async () => {
    const { id, steps } = await note({ title: 'T', meta: { a: 'a', b: 'b' }, steps: [{ code: 'c' }] });
    const query = 'select[title]=true&select[meta][b]=true&select[steps][code]=true&select[private]=true';
    const chosen = { id, title: 'T', meta: { b: 'b' }, steps: [{ id: steps[0].id, code: 'c' }] };
    expect((await app.get(`/api/notes/${id}?${query}`)).body).toEqual(chosen);
    expect((await app.get(`/api/notes?where[id][equals]=${id}&${query}`)).body.docs).toEqual([chosen]);
    expect((await app.patch(`/api/notes/${id}?${query}`, {})).body.doc).toEqual(chosen);
    const rest = await app.auth.findByID({ collection: 'notes', id, select: { title: false, meta: { a: false } } });
    expect([rest.title, rest.slug, rest.meta]).toEqual([undefined, 't', { b: 'b' }]);
    expect(await app.auth.findGlobal({ slug: 'site', select: { a: true } })).toEqual({ id: 1, a: null });
  });

  it.each(['select=title', 'select[title]=yes', 'select[meta.a]=false'])('refuse %s before writing', async (query) => {
    const { id } = await note();
    expect((await app.send('DELETE', `/api/notes/${id}?${query}`)).code).toBe('INVALID_QUERY');
    expect(await row(id)).toBeDefined();
  });

  it('give nothing for a denied or missing read, and still refuse bad input', async () => {
    const quiet = { user: undefined, disableErrors: true };
    expect(await app.auth.findByID({ collection: 'notes', id: 9999, ...quiet })).toBeNull();
    expect(await app.auth.findByID({ collection: 'robots', id: 1, ...quiet })).toBeNull();
    expect(await app.auth.findGlobal({ slug: 'site', ...quiet })).toBeNull();
    expect(await app.auth.find({ collection: 'robots', ...quiet })).toMatchObject({ docs: [], totalDocs: 0 });
    expect(await app.auth.count({ collection: 'robots', ...quiet })).toEqual({ totalDocs: 0 });
    await expect(app.auth.find({ collection: 'notes', sort: 'nothing', ...quiet })).rejects.toThrow(/nothing/);
    await expect(app.auth.find({ collection: 'robots', user: undefined })).rejects.toThrow(/not allowed/);
  });
});
