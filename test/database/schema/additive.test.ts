import { randomBytes } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startApp } from '../../support/app.js';
import { createDatabase, sql } from '../../support/postgres.js';

const localization = { locales: ['en', 'de'], defaultLocale: 'en' };
const title = { name: 'title', type: 'text' };
const relation = (name, relationTo) => ({ name, type: 'relationship', relationTo });
const items = (...fields) => ({ name: 'items', type: 'array', fields });

const setupOf = (databaseUrl, fields) => ({
  ...{ databaseUrl, localization },
  collections: [{ slug: 'users', auth: true }, { slug: 'teams' }, { slug: 'posts', fields }],
  globals: [{ slug: 'settings', fields: [title] }],
});

async function start(databaseUrl, fields) {
  const app = await startApp(setupOf(databaseUrl, fields));
  onTestFinished(app.close);
  const collection = 'posts';
  return {
    ...app,
    create: (data) => app.auth.create({ collection, data }),
    update: (id, data) => app.auth.update({ collection, id, data, depth: 0 }),
    read: (id) => app.auth.findByID({ collection, id, depth: 0 }),
  };
}

/** A database that an earlier version of the config made and filled. It has one user. */
async function databaseWith(fields, ...posts) {
  const app = await startApp(setupOf(undefined, fields));
  try {
    await app.auth.create({ collection: 'users', data: { email: 'ann@example.test' } });
    for (const data of posts) await app.auth.create({ collection: 'posts', data });
    return app.databaseUrl;
  } finally {
    await app.close();
  }
}

const refusal = (databaseUrl, fields) =>
  start(databaseUrl, fields).then(
    () => 'It started.',
    (error) => error.message,
  );

const statementIn = (message) => /(alter table|delete from|drop index) .*?;/.exec(message)?.[0] ?? message;

test('fields added to a table with rows fill those rows with their plain defaults, and are enforced', async () => {
  const url = await databaseWith([title], { title: 'One' }, { title: 'Two' });
  const app = await start(url, [
    title,
    { name: 'summary', type: 'text', required: true },
    { name: 'status', type: 'text', required: true, defaultValue: "it's \\ new" },
    { name: 'pinned', type: 'checkbox', defaultValue: false },
    { name: 'since', type: 'date', defaultValue: '2020-01-02' },
    { name: 'tags', type: 'text', hasMany: true, defaultValue: ['a'] },
    { name: 'lead', type: 'text', localized: true, defaultValue: 'Hello' },
    { name: 'stamp', type: 'text', defaultValue: () => 'computed' },
    { name: 'code', type: 'text', unique: true },
    { name: 'meta', type: 'group', fields: [{ name: 'views', type: 'number', defaultValue: 0 }] },
    relation('author', 'users'),
    items(title),
  ]);
  expect(await app.read(1)).toMatchObject({
    ...{ title: 'One', summary: null, status: "it's \\ new", pinned: false, since: '2020-01-02T00:00:00.000Z' },
    ...{ tags: ['a'], lead: 'Hello', stamp: null, code: null, meta: { views: 0 }, author: null, items: [] },
  });
  expect(await app.update(1, { code: 'x', author: 1 })).toMatchObject({ code: 'x', author: 1 });
  await expect(app.update(2, { code: 'x' })).rejects.toThrow('Code');
  await expect(app.create({})).rejects.toThrow('Summary');
  await app.auth.delete({ collection: 'users', id: 1 });
  expect((await app.read(1)).author).toBeNull();
});

test('removed fields block nothing, and their values return with them', async () => {
  const code = { name: 'code', type: 'text', required: true, unique: true };
  const note = { name: 'note', type: 'text' };
  const fields = [title, code, relation('author', 'users'), items(title, note)];
  const url = await databaseWith(fields, { code: 'a', author: 1, items: [{ title: 'Row', note: 'Kept' }] });

  // To TypeORM's own diff, a text field out and another in is a rename.
  const without = await start(url, [title, { name: 'label', type: 'text' }, items(title)]);
  await Promise.all([without.create({}), without.create({})]);
  const post = await without.update(1, { items: (await without.read(1)).items });
  expect(JSON.stringify(post)).not.toMatch(/code|author|Kept/);
  expect(post.label).toBeNull();

  expect(await (await start(url, fields)).read(1)).toMatchObject({ code: 'a', author: 1, items: [{ note: 'Kept' }] });
});

