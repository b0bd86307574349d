import { anyone } from 'nest-collection-auth';
import qs from 'qs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

const text = (name, rest = {}) => ({ name, type: 'text', ...rest });
const person = (name, rest = {}) => ({ name, type: 'relationship', relationTo: 'people', ...rest });
const fields = [
  ...[text('key'), text('title'), text('tags', { hasMany: true }), person('author'), person('fans', { hasMany: true })],
  { name: 'n', type: 'number' },
  { name: 'done', type: 'checkbox' },
  { name: 'at', type: 'date' },
  { name: 'extra', type: 'json' },
  { name: 'meta', type: 'group', fields: [{ name: 'deep', type: 'group', fields: [text('v'), person('by')] }] },
  {
    name: 'rows',
    type: 'array',
    fields: [text('v'), person('by'), { name: 'in', type: 'array', fields: [text('v')] }],
  },
];

let t: TestApp;
beforeAll(async () => {
  const access = { read: anyone };
  t = await startApp({
    collections: [
      { slug: 'people', access, fields: [text('name'), person('boss')] },
      { slug: 'posts', access, fields },
    ],
  });
  const zed = await t.auth.create({ collection: 'people', data: { name: 'Zed' } });
  const ann = await t.auth.create({ collection: 'people', data: { name: 'Ann', boss: zed } });
  for (const data of [
    {
      ...{ key: 'a', title: '100% Red wine', n: 9, done: true, at: '2020-01-01', tags: ['x', 'y'], author: zed },
      ...{ fans: [ann, zed], extra: { size: 10, list: ['p'] }, meta: { deep: { v: 'm', by: ann } } },
      rows: [{ v: 'r', by: ann, in: [{ v: 'i' }, { v: 'i' }] }, { v: 'r' }],
    },
    {
      ...{ key: 'b', title: '1000 red_wine', n: 10, done: false, at: '2021-01-01', tags: ['xy'], author: ann },
      ...{ fans: [zed], extra: { size: 'big' }, rows: [{ v: 's' }] },
    },
    { key: 'c', title: "back\\slash'; --", n: 10 },
    { key: 'd' },
  ]) {
    await t.auth.create({ collection: 'posts', data });
  }
});
afterAll(() => t.close());

const list = (query) => t.get(`/api/posts?${typeof query === 'string' ? query : qs.stringify(query)}`);
const keys = ({ docs }) => docs.map(({ key }) => key).join('');

test.each([
  ['n', 'equals', 10, 'bc'],
  ['n', 'equals', null, 'd'],
  ['n', 'not_equals', 10, 'ad'],
  ['n', 'not_equals', null, 'abc'],
  ['n', 'in', [9, 11], 'a'],
  ['n', 'not_in', [9, 11], 'bcd'],
  ['n', 'greater_than', 9, 'bc'],
  ['n', 'greater_than_equal', 9, 'abc'],
  ['n', 'less_than', 10, 'a'],
  ['n', 'less_than_equal', 10, 'abc'],
  ['n', 'exists', false, 'd'],
  ['done', 'equals', false, 'b'],
  ['done', 'not_equals', true, 'bcd'],
  ['at', 'greater_than', '2020-01-01T01:00:00+01:00', 'b'],
  ['title', 'like', 'WINE red', 'ab'],
  ['title', 'not_like', 'wine', 'cd'],
  ['title', 'contains', 'RED W', 'a'],
  ['title', 'contains', '100%', 'a'],
  ['title', 'like', '%', 'a'],
  ['title', 'like', 'red_wine', 'b'],
  ['title', 'not_like', '_', 'acd'],
  ['title', 'contains', '\\', 'c'],
  ['title', 'equals', "back\\slash'; --", 'c'],
  ['tags', 'contains', 'x', 'a'],
  ['tags', 'like', 'x', 'ab'],
  ['tags', 'in', ['x', 'y', 'xy'], 'ab'],
  ['tags', 'all', ['x', 'y'], 'a'],
  ['tags', 'all', ['x', 'xy'], ''],
  ['tags', 'not_in', ['x'], 'bcd'],
  ['tags', 'exists', false, 'cd'],
  ['extra.size', 'greater_than', 9, 'a'],
  ['extra.size', 'equals', 'big', 'b'],
  ['extra.list.0', 'equals', 'p', 'a'],
  ["extra.x'y", 'exists', true, ''],
  ['meta.deep.v', 'equals', 'm', 'a'],
  ['meta.deep.by.boss.name', 'equals', 'Zed', 'a'],
  ['rows', 'exists', true, 'ab'],
  ['rows.v', 'equals', 'r', 'a'],
  ['rows.v', 'not_equals', 'r', 'bcd'],
  ['rows.in.v', 'equals', 'i', 'a'],
  ['rows.by.name', 'like', 'an', 'a'],
  ['author', 'equals', 1, 'a'],
  ['author.name', 'not_equals', 'Zed', 'bcd'],
  ['fans', 'all', [1, 2], 'a'],
  ['fans.name', 'in', ['Ann', 'Zed'], 'ab'],
  ['fans.boss.name', 'exists', true, 'a'],
])('%s %s %j picks "%s", each once, in brackets, as JSON and in process', async (path, operator, value, expected) => {
  const where = { [path]: { [operator]: value } };
  const pages = [
    (await list({ where, sort: 'key' })).body,
    (await list({ where: JSON.stringify(where), sort: 'key' })).body,
    await t.auth.find({ collection: 'posts', where, sort: 'key' }),
  ];
  for (const page of pages) expect([keys(page), page.totalDocs]).toEqual([expected, expected.length]);
  expect((await t.get(`/api/posts/count?${qs.stringify({ where })}`)).body).toEqual({ totalDocs: expected.length });
});

