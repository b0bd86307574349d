import { getDataSourceToken } from '@nestjs/typeorm';
import { anyone, AuthUser, owner, typeormSchema } from 'nest-collection-auth';
import { Column, Entity, EntitySchema, PrimaryGeneratedColumn } from 'typeorm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { PASSWORD, startApp as startAnyApp } from '../support/app.js';
import { createDatabase } from '../support/postgres.js';
import { collections } from './app/collections.js';
import { startHost } from './app/start.js';

const users = { slug: 'users', auth: true };
const notes = {
  slug: 'notes',
  access: { read: owner('author') },
  fields: [{ name: 'author', type: 'relationship', relationTo: 'users' }],
};

/** `autoLoadEntities` keeps the host app's entities on the default data source for the rest of the process. */
const startApp = (setup) => startAnyApp({ dataSource: 'small', ...setup });

async function start(setup) {
  const app = await startApp(setup);
  onTestFinished(app.close);
  return app;
}

describe("the host's synchronize: true", () => {
  test('leaves our columns and rows alone, also those of a removed field', async () => {
    const columnsOf = (app) =>
      app.sql(`select table_name, column_name, data_type from information_schema.columns
               where table_schema = 'public' order by 1, 2`);
    const first = await startHost();
    const { token } = await first.user({ nickName: 'Kim' }, 'customers');
    const before = await columnsOf(first);
    await first.close();

    const fewer = collections.map((config) => (config.slug === 'customers' ? { ...config, fields: [] } : config));
    const second = await startHost({ databaseUrl: first.databaseUrl, collections: fewer });
    onTestFinished(second.close);
    await second.dataSource.synchronize();
    expect(await columnsOf(second)).toEqual(before);
    expect(await second.sql('select nick_name from customers')).toEqual([{ nick_name: 'Kim' }]);
    expect((await second.get('/v1/reports/email', token)).status).toBe(200);
  });

  test('with dropSchema, each start is a fresh one that can send mail', async () => {
    const setup = { collections: [users], typeorm: { synchronize: true, dropSchema: true } };
    const first = await startApp(setup);
    await first.user().finally(first.close);
    const second = await start({ ...setup, databaseUrl: first.databaseUrl });
    const { id, email } = await second.user();
    await second.post('/api/users/forgot-password', { email });
    expect([id, (await second.mail.next(email)).to]).toEqual([1, [email]]);
  });

  test('is refused beside the entities that are meant for migrations', async () => {
    const { entities } = typeormSchema({ collections: [users] });
    const typeorm = { entities, synchronize: true, autoLoadEntities: false };
    await expect(startApp({ collections: [users], typeorm })).rejects.toThrow('typeormSchema()');
  });
});

test('two apps in one process, on differently named data sources, share nothing', async () => {
  const withField = (name) => [{ ...users, fields: [{ name, type: 'text' }] }];
  const [east, west] = await Promise.all([
    start({ dataSource: 'east', collections: withField('city') }),
    start({ dataSource: 'west', collections: [...withField('town'), notes] }),
  ]);
  const [ann, bob] = [await east.user({ city: 'Oslo' }), await west.user({ town: 'Bodø' })];
  expect((await east.get('/api/users/me', ann.token)).body.user).toMatchObject({ id: 1, city: 'Oslo' });
  expect((await west.get('/api/users/me', bob.token)).body.user).toMatchObject({ id: 1, town: 'Bodø' });
  expect((await west.get('/api/users/me', ann.token)).body.user).toBeNull();
  expect((await east.get('/api/notes', ann.token)).status).toBe(404);
  expect(await east.sql("select to_regclass('notes') as notes")).toEqual([{ notes: null }]);
});