describe('a change that adding cannot make stops start-up, and following the message works', () => {
  test.each([
    [{ type: 'number' }, 'title::float', 7],
    [{ hasMany: true }, 'jsonb_build_array(title)', ['7']],
    [{ localized: true }, "jsonb_build_object('en', title)", '7'],
  ])('a text field that becomes %j', async (change, expression, value) => {
    const url = await databaseWith([title], { title: '7' });
    const fields = [
      { ...title, ...change },
      { name: 'added', type: 'text' },
    ];
    const message = await refusal(url, fields);
    expect(message).toContain('Collection "posts", field "title"');
    expect(Object.keys((await sql(url, 'select * from posts'))[0])).not.toContain('added');
    await sql(url, statementIn(message).replace('<expression>', expression));
    expect((await (await start(url, fields)).read(1)).title).toEqual(value);
  });

  test('a type inside an array', async () => {
    const url = await databaseWith([items(title)], { items: [{ title: '7' }] });
    const fields = [items({ ...title, type: 'number' })];
    const message = await refusal(url, fields);
    expect(message).toContain('field "items.title" was stored as text and is now number');
    await sql(url, `update posts set items = jsonb_set(items, '{0,title}', '7'); ${statementIn(message)}`);
    expect((await (await start(url, fields)).read(1)).items).toMatchObject([{ title: 7 }]);
  });

  test('a relationship to another collection', async () => {
    const url = await databaseWith([relation('owner', 'users')], { owner: 1 });
    const fields = [relation('owner', 'teams')];
    await sql(url, statementIn(await refusal(url, fields)));
    await sql(url, statementIn(await refusal(url, fields)));
    expect(await refusal(url, fields)).toContain('owner_id holds ids that are not in teams');
    await sql(url, 'insert into teams (id) values (5); update posts set owner_id = 5');
    expect((await (await start(url, fields)).create({ owner: 5 })).owner).toMatchObject({ id: 5 });
  });

  test('unique over repeated values; taking unique off again gets a warning', async () => {
    const url = await databaseWith([title], { title: 'Same' }, { title: 'Same' });
    const unique = [{ ...title, unique: true }];
    expect(await refusal(url, unique)).toContain('title is now unique, but its rows repeat values');
    await sql(url, 'delete from posts where id = 2');
    await start(url, unique);
    const app = await start(url, [title]);
    await sql(url, statementIn(app.logs.join('\n')));
    expect((await app.create({ title: 'Same' })).title).toBe('Same');
  });
});

test('types that store the same values need no migration', async () => {
  const url = await databaseWith([title], { title: 'a' });
  const app = await start(url, [{ ...title, type: 'select', options: ['a', 'b'] }]);
  expect((await app.read(1)).title).toBe('a');
});

test('four instances start at once on an empty database', async () => {
  const url = await createDatabase();
  const apps = await Promise.all(Array.from({ length: 4 }, () => start(url, [title, relation('author', 'users')])));
  const { token, id } = await apps[0].user();
  for (const app of apps) expect((await app.get('/api/users/me', token)).body.user.id).toBe(id);
  expect(await sql(url, 'select id from settings')).toEqual([{ id: 1 }]);
});

test('a role that is no superuser is told what it lacks, and needs no more than two schemas of its own', async () => {
  const adminUrl = await createDatabase();
  const [username, password] = [`role_${randomBytes(6).toString('hex')}`, randomBytes(12).toString('hex')];
  await sql(adminUrl, `create role ${username} login password '${password}'`);
  await sql(adminUrl, `grant create on schema public to ${username}`);
  onTestFinished(() => sql(adminUrl, `drop owned by ${username} cascade; drop role ${username}`).then(() => {}));
  const databaseUrl = Object.assign(new URL(adminUrl), { username, password }).href;
  const setup = { databaseUrl, collections: [{ slug: 'users', auth: true, idType: 'uuid' }] };

  await expect(startApp(setup)).rejects.toThrow('Grant it CREATE on the database');
  await sql(adminUrl, `create schema nca_queue authorization ${username}`);
  const app = await startApp(setup);
  onTestFinished(app.close);
  const { id, email } = await app.user();
  expect(id).toMatch(/^[\da-f-]{36}$/);
  await app.post('/api/users/forgot-password', { email });
  await app.mail.next(email);
});