test.each([
  ['where[key][in]=a,c', 'ac'],
  ['where[key][in][]=', ''],
  ['where[n][greater_than]=8&where[n][less_than]=10', 'a'],
  ['where[or][0][key][equals]=a&where[or][1][key][equals]=b&where[and][0][n][equals]=10', 'b'],
  ['where[or][0][and][0][n][equals]=10&where[or][0][and][1][done][exists]=false&where[or][1][key][equals]=d', 'cd'],
])('%s picks "%s"', async (query, expected) => {
  expect(keys((await list(`${query}&sort=key`)).body)).toBe(expected);
});

test.each([
  ...['where[n][near]=1', 'where[n][constructor]=1', 'where[nope][equals]=1', 'where[n]=1', 'where[n][equals]=x'],
  ...['where[n][like]=1', 'where[meta][exists]=true', 'where[rows][equals]=1', 'where[title.x][equals]=1'],
  ...['where[or]=1', 'where[title][equals][a]=1', 'where[at][less_than]=soon', 'where[id][equals]=99999999999'],
  ...['where[__proto__][equals]=1', 'where={', 'where=[]', 'where[title][equals]=%00', 'where[n][exists]=maybe'],
  ...['sort=nope', 'sort=tags', 'sort=rows.v', 'sort[a]=1', 'sort=n;select', 'page=0', 'limit=-1', 'limit=1.5'],
  ...['depth=-1', 'pagination=maybe'],
])('%s is a 400', async (query) => {
  expect(await list(query)).toMatchObject({ status: 400, code: 'INVALID_QUERY' });
});

test.each([
  ['', 'dcba'],
  ['n,key', 'abcd'],
  ['n,-key', 'acbd'],
  ['-at,key', 'cdba'],
  ['author.name,key', 'bacd'],
  ['meta.deep.v,-key', 'adcb'],
])('sort=%s gives %s', async (sort, expected) => {
  expect(keys((await list({ sort })).body)).toBe(expected);
});

test('pages describe themselves, and never overlap when the sorted values tie', async () => {
  const pages = [];
  for (const page of [1, 2, 3, 4, 5]) pages.push((await list({ sort: 'n', limit: 1, page })).body);
  expect(pages.map(keys)).toEqual(['a', 'b', 'c', 'd', '']);
  expect(pages[0]).toMatchObject({ hasPrevPage: false, prevPage: null, nextPage: 2 });
  expect(pages[1]).toMatchObject({ totalDocs: 4, limit: 1, totalPages: 4, page: 2, pagingCounter: 2, prevPage: 1 });
  expect(pages[4]).toMatchObject({ totalDocs: 4, hasNextPage: false, nextPage: null });
  expect((await list('where[key][equals]=z')).body).toMatchObject({ docs: [], totalPages: 1, limit: 10 });
});

test('a malformed id is a 400 and an unknown one a 404', async () => {
  expect(await t.get('/api/posts/x')).toMatchObject({ status: 400, code: 'INVALID_ID' });
  expect(await t.get('/api/posts/999')).toMatchObject({ status: 404, code: 'NOT_FOUND' });
});
