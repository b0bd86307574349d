import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { importInto } from '../fixtures/import/in-process.js';
import { jsonLines } from '../fixtures/import/support.js';
import { startApp, type TestApp } from '../support/app.js';

let app: TestApp;

beforeAll(async () => {
  const oldId = { name: 'oldId', type: 'text' };
  const to = (name: string, relationTo: string, more = {}) => ({ name, type: 'relationship', relationTo, ...more });
  const postFields = [
    to('author', 'users', { required: true }),
    to('readers', 'users', { hasMany: true }),
    to('parent', 'posts'),
    { name: 'steps', type: 'array', fields: [to('by', 'users')] },
    { name: 'review', type: 'group', hidden: true, fields: [to('by', 'users')] },
  ];
  app = await startApp({
    collections: [
      { slug: 'users', auth: true, fields: [oldId, to('boss', 'users')] },
      { slug: 'posts', idType: 'uuid', fields: [oldId, ...postFields] },
    ],
  });
});
beforeEach(() => app.sql('truncate users, posts, nca_import_left_out restart identity cascade'));
afterAll(() => app.close());

const run = (collection: string, file: string, ...flags: string[]) => importInto(app, collection, file, ...flags);
const hex = (n: number) => String(n).padStart(24, 'a');
const oid = (n: number) => ({ $oid: hex(n) });
const OLD_ID = ['--old-id', 'oldId'];

describe("MongoDB's ids", () => {
  const users = jsonLines([
    { _id: oid(1), email: 'a@example.test', boss: hex(2) },
    { _id: oid(2), email: 'b@example.test', boss: oid(3) },
    { _id: oid(3), email: 'c@example.test', deleted: true },
  ]);

  it('go into a text field, by which relationships are found at any depth', async () => {
    await app.sql("insert into users (email) values ('first@example.test')");
    expect((await run('users', users, ...OLD_ID, '--dry-run')).problems).toEqual([]);
    expect((await run('users', users, ...OLD_ID)).notes).toContain('Row 2: A relationship to a user who was left out');
    expect(await app.sql('select id, old_id, boss_id from users where id > 1 order by id')).toEqual([
      { id: 2, old_id: hex(1), boss_id: 3 },
      { id: 3, old_id: hex(2), boss_id: null },
    ]);
    const posts = jsonLines([
      { _id: oid(7), author: oid(2), readers: [hex(2), oid(3), oid(1)], parent: hex(8), steps: [{ by: oid(1) }] },
      { _id: oid(8), author: hex(3) },
    ]);
    expect((await run('posts', posts, ...OLD_ID)).problems).toEqual([]);
    const [first, second] = await app.sql('select * from posts order by old_id');
    expect(first).toMatchObject({ author_id: 3, readers: [3, 2], parent_id: second.id, steps: [{ by: 2 }] });
    expect(second).toMatchObject({ old_id: hex(8), author_id: null });
    expect((await app.user()).id).toBe(4);
  });

  it('are found in a file of many batches, as CSV spells them', async () => {
    const rows = Array.from(
      { length: 1200 },
      (_, n) => `ObjectId(${hex(n)}),u${n}@example.test,ObjectId(${hex(1199 - n)})`,
    );
    expect((await run('users', ['_id,email,boss', ...rows].join('\n'), ...OLD_ID)).problems).toEqual([]);
    expect(await app.sql('select count(*)::int from users where id + boss_id = 1201')).toEqual([{ count: 1200 }]);
  });

  it('go to one of two simultaneous imports', async () => {
    await run('users', users, ...OLD_ID);
    const results = await Promise.all(
      [1, 2].map(() => run('posts', jsonLines([{ _id: oid(7), author: oid(1) }]), ...OLD_ID)),
    );
    expect(results.flatMap(({ problems }) => problems)).toEqual([expect.stringContaining('already has a row')]);
  });

  it('get a message that names the way on', async () => {
    const post = jsonLines([{ _id: oid(7), author: oid(1) }]);
    const first = async (...args: Parameters<typeof run>) => (await run(...args)).problems[0];
    expect(await first('users', users)).toMatch(/--old-id FIELD.*--ignore "_id"/);
    expect(await first('users', users, '--old-id', 'boss')).toContain('needs a text field');
    expect(await first('users', 'email\na@example.test', ...OLD_ID)).toContain('no id column');
    expect(await first('posts', post, '--ignore', '_id')).toContain('imported with --old-id, pass the same here');
    expect(await first('posts', post, ...OLD_ID)).toMatch(/no row with this "oldId". Import "users" first/);
    await app.sql(`insert into users (email, old_id) select n || '@example.test', $1 from generate_series(1, 2) n`, [
      hex(1),
    ]);
    expect(await first('posts', post, ...OLD_ID)).toContain('several rows');
  });

  it('are not printed from inside a hidden field', async () => {
    const post = jsonLines([{ _id: oid(7), author: 'shown', review: { by: 'withheld' } }]);
    expect((await run('posts', post, ...OLD_ID)).problems).toEqual([
      expect.stringContaining('column "author", value "shown": "users" has no row'),
      expect.stringContaining('column "review.by": "users" has no row'),
    ]);
  });

  it('can be mapped to a text field', async () => {
    await run('users', users, '--map', '_id=oldId', '--ignore', 'boss');
    expect(await app.sql('select old_id from users order by id')).toEqual([{ old_id: hex(1) }, { old_id: hex(2) }]);
  });
});

describe('a deleted user', () => {
  it('leaves relationships empty, also in a later import, and gives their id to nobody', async () => {
    const users = 'id,email,boss,deleted_at\n1,a@example.test,9,\n,b@example.test,1,\n9,c@example.test,,2020-01-31';
    expect((await run('users', users)).problems).toEqual([]);
    expect(await app.sql('select id, boss_id from users order by id')).toEqual([
      { id: 1, boss_id: null },
      { id: 10, boss_id: 1 },
    ]);
    expect((await run('posts', 'author\n8')).problems).toEqual([expect.stringContaining('no row with this id')]);
    expect((await run('posts', 'author,readers\n9,"9,1"')).notes).toContain('Row 2: A relationship to a user who');
    expect(await app.sql('select author_id, readers from posts')).toEqual([{ author_id: null, readers: [1] }]);
    await run('users', 'id,email,deleted\n20,d@example.test,t\n11,e@example.test,f');
    expect((await app.user()).id).toBe(21);
  });

  it('is related to again once a row has that id', async () => {
    await run('users', 'id,email,deleted\n1,a@example.test,f\n2,b@example.test,t');
    await run('users', 'id,email,boss\n3,c@example.test,2\n2,b@example.test,');
    await run('posts', 'author\n2');
    expect(await app.sql('select boss_id, author_id from users, posts where users.id = 3')).toEqual([
      { boss_id: 2, author_id: 2 },
    ]);
  });
});
