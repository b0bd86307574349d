import { BadRequestException } from '@nestjs/common';
import { anyone } from 'nest-collection-auth';
import { Column, DeleteDateColumn, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp, type TestApp } from '../../support/app.js';
import { createDatabase, sql } from '../../support/postgres.js';

const text = (name, rest = {}) => ({ name, type: 'text', ...rest });
const to = (name, relationTo, onDelete?, rest = {}) => ({ name, type: 'relationship', relationTo, onDelete, ...rest });
const group = (name, fields, rest = {}) => ({ name, type: 'group', fields, ...rest });

let t: TestApp;
const seen: string[] = [];
const make = async (collection, data = {}) => (await t.auth.create({ collection, data, depth: 0 })).id;
const count = async (collection, where) => (await t.auth.count({ collection, where })).totalDocs;

beforeAll(async () => {
  const beforeDelete = async ({ doc, id, req }) => {
    seen.push(
      `beforeDelete ${doc.name} ${(await req.payload.count({ collection: 'projects', where: { id: { equals: id } } })).totalDocs}`,
    );
    if (doc.name === 'tidy') await req.payload.delete({ collection: 'bills', where: { task: { exists: true } } });
    if (doc.name === 'moved')
      await req.payload.update({ collection: 'tasks', where: { project: { equals: id } }, data: { project: null } });
    if (doc.name === 'kept') throw new BadRequestException('It is kept.');
  };
  const beforeValidate = ({ data, operation, originalDoc }) => {
    seen.push(`beforeValidate ${operation} ${originalDoc?.path} ${data.kind} ${data.staff}`);
    return { ...data, path: data.title?.toLowerCase() };
  };
  t = await startApp({
    defaultAccess: anyone,
    collections: [
      {
        slug: 'projects',
        fields: [text('name')],
        hooks: { beforeDelete: [beforeDelete] },
        access: { delete: () => ({ name: { not_equals: 'theirs' } }) },
      },
      {
        slug: 'tasks',
        fields: [to('project', 'projects', 'cascade'), group('place', [to('parent', 'tasks', 'cascade')])],
      },
      { slug: 'bills', fields: [to('task', 'tasks', 'restrict')] },
      {
        slug: 'boards',
        fields: [to('tasks', 'tasks', undefined, { hasMany: true }), to('project', 'projects', 'set null')],
      },
      {
        slug: 'pages',
        indexes: [
          { fields: ['meta.site', 'path'], unique: true },
          { fields: ['kind', 'createdAt'] },
          { fields: ['meta.site'] },
        ],
        hooks: {
          beforeValidate: [beforeValidate],
          beforeChange: [({ data }) => void seen.push(`beforeChange ${data.path}`)],
        },
        fields: [
          ...[text('title'), text('path', { required: true }), text('kind', { defaultValue: 'plain' })],
          ...[text('staff', { hidden: true }), group('meta', [to('site', 'projects')])],
        ],
      },
    ],
  });
});
afterAll(() => t.close());

test('a unique index lets one of many simultaneous writes through, and names its fields', async () => {
  const [site, other] = [await make('projects'), await make('projects')];
  const post = (at) => t.post('/api/pages', { title: 'Home', meta: { site: at } });
  const replies = await Promise.all([site, site, site, other, null, null].map(post));
  expect(replies.map(({ status }) => status).sort()).toEqual([201, 201, 201, 201, 400, 400]);
  const [error] = replies.find(({ status }) => status === 400).body.errors;
  expect(error.data.errors.map(({ path }) => path)).toEqual(['path', 'meta.site']);
  const indexes = (await t.sql(`select indexdef from pg_indexes where tablename = 'pages'`)).map(
    ({ indexdef }) => /\((.*)\)/.exec(indexdef)[1],
  );
  expect(indexes.sort()).toEqual(['created_at, id', 'id', 'kind, created_at', 'meta_site_id', 'meta_site_id, path']);
});

