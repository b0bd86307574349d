import { typeormSchema } from 'nest-collection-auth';
import { DataSource } from 'typeorm';
import { expect, onTestFinished, test } from 'vitest';
import { collections as hostCollections } from '../../host/app/collections.js';
import { Company, Visit } from '../../host/app/entities.js';
import { SnakeNaming } from '../../host/app/naming.js';
import { startApp } from '../../support/app.js';
import { createDatabase, sql } from '../../support/postgres.js';

const relation = (name, relationTo, rest = {}) => ({ name, type: 'relationship', relationTo, ...rest });
const users = { slug: 'users', auth: true, idType: 'uuid' };
const posts = {
  slug: 'blog-posts',
  fields: [
    { name: 'title', type: 'text', localized: true },
    { name: 'views', type: 'number', index: true, defaultValue: 0 },
    relation('author', 'users'),
    relation('parent', 'blog-posts', { unique: true }),
    relation('readers', 'users', { hasMany: true }),
    { name: 'items', type: 'array', fields: [{ name: 'at', type: 'date' }] },
    {
      name: 'meta',
      type: 'group',
      fields: [
        relation('editor', 'users'),
        { name: 'seo', type: 'group', fields: [{ name: 'key', type: 'text', unique: true }] },
      ],
    },
  ],
};
const config = {
  localization: { locales: ['en'], defaultLocale: 'en' },
  collections: [users, posts],
  globals: [{ slug: 'settings', fields: [relation('home', 'blog-posts')] }],
};

/** What `migration:generate` would write, and a way to run it as `migration:run` does. */
async function generate(url, given, { entities: hosts = [], ...options } = {}) {
  const { entities, migrations } = typeormSchema(given);
  const dataSource = await new DataSource({
    ...{ type: 'postgres', url, uuidExtension: 'pgcrypto', installExtensions: false, ...options },
    ...{ entities: [...hosts, ...entities], migrations },
  }).initialize();
  onTestFinished(() => dataSource.destroy());
  const queries = (await dataSource.driver.createSchemaBuilder().log()).upQueries.map(({ query }) => query);
  const run = async () => {
    await dataSource.runMigrations();
    for (const query of queries) await dataSource.query(query);
  };
  return { queries, run };
}

async function start(setup) {
  const app = await startApp(setup);
  onTestFinished(app.close);
  return app;
}

test('manual changes nothing and says what is missing, until the migrations have run', async () => {
  const databaseUrl = await createDatabase();
  const manual = { ...config, databaseUrl, schema: 'manual' };
  await expect(startApp(manual)).rejects.toThrow(/"users" does not exist.*run your TypeORM migrations/);
  expect(await sql(databaseUrl, "select 1 from pg_tables where schemaname ~ 'public|nca'")).toEqual([]);

  await (await generate(databaseUrl, config)).run();
  const app = await start(manual);
  const { id, email } = await app.user();
  const post = await app.auth.create({ collection: 'blog-posts', data: { meta: { editor: id } } });
  expect(post.meta.editor.email).toBe(email);
  await app.post('/api/users/forgot-password', { email });
  await app.mail.next(email);
  expect((await generate(databaseUrl, config)).queries).toEqual([]);

  const grown = { ...config, collections: [{ ...users, fields: [{ name: 'nickName', type: 'text' }] }, posts] };
  await expect(startApp({ ...manual, ...grown })).rejects.toThrow('lacks nick_name');
  expect((await generate(databaseUrl, grown)).queries).toEqual(['ALTER TABLE "users" ADD "nick_name" text']);

  await start({ ...config, databaseUrl });
  expect((await generate(databaseUrl, config)).queries).toEqual([]);
});

test("manual needs the library's own migrations too", async () => {
  const databaseUrl = await createDatabase();
  await sql(databaseUrl, (await generate(databaseUrl, config)).queries.join(';'));
  await expect(startApp({ ...config, databaseUrl, schema: 'manual' })).rejects.toThrow("library's own tables");
});

test('a database that additive mode made in two steps leaves nothing to generate, and opens as manual', async () => {
  const { databaseUrl } = await start({ collections: [users, { slug: 'blog-posts' }] });
  const { token } = await (await start({ ...config, databaseUrl })).user();
  const { queries, run } = await generate(databaseUrl, config);
  expect(queries).toEqual([]);
  await run();
  const app = await start({ ...config, databaseUrl, schema: 'manual' });
  expect((await app.get('/api/users/me', token)).body.user).not.toBeNull();
});

test("one migration makes a host's tables and ours, with foreign keys both ways", async () => {
  const databaseUrl = await createDatabase();
  const [given, typeorm] = [
    { collections: hostCollections },
    { entities: [Company, Visit], namingStrategy: new SnakeNaming() },
  ];
  await (await generate(databaseUrl, given, typeorm)).run();
  expect((await generate(databaseUrl, given, typeorm)).queries).toEqual([]);
  const app = await start({ ...given, databaseUrl, typeorm, schema: 'manual' });
  expect((await app.user({}, 'members')).token).toBeTypeOf('string');
});
