import { Controller, Get, Patch } from '@nestjs/common';
import { Access, anyone, owner } from 'nest-collection-auth';
import { Column, DataSource, DeleteDateColumn, Entity, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

@Entity()
class Desk {
  @PrimaryGeneratedColumn() id!: number;
  @Column('text') room!: string;
}

@Entity()
class Paper {
  @PrimaryGeneratedColumn({ type: 'bigint' }) paperNo!: string;
  @Column('text', { unique: true }) code!: string;
  @Column('boolean', { default: true }) open!: boolean;
  @Column('boolean', { default: false }) sealed!: boolean;
  @Column('text', { default: 'plain' }) body!: string;
  @Column('timestamptz', { default: '2020-01-01T00:00:00Z' }) at!: Date;
  @ManyToOne('Paper') source!: object;
  @ManyToOne('Paper', { lazy: true }) reply!: Promise<object>;
  @ManyToOne('Desk') desk!: object;
  @DeleteDateColumn() removedAt!: Date;
}

@Entity()
class Twice {
  @PrimaryGeneratedColumn() id!: number;
}

const never = { read: () => false };
const ids: unknown[] = [];
const posts = {
  slug: 'posts',
  access: { read: (args) => (ids.push(args.id), owner('author')(args)), update: owner('author') },
  fields: [
    { name: 'slug', type: 'text', unique: true },
    { name: 'rank', type: 'number', unique: true },
    { name: 'title', type: 'text', localized: true, access: { read: ({ req }) => req.locale !== 'de' } },
    { name: 'author', type: 'relationship', relationTo: 'users' },
    {
      name: 'box',
      type: 'group',
      fields: [
        { name: 'shown', type: 'text' },
        { name: 'kept', type: 'text', access: never },
      ],
    },
    {
      name: 'rows',
      type: 'array',
      fields: [
        { name: 'shown', type: 'text' },
        { name: 'kept', type: 'text', access: never },
      ],
    },
  ],
};
const collections = [
  { slug: 'users', auth: true },
  posts,
  {
    slug: 'papers',
    entity: Paper,
    access: { read: () => ({ open: { equals: true } }) },
    fields: [
      { name: 'code', type: 'text' },
      { name: 'at', type: 'date' },
      { name: 'body', type: 'text', access: { read: ({ doc }) => !doc.sealed } },
      { name: 'source', type: 'relationship', relationTo: 'papers' },
      { name: 'reply', type: 'relationship', relationTo: 'papers' },
    ],
  },
  ...['first', 'second'].map((slug) => ({ slug, entity: Twice, access: { read: anyone } })),
];

@Controller('own')
class Routes {
  @Get('posts/:slug') @Access('posts', 'read', { by: 'slug' }) one() {}
  @Patch('ranks/:n') @Access('posts', 'update', { by: 'rank', param: 'n' }) change() {}
  @Get('papers/:code') @Access('papers', 'read', { by: 'code' }) paper() {}
}

const localization = { locales: ['en', 'de'], defaultLocale: 'en' };
let t: TestApp, dataSource: DataSource, kim, lee, post;
const papers = () => dataSource.getRepository(Paper).createQueryBuilder('paper').orderBy('paper.paperNo');
const reader = { collection: 'papers', user: undefined };
const scope = (query) => t.permissions.scope(query, { ...reader, operation: 'read', joins: true });

beforeAll(async () => {
  const typeorm = { entities: [Desk, Paper, Twice], synchronize: true };
  t = await startApp({ collections, localization, typeorm, host: { controllers: [Routes] } });
  dataSource = t.app.get(DataSource);
  [kim, lee] = [await t.user(), await t.user()];
  const both = { shown: 'yes', kept: 'no' };
  const data = { slug: 'hello', rank: 7, title: 'Hello', author: kim.id, box: both, rows: [both] };
  post = await t.auth.create({ collection: 'posts', data });
  await t.auth.update({ collection: 'posts', id: post.id, locale: 'de', data: { title: 'Hallo' } });
  await t.auth.create({ collection: 'posts', data: { author: kim.id } });
  await t.sql(`insert into desk values (1, 'attic');
    insert into paper ("paperNo", code, open, sealed, "sourcePaperNo", "replyPaperNo", "deskId", "removedAt") values
      (1, 'shut', false, false, null, null, null, null), (2, 'a', true, true, 1, null, 1, null),
      (3, 'b', true, false, 2, 2, null, null), (4, 'gone', true, false, null, null, null, now())`);
});
afterAll(() => t.close());

describe('scope with joins', () => {
  const sources = async (query) => (await query.getMany()).map(({ code, source }) => `${code} ${source?.code}`);

  test("the rule holds beside the join's own condition, in pages, and for an inner join", async () => {
    const either = () =>
      papers().leftJoinAndSelect('paper.source', 'source', "source.code = 'shut' or source.code = 'a'");
    expect(await sources(await scope(either()))).toEqual(['a undefined', 'b a']);
    expect(await sources((await scope(either())).take(1))).toEqual(['a undefined']);
    expect(await sources(await scope(papers().innerJoinAndSelect('paper.source', 'source')))).toEqual(['b a']);
    expect(await (await scope(either())).where("source.code = 'shut'").getExists()).toBe(false);
  });

  test('it covers find options and joins by entity, and leaves an entity that is no collection', async () => {
    const byOptions = await scope(papers().setFindOptions({ relations: { source: true, desk: true } }));
    expect(await byOptions.getMany()).toMatchObject([
      { source: null, desk: { room: 'attic' } },
      { source: { code: 'a' } },
    ]);
    const codes = async (query) =>
      (
        await (
          await scope(query.innerJoin(Paper, 'other', 'true'))
        )
          .select('other.code', 'code')
          .distinct()
          .orderBy('other.code')
          .getRawMany()
      ).map(({ code }) => code);
    expect(await codes(papers())).toEqual(['a', 'b']);
    expect(await codes(papers().withDeleted())).toEqual(['a', 'b', 'gone']);
  });

  test('a join added afterwards is refused, also in a clone, until scope is called again', async () => {
    const late = (query) => query.leftJoinAndSelect('paper.source', 'source');
    await expect(late((await scope(papers())).clone()).getMany()).rejects.toThrow(
      '"source", which was joined afterwards',
    );
    const query = late(await scope(papers()));
    await expect(query.getCount()).rejects.toThrow('after the last join');
    expect(await sources(await scope(query))).toEqual(['a undefined', 'b a']);
    const loadedApart = (await scope(papers())).setFindOptions({
      relationLoadStrategy: 'query',
      relations: { source: true },
    });
    await expect(loadedApart.getMany()).rejects.toThrow('relationLoadStrategy');
  });

  test.each([
    ["no entity's table", (query) => query.leftJoin((sub) => sub.select('p.code').from(Paper, 'p'), 'other', 'true')],
    ["no entity's table", (query) => query.leftJoin('nca_sessions', 'other', 'true')],
    ['a second FROM', (query) => query.addFrom(Paper, 'other')],
    ['"first" and "second"', (query) => query.leftJoin(Twice, 'other', 'true')],
    [
      'queries of their own',
      (query) => query.setFindOptions({ relationLoadStrategy: 'query', relations: { source: true } }),
    ],
  ])('it refuses: %s', async (message, add) => {
    await expect(scope(add(papers()))).rejects.toThrow(message);
  });
});

describe('redact', () => {
  const one = (code, query = papers()) => query.where({ code }).getOne();

  test("copies keep the entity's names and types, and the entity stays whole", async () => {
    const query = papers().leftJoinAndSelect('paper.source', 'source').leftJoinAndSelect('paper.desk', 'desk');
    const [entities, at] = [await query.withDeleted().getMany(), new Date('2020-01-01')];
    const before = JSON.stringify(entities);
    expect(await t.permissions.redact(entities, reader)).toStrictEqual([
      { paperNo: '2', code: 'a', at, source: '1' },
      { paperNo: '3', code: 'b', at, body: 'plain', source: { paperNo: '2', code: 'a', at } },
    ]);
    expect(JSON.stringify(entities)).toBe(before);
  });

  test('a rule sees a column that the query left out', async () => {
    const entity = await one('a', papers().select(['paper.paperNo', 'paper.body']));
    expect(await t.permissions.redact(entity, reader)).toEqual({ paperNo: '2' });
  });

  test('a lazy relation counts only once it is loaded', async () => {
    const entity = await one('b');
    expect(await t.permissions.redact(entity, reader)).not.toHaveProperty('reply');
    await entity.reply;
    expect((await t.permissions.redact(entity, reader)).reply).toEqual({ paperNo: '2', code: 'a', at: entity.at });
  });

  test('it reaches into groups, rows, locales and a joined user', async () => {
    const query = dataSource.getRepository('posts').createQueryBuilder('post').where({ id: post.id });
    const entity = await query.leftJoinAndSelect('post.author', 'author').addSelect('author.hash').getOne();
    expect(entity.author.hash).toBeTruthy();
    const copy = await t.permissions.redact(entity, { collection: 'posts', user: kim.user, showHiddenFields: true });
    expect([copy.title, copy.box, copy.rows]).toEqual([
      { en: 'Hello' },
      { shown: 'yes' },
      [{ id: post.rows[0].id, shown: 'yes' }],
    ]);
    expect(Object.keys(copy.author).sort()).toEqual(['createdAt', 'email', 'id', 'updatedAt']);
  });

  test('one entity is refused as findByID would, and what is no such entity names its fault', async () => {
    await expect(t.permissions.redact(await one('shut'), reader)).rejects.toMatchObject({ code: 'NOT_FOUND' });
    await expect(t.permissions.redact([], { collection: 'posts' })).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(await t.permissions.redact(await one('none'), reader)).toBeNull();
    await expect(t.permissions.redact(await papers().getRawMany(), reader)).rejects.toThrow('primary key "paperNo"');
    await expect(t.permissions.redact(await dataSource.manager.find(Desk), reader)).rejects.toThrow('given a Desk');
  });
});

describe('@Access with by', () => {
  test('it tests the row that the field names, and gives the rule its id', async () => {
    const read = async (slug, caller) => (await t.get(`/own/posts/${slug}`, caller?.token)).status;
    expect([await read('hello', kim), ids.at(-1)]).toEqual([200, post.id]);
    expect([
      await read('hello', lee),
      await read('other', lee),
      await read('%00', kim),
      await read(post.id, kim),
    ]).toEqual([404, 404, 404, 404]);
    expect([await read('hello'), await read('other')]).toEqual([403, 403]);
    const change = async (rank, caller) => (await t.patch(`/own/ranks/${rank}`, {}, caller.token)).status;
    expect([await change(7, kim), await change(7, lee), await change('null', kim)]).toEqual([200, 403, 403]);
    for (const [code, status] of Object.entries({ a: 200, shut: 404, gone: 404 }))
      expect((await t.get(`/own/papers/${code}`)).status).toBe(status);
  });

  test.each([
    ['read', 'author', 'names no unique field. Use one of: id, slug, rank.'],
    ['create', 'slug', 'has no row to find'],
  ])('start-up refuses %s by %s', async (operation, by, message) => {
    @Controller()
    class Wrong {
      @Get(':x') @Access('posts', operation, { by }) one() {}
    }
    const setup = { collections: collections.slice(0, 2), localization, databaseUrl: t.databaseUrl };
    await expect(startApp({ ...setup, host: { controllers: [Wrong] } })).rejects.toThrow(message);
  });
});

describe('a misspelt option', () => {
  test.each([
    [{ parm: 'postId' }, '"parm" is not an option. Remove it, or use one of: param, by, scoped.'],
    [{ scoped: 'false' }, '"scoped" must be true or false.'],
    ['postId', 'the config must be an object.'],
  ])('of @Access stops start-up: %j', (options, message) => {
    expect(() => Access('posts', 'read', options)).toThrow(`@Access('posts', 'read'): ${message}`);
  });

  test.each([
    ['usr', undefined, 'user'],
    ['uesr', null, 'user'],
    ['request', {}, 'req'],
    ['overideAccess', false, 'overrideAccess'],
    ['overrideaccess', false, 'overrideAccess'],
    ['wheres', { slug: { equals: 'none' } }, 'where'],
    ['limir', 1, 'limit'],
  ])('of a call is refused: %s', async (key, value, name) => {
    await expect(t.auth.find({ collection: 'posts', [key]: value })).rejects.toThrow(
      `"${key}" is not an option. Write "${name}", or remove it.`,
    );
  });

  test('of a question is refused, and leaves a builder with no rows', async () => {
    const [query, question] = [papers(), { ...reader, operation: 'read' }];
    await expect(t.permissions.scope(query, { ...question, join: true })).rejects.toThrow('Write "joins"');
    expect(await query.getCount()).toBe(0);
    await expect(t.permissions.can({ ...question, ID: 1 })).rejects.toThrow('Write "id"');
  });

  test.each([
    { date: '2020-01-01', ref: 'a1', seq: 3, users: [1], managed: true, coins: 5, limits: { max: 1 }, here: true },
    { date: new Date(0) },
    { date: undefined },
    { request: {}, user: undefined, overrideAccess: false },
    { request: {}, users: undefined, overrideAccess: true },
  ])("is not seen in a host's key that could not stand for it: %j", async (own) => {
    const { totalDocs } = await t.auth.count({ ...own, collection: 'papers' });
    expect(totalDocs).toBe('user' in own ? 2 : 3);
  });

  test('is not seen in a key that resembles none, or stands beside the right one', async () => {
    const given = { collection: 'posts', user: kim.user, users: [], draft: false, res: {}, ip: '' };
    expect(await t.auth.count(given)).toEqual(await t.auth.count({ collection: 'posts', user: kim.user }));
  });
});