test('beforeValidate runs after the field rules and the defaults, and before beforeChange', async () => {
  seen.length = 0;
  const { body } = await t.post('/api/pages', { title: 'About', staff: 'mine' });
  await t.patch(`/api/pages/${body.doc.id}`, { title: 'Us' });
  expect(seen).toEqual([
    'beforeValidate create undefined plain undefined',
    'beforeChange about',
    'beforeValidate update about undefined undefined',
    'beforeChange us',
  ]);
  expect((await t.post('/api/pages', { path: 'no title' })).status).toBe(400);
});

test('beforeDelete runs only where the rule allows, sees the document, and can refuse, also in bulk', async () => {
  const [theirs, plain, kept] = [
    await make('projects', { name: 'theirs' }),
    await make('projects', { name: 'plain' }),
    await make('projects', { name: 'kept' }),
  ];
  seen.length = 0;
  expect((await t.delete(`/api/projects/${theirs}`)).status).toBe(403);
  expect((await t.delete(`/api/projects/${kept}`)).status).toBe(400);
  expect(seen).toEqual(['beforeDelete kept 1']);
  expect((await t.delete(`/api/projects?where[id][in]=${plain},${kept}`)).status).toBe(400);
  expect(await count('projects', { id: { in: [theirs, plain, kept] } })).toBe(3);
});

describe('onDelete', () => {
  async function plant(name?) {
    const project = await make('projects', { name });
    const [task, stranger] = [await make('tasks', { project }), await make('tasks')];
    const subtask = await make('tasks', { place: { parent: task } });
    const board = await make('boards', { project, tasks: [task, stranger, subtask] });
    const listed = () => t.auth.findByID({ collection: 'boards', id: board, depth: 0 });
    return { project, task, subtask, stranger, listed };
  }

  test.each([(id) => `/${id}`, (id) => `?where[id][equals]=${id}`])(
    'a cascade goes all the way, and out of lists',
    async (path) => {
      const { project, task, subtask, stranger, listed } = await plant();
      expect((await t.delete(`/api/projects${path(project)}`)).status).toBe(200);
      expect(await count('tasks', { id: { in: [task, subtask, stranger] } })).toBe(1);
      expect(await listed()).toMatchObject({ project: null, tasks: [stranger] });
    },
  );

  test('a row that beforeDelete moves away stays in its lists', async () => {
    const { project, listed } = await plant('moved');
    await t.auth.delete({ collection: 'projects', id: project });
    expect((await listed()).tasks).toHaveLength(3);
  });

  test('restrict stops a delete and a cascade, unless beforeDelete clears the way', async () => {
    const { project, subtask, listed } = await plant();
    await make('bills', { task: subtask });
    for (const path of [`tasks/${subtask}`, `projects/${project}`])
      expect((await t.delete(`/api/${path}`)).status).toBe(409);
    expect((await listed()).tasks).toHaveLength(3);
    await t.auth.update({ collection: 'projects', id: project, data: { name: 'tidy' } });
    expect((await t.delete(`/api/projects/${project}`)).status).toBe(200);
  });
});

test('offset skips documents, and the page numbers follow it', async () => {
  const ids = [];
  for (let n = 0; n < 5; n++) ids.push(await make('projects', { name: 'paged' }));
  const find = async (query) => (await t.get(`/api/projects?where[name][equals]=paged&sort=id&${query}`)).body;
  const docs = (from, until) => ids.slice(from, until).map((id) => ({ id }));
  expect(await find('offset=1&limit=2')).toMatchObject({
    docs: docs(1, 3),
    totalDocs: 5,
    page: 1,
    pagingCounter: 2,
    hasPrevPage: true,
    hasNextPage: true,
  });
  expect(await find('offset=3&limit=2')).toMatchObject({
    docs: docs(3, 5),
    page: 2,
    hasNextPage: false,
    nextPage: null,
  });
  expect(await find('offset=9')).toMatchObject({ docs: [], totalDocs: 5 });
  expect(
    await t.auth.find({
      collection: 'projects',
      where: { name: { equals: 'paged' } },
      sort: 'id',
      offset: 2,
      pagination: false,
    }),
  ).toMatchObject({ docs: docs(2, 5) });
  for (const query of ['offset=-1', 'offset=x', 'offset=1&page=2', 'offset=99999999999'])
    expect((await find(query)).errors[0].code).toBe('INVALID_QUERY');
});

