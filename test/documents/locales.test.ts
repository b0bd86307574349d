import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const access = { create: anyone, read: anyone, update: anyone };
const text = (name, rest = {}) => ({ name, type: 'text', ...rest });
const localized = true;
const notFrench = ({ req }) => req.locale !== 'fr';
const fields = [
  text('title', { localized, required: true }),
  text('plain'),
  text('words', { localized, hasMany: true }),
  { name: 'price', type: 'number', localized, defaultValue: 5 },
  { name: 'from', type: 'date', localized },
  { name: 'next', type: 'relationship', relationTo: 'pages', localized },
  { name: 'seo', type: 'group', localized, fields: [text('a'), text('b')] },
  { name: 'meta', type: 'group', fields: [text('note', { localized })] },
  { name: 'links', type: 'array', localized, fields: [text('url')] },
  { name: 'rows', type: 'array', fields: [text('label', { localized })] },
  text('draft', { localized, access: { read: notFrench, create: notFrench, update: notFrench } }),
  text('secret', { localized, access: { read: () => false, update: () => false } }),
];

let t: TestApp;
beforeAll(async () => {
  t = await startApp({
    localization: { locales: ['en', 'de', 'fr'], defaultLocale: 'en' },
    collections: [
      { slug: 'pages', access, fields },
      {
        slug: 'notices',
        access: { read: () => ({ state: { equals: 'open' } }) },
        fields: [text('state', { localized }), text('body', { access: { read: ({ doc }) => doc.state !== 'open' } })],
      },
    ],
    globals: [{ slug: 'site', access: { read: anyone, update: anyone }, fields: [text('name', { localized })] }],
  });
});
afterAll(() => t.close());

const make = async (data, collection = 'pages') => (await t.auth.create({ collection, locale: 'all', data })).id;
const stored = (id) => t.auth.findByID({ collection: 'pages', id, locale: 'all', depth: 0 });
const read = async (id, query) => (await t.get(`/api/pages/${id}?${query}`)).body;
const ids = async (query) => (await t.get(`/api/pages?${query}`)).body.docs.map(({ id }) => id);

test('a write in one locale leaves the others alone, at any depth', async () => {
  const inLocale = (v, id?) => ({
    ...{ title: v, plain: v, words: [v], seo: { a: v }, meta: { note: v } },
    ...{ links: [{ url: v }], rows: [{ id, label: v }] },
  });
  const { doc } = (await t.post('/api/pages', inLocale('E'))).body;
  const reply = await t.patch(`/api/pages/${doc.id}?locale=de`, inLocale('D', doc.rows[0].id));
  expect(reply.body.doc).toMatchObject(inLocale('D', doc.rows[0].id));
  const both = { en: 'E', de: 'D' };
  expect(await read(doc.id, 'locale=all')).toMatchObject({
    ...{ title: both, plain: 'D', words: { en: ['E'], de: ['D'] }, price: { en: 5 }, meta: { note: both } },
    seo: { en: { a: 'E' }, de: { a: 'D' } },
    links: { en: [{ url: 'E' }], de: [{ url: 'D' }] },
    rows: [{ label: both }],
  });
});

test('an empty value falls back to the default locale, or to the one that is asked for, or to none', async () => {
  const id = await make({ title: { en: 'E', fr: 'F' }, price: { en: 1, de: 0 }, seo: { en: { a: 'E' } } });
  expect(await read(id, 'locale=de')).toMatchObject({ title: 'E', price: 0, seo: { a: 'E' } });
  expect(await read(id, 'locale=de&fallback-locale=fr')).toMatchObject({ title: 'F' });
  expect(await read(id, 'locale=de&fallback-locale=none')).toMatchObject({ title: null, seo: { a: null }, words: [] });
  const inProcess = (fallbackLocale) => t.auth.findByID({ collection: 'pages', id, locale: 'de', fallbackLocale });
  expect([(await inProcess('fr')).title, (await inProcess(false)).title]).toEqual(['F', null]);
});

test('a write with locale=all changes the locales that it names, and what it read can be written back', async () => {
  const id = await make({ title: { en: 'E', de: 'D' }, rows: [{ label: { de: 'D' } }], seo: { de: { a: 'D' } } });
  await t.patch(`/api/pages/${id}?locale=all`, { title: { fr: 'F', xx: '?' }, seo: { de: { b: 'B' } } });
  const doc = await read(id, 'locale=all');
  expect([doc.title, doc.seo]).toEqual([{ en: 'E', de: 'D', fr: 'F' }, { de: { a: 'D', b: 'B' } }]);
  const again = await t.patch(`/api/pages/${id}?locale=all`, doc);
  expect(again.body.doc).toEqual({ ...doc, updatedAt: expect.any(String) });
});