test('two Postgres schemas of one database hold two apps, with nothing in public', async () => {
  const databaseUrl = await createDatabase();
  const inSchema = (schema) => ({ databaseUrl, dataSource: schema, typeorm: { schema }, collections: [users, notes] });
  await (await startApp(inSchema('Shop'))).close();
  const [shop, blog] = [await start(inSchema('Shop')), await start(inSchema('blog'))];
  const { id, email, token, user } = await shop.user();
  await shop.auth.create({ collection: 'notes', data: { author: id } });
  expect((await shop.get('/api/notes', token)).body.docs).toMatchObject([{ author: { email } }]);
  expect((await blog.post('/api/users/login', { email, password: PASSWORD })).status).toBe(401);
  await shop.post('/api/users/forgot-password', { email });
  await shop.mail.next(email);

  const query = shop.app.get(getDataSourceToken('Shop')).getRepository('notes').createQueryBuilder().delete();
  await shop.permissions.scope(query, { collection: 'notes', operation: 'read', user });
  expect((await query.execute()).affected).toBe(1);
  expect(await shop.sql("select tablename from pg_tables where schemaname = 'public'")).toEqual([]);
});

test('an EntitySchema serves as an entity, without autoLoadEntities, but a generated class cannot relate to it', async () => {
  const columns = { id: { type: Number, primary: true, generated: true }, name: { type: String } };
  const entity = new EntitySchema({ name: 'Room', columns });
  const typeorm = { entities: [entity], synchronize: true, entityPrefix: 'app_', autoLoadEntities: false };
  const rooms = { slug: 'rooms', entity, access: { read: anyone }, fields: [{ name: 'name', type: 'text' }] };
  const stays = (hasMany) => ({
    ...{ slug: 'stays', access: { read: anyone } },
    fields: [{ name: 'room', type: 'relationship', relationTo: 'rooms', hasMany }],
  });
  const app = await start({ typeorm, collections: [rooms, stays(true)] });
  const room = await app.auth.create({ collection: 'rooms', data: { name: 'Blue' } });
  await app.auth.create({ collection: 'stays', data: { room: [room.id] } });
  expect((await app.get('/api/stays')).body.docs).toMatchObject([{ room: [{ name: 'Blue' }] }]);
  await expect(startApp({ typeorm, collections: [rooms, stays(false)] })).rejects.toThrow('as a class with @Entity()');
});

describe('start-up names the fix', () => {
  @Entity('things')
  class Thing {
    @PrimaryGeneratedColumn() id!: number;
    @Column() size!: number;
  }

  @Entity('people')
  class Person extends AuthUser {
    @PrimaryGeneratedColumn() id!: number;
  }

  const typeorm = { entities: [Thing, Person], synchronize: true };

  test.each([
    [{ entity: Thing, fields: [{ name: 'colour', type: 'text' }] }, 'has no such column or relation'],
    [{ entity: Thing, fields: [{ name: 'size', type: 'text' }] }, 'Give it type "number"'],
    [{ entity: Thing, auth: true }, 'Make it extend AuthUser'],
    [{}, 'Pass that entity as "entity"'],
  ])('for a config that does not fit the entity (%#)', async (config, message) => {
    await expect(startApp({ typeorm, collections: [{ slug: 'things', ...config }] })).rejects.toThrow(message);
  });

  test("for a host's table that is missing, and does not make it", async () => {
    const setup = { typeorm: { entities: [Thing] }, collections: [{ slug: 'things', entity: Thing }] };
    await expect(startApp(setup)).rejects.toThrow("never alters a host's entity");
  });

  test('for a user table whose emails may repeat', async () => {
    const people = [{ slug: 'people', entity: Person, auth: true }];
    const first = await start({ typeorm, collections: people });
    const [{ conname }] = await first.sql("select conname from pg_constraint where starts_with(conname, 'UQ_')");
    await first.sql(`alter table people drop constraint "${conname}"`);
    const setup = { databaseUrl: first.databaseUrl, typeorm: { entities: [Person] }, collections: people };
    await expect(startApp(setup)).rejects.toThrow('alter table "people" add unique ("email");');
  });
});