test("a changed onDelete or index reaches an existing table, and the host's own action stays", async () => {
  const databaseUrl = await createDatabase();
  const start = async (fields, { indexes, ...setup } = {}) => {
    const collections = [{ slug: 'teams' }, { slug: 'notes', indexes, fields: [text('a'), text('b'), ...fields] }];
    await (await startApp({ databaseUrl, collections, ...setup })).close();
    const keys = await sql(
      databaseUrl,
      `select confdeltype from pg_constraint where conrelid = 'notes'::regclass and contype = 'f'`,
    );
    return keys
      .map(({ confdeltype }) => confdeltype)
      .sort()
      .join();
  };
  const team = (onDelete?) => [to('team', 'teams', onDelete)];
  expect(await start(team(), { indexes: [{ fields: ['a', 'b'] }] })).toBe('n');
  await expect(start(team('cascade'), { schema: 'manual' })).rejects.toThrow('the foreign key of team_id does not do');
  expect(await start(team('cascade'), { indexes: [{ fields: ['b', 'a'] }] })).toBe('c');
  expect(await sql(databaseUrl, `select 1 from pg_indexes where indexdef ~ '\\((a, b|b, a)\\)'`)).toHaveLength(2);
  expect(await start(team('cascade'), { schema: 'manual' })).toBe('c');
  expect(await start(team())).toBe('n');
  expect(await start(team('restrict'))).toBe('r');
  expect(await start([])).toBe('n');
  await sql(
    databaseUrl,
    `alter table notes add foreign key (team_id) references teams on delete cascade; insert into notes (a, b) values ('x', 'y'), ('x', 'y')`,
  );
  expect(await start(team())).toBe('c,n');
  await expect(start(team(), { indexes: [{ fields: ['a', 'b'], unique: true }] })).rejects.toThrow('a,b is now unique');
}, 60_000);

@Entity()
class Folder {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') team!: number;
  @DeleteDateColumn() removedAt!: Date;
}

const cascade = to('team', 'teams', 'cascade');
const SINGLE = 'needs a single relationship';
test.each([
  [{ auth: true, fields: [cascade] }, 'would leave sessions and keys behind'],
  [{ entity: Folder, fields: [to('team', 'teams', 'set null')] }, 'Put "onDelete" on the entity'],
  [{ fields: [{ ...cascade, hasMany: true }] }, SINGLE],
  [{ fields: [{ ...cascade, localized: true }] }, SINGLE],
  [{ fields: [{ name: 'rows', type: 'array', fields: [cascade] }] }, SINGLE],
  [{ fields: [group('box', [cascade], { localized: true })] }, SINGLE],
  [{ fields: [to('team', 'teams', 'CASCADE')] }, 'one of set null, cascade, restrict'],
  [{ fields: [to('folder', 'folders', 'restrict')] }, '"folders" deletes softly'],
  [{ isGlobal: true, fields: [cascade] }, 'would delete the global'],
  [{ entity: Folder, indexes: [{ fields: ['id'] }] }, 'Use @Index() there'],
  [{ fields: [text('a', { hasMany: true })], indexes: [{ fields: ['a'] }] }, '"a" is no single value'],
  [{ indexes: [{ fields: ['id', 'id'] }] }, 'each of them once'],
  [{ indexes: [{ fields: ['id'], uniqe: true }] }, '"uniqe" is not an option'],
])('start-up refuses mistake %#', async ({ isGlobal, ...config }, message) => {
  const wrong = [{ slug: 'wrong', ...config }];
  const collections = [{ slug: 'teams' }, { slug: 'folders', entity: Folder }, ...(isGlobal ? [] : wrong)];
  await expect(startApp({ databaseUrl: t.databaseUrl, collections, globals: isGlobal ? wrong : [] })).rejects.toThrow(
    message,
  );
});