test('with locale=all, values are checked in each locale and must be keyed by locale', async () => {
  for (const data of [{ title: 'x' }, { title: {} }, { title: { en: 'x', de: 5 } }, { title: { xx: 'x' } }]) {
    expect(await t.post('/api/pages?locale=all', data)).toMatchObject({ status: 400, code: 'VALIDATION_FAILED' });
  }
});

test.each(['locale=xx', 'fallback-locale=xx', 'locale[]=en'])('%s is refused', async (query) => {
  expect(await t.get(`/api/pages?${query}`)).toMatchObject({ status: 400, code: 'INVALID_QUERY' });
});

test('where and sort use the locale, or the one in the path, and compare by type', async () => {
  const a = await make({ plain: 'q', title: { en: 'ant', de: 'zug' }, price: { en: 9 }, from: { de: '2020-01-01' } });
  const b = await make({
    plain: 'q',
    title: { en: 'zoo', de: 'ast' },
    price: { en: 10 },
    links: { de: [{ url: 'u' }] },
  });
  const among = (query) => ids(`where[plain][equals]=q&${query}`);
  expect(await among('sort=title')).toEqual([a, b]);
  expect(await among('sort=title&locale=de')).toEqual([b, a]);
  expect(await among('sort=-price')).toEqual([b, a]);
  expect(await among('where[title][equals]=zug')).toEqual([]);
  expect(await among('where[title][equals]=zug&locale=de')).toEqual([a]);
  expect(await among('where[title.de][equals]=zug')).toEqual([a]);
  expect(await among('where[title][like]=z&locale=all&sort=id')).toEqual([a, b]);
  expect(await among('where[from][less_than]=2020-01-02&locale=de')).toEqual([a]);
  expect(await among('where[links.url][equals]=u&locale=all')).toEqual([b]);
});

test('a related document is populated in the same locale', async () => {
  const next = await make({ title: { en: 'E', de: 'D' } });
  const id = await make({ title: { en: 'x' }, next: { en: next } });
  expect((await read(id, 'locale=de')).next.title).toBe('D');
  expect((await read(id, 'locale=all')).next.en.title).toEqual({ en: 'E', de: 'D' });
});

test('simultaneous updates of one field in different locales all stay', async () => {
  const id = await make({ title: { en: 'x' } });
  const write = (code) => t.patch(`/api/pages/${id}?locale=${code}`, { title: code });
  await Promise.all(['en', 'de', 'fr'].map(write));
  expect((await stored(id)).title).toEqual({ en: 'en', de: 'de', fr: 'fr' });
});

test('a global has locales too', async () => {
  await t.post('/api/globals/site', { name: 'E' });
  await t.post('/api/globals/site?locale=de', { name: 'D' });
  expect((await t.get('/api/globals/site?locale=all')).body.name).toEqual({ en: 'E', de: 'D' });
});

test('a denied value cannot be read or queried through another locale', async () => {
  const id = await make({ title: { en: 'x' }, draft: { fr: 'HIDDEN' }, secret: { en: 'HIDDEN', de: 'HIDDEN' } });
  for (const query of ['locale=fr', 'locale=all', 'locale=*', 'locale=de&fallback-locale=fr']) {
    const reply = await t.get(`/api/pages/${id}?${query}`);
    expect([reply.status, reply.text.includes('HIDDEN')]).toEqual([200, false]);
  }
  const probes = ['where[draft.fr][like]=H', 'where[draft][like]=H&locale=all', 'sort=draft.fr', 'sort=secret.de'];
  for (const query of probes) expect((await t.get(`/api/pages?${query}`)).code).toBe('INVALID_QUERY');
  expect((await t.get('/api/pages?where[draft][like]=H')).body.totalDocs).toBe(0);
});

test('a denied value cannot be set or cleared through another locale', async () => {
  const id = await make({ title: { en: 'x' }, draft: { fr: 'kept' }, secret: { en: 'kept' } });
  await t.patch(`/api/pages/${id}?locale=all`, { draft: null, secret: null });
  await t.patch(`/api/pages/${id}?locale=fr`, { draft: 'new', secret: 'new' });
  await t.patch(`/api/pages/${id}?locale=all`, { draft: { de: 'new', fr: 'new' }, secret: { de: 'new' } });
  const { draft, secret } = await stored(id);
  expect([draft, secret]).toEqual([{ de: 'new', fr: 'kept' }, { en: 'kept' }]);
});

test('rules look at the default locale, whichever the caller picks', async () => {
  const open = await make({ state: { en: 'open', de: 'shut' }, body: 'HIDDEN' }, 'notices');
  await make({ state: { en: 'shut', de: 'open' } }, 'notices');
  for (const locale of ['en', 'de', 'all']) {
    const reply = await t.get(`/api/notices?locale=${locale}`);
    expect(reply.body.docs.map(({ id }) => id)).toEqual([open]);
    expect(reply.text).not.toContain('HIDDEN');
  }
});
