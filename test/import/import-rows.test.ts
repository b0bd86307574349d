import iconv from 'iconv-lite';
import { afterAll, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { importerInto } from '../fixtures/import/in-process.js';
import { importer, jsonLines } from '../fixtures/import/support.js';
import { startApp, type TestApp } from '../support/app.js';
import { runCommand, writeConfig } from '../support/command.js';
import { createDatabase, sql } from '../support/postgres.js';

vi.setConfig({ testTimeout: 180_000, hookTimeout: 180_000 });

const CONFIG = `
import { Column, Entity, JoinTable, ManyToMany, PrimaryGeneratedColumn, VersionColumn } from 'typeorm';
class Invoice {}
Entity('invoice')(Invoice);
for (const [name, decorator] of [
  ['id', PrimaryGeneratedColumn('identity')],
  ['code', Column('varchar', { length: 5, name: 'ref' })],
  ['total', Column('integer')],
  ['state', Column('text', { default: 'open' })],
  ['version', VersionColumn({ type: 'integer' })],
  ['people', ManyToMany('people')],
  ['people', JoinTable({ name: 'invoice_people', joinColumn: { name: 'invoice_id' }, inverseJoinColumn: { name: 'person_id' } })],
]) decorator(Invoice.prototype, name);
const fail = () => { throw new Error('A hook ran.'); };
export default {
  localization: { locales: ['en', 'de'], defaultLocale: 'en' },
  collections: [
    { slug: 'people', hooks: { beforeChange: [fail], afterChange: [fail] }, fields: [
      { name: 'fullName', type: 'text', required: true },
      { name: 'code', type: 'text', unique: true },
      { name: 'active', type: 'checkbox' },
      { name: 'score', type: 'number' },
      { name: 'born', type: 'date' },
      { name: 'pin', type: 'number', hidden: true },
      { name: 'boss', type: 'relationship', relationTo: 'people' },
    ] },
    { slug: 'notes', idType: 'uuid', fields: [
      { name: 'title', type: 'text', localized: true },
      { name: 'status', type: 'select', options: ['draft', 'live'], defaultValue: () => 'draft' },
      { name: 'tags', type: 'text', hasMany: true },
      { name: 'extra', type: 'json' },
      { name: 'author', type: 'relationship', relationTo: 'people' },
      { name: 'readers', type: 'relationship', relationTo: 'people', hasMany: true },
      { name: 'meta', type: 'group', fields: [
        { name: 'title', type: 'text' }, { name: 'rank', type: 'number', defaultValue: 7 } ] },
      { name: 'steps', type: 'array', fields: [
        { name: 'dueAt', type: 'date', required: true }, { name: 'by', type: 'relationship', relationTo: 'people' } ] },
    ] },
    { slug: 'invoices', entity: Invoice, fields: [{ name: 'code', type: 'text' }] },
  ],
};`;

let app: TestApp;
let command: ReturnType<typeof importer>;
let run: ReturnType<typeof importerInto>;
let query: (text: string) => Promise<Record<string, unknown>[]>;

beforeAll(async () => {
  const [url, config] = await Promise.all([createDatabase(), writeConfig(CONFIG)]);
  [command, query] = [importer(url, config), (text) => sql(url, text)];
  await query(`
    create table invoice (id integer generated always as identity primary key, ref varchar(5) not null,
      total integer not null constraint positive check (total > 0), state text not null default 'open', version integer not null);
    create unique index on invoice (lower(ref));
    create table invoice_people (invoice_id integer references invoice, person_id integer)`);
  const migrated = await runCommand(['migrate', '--config', config], { env: { DATABASE_URL: url } });
  expect(migrated.output).toContain('up to date');
  app = await startApp({ ...(await import(config)).default, databaseUrl: url });
  run = importerInto(app);
});
beforeEach(() => query('truncate people, notes, invoice restart identity cascade'));
afterAll(() => app.close());

const problems = ({ stderr }: { stderr: string }) => stderr.split('\n').filter((line) => line.startsWith('Row '));
const nextId = async () => (await query('insert into people default values returning id'))[0].id;

describe('fields', () => {
  it('are the same from flat CSV and from nested JSON', async () => {
    await query('insert into people (id) values (1), (2)');
    const id = '7c9e6679-7425-40de-944b-e07fc1f90ae7';
    const steps = [{ id: 'a', dueAt: '2024-01-31T00:00:00.000Z', by: 2 }];
    const shared = { id, title: { en: 'Hello', de: 'Hallo' }, tags: ['a', 'b c'], extra: { x: [1] }, steps };
    const csv = `id,title,title_de,tags,extra,author_id,readers,meta_title,steps,colour
      ${id},Hello,Hallo,"{a,""b c""}","{""x"":[1]}",1,"2,1",Top,"[{""id"":""a"",""due_at"":""31 Jan 2024"",""by_id"":""2""}]",red`;
    const json = { ...shared, author: { id: 1 }, readers: [2, { id: 1 }], meta: { title: 'Top', colour: 'red' } };
    for (const file of [csv, JSON.stringify({ docs: [json] })]) {
      expect((await run('notes', file)).output).toMatch(
        /Ignored columns: "(meta\.)?colour"\.\n.*stay empty: "status", "meta.rank"\.\nImported 1 row/,
      );
      expect(await query('delete from notes returning *')).toMatchObject([
        { ...shared, status: 'draft', author_id: 1, readers: [2, 1], meta_title: 'Top', meta_rank: 7 },
      ]);
    }
  });

  it('take a column of another name, and leave one out, when told to', async () => {
    const file = 'ID,Name\nx9,Ada';
    expect((await run('people', file, ['--map', 'Name=fullName', '--ignore', 'id'])).code).toBe(0);
    expect(await query('select id, full_name from people')).toEqual([{ id: 1, full_name: 'Ada' }]);
    expect((await run('people', file, ['--map', 'Name=name'])).stderr).toMatch(/no field "name".*fullName/);
    expect((await run('people', 'fullName\nAda', ['--map', 'cod=code'])).stderr).toMatch(/"cod", which the file lacks/);
  });
});

describe('ids', () => {
  it('are kept, may point at later rows, and come before new ones', async () => {
    expect((await run('people', 'id,fullName,boss_id\n5,Ada,40\n,Kit,5\n40,Zoe,40')).code).toBe(0);
    expect(await query('select id, boss_id from people order by id')).toEqual([
      { id: 5, boss_id: 40 },
      { id: 40, boss_id: 40 },
      { id: 41, boss_id: 5 },
    ]);
    expect(await nextId()).toBe(42);
  });

  it('of deleted rows are not given out again', async () => {
    await query("select setval('people_id_seq', 100)");
    expect((await run('people', 'id,fullName\n5,Ada\n,Kit')).code).toBe(0);
    expect(await query('select id from people order by id')).toEqual([{ id: 5 }, { id: 101 }]);
    expect(await nextId()).toBe(102);
  });

  it('are not used up by a dry run', async () => {
    expect((await run('people', 'id,fullName\n50,Ada\n,Kit', ['--dry-run'])).stdout).toContain('would import 2 rows');
    expect(await query('select from people')).toEqual([]);
    expect(await nextId()).toBe(1);
  });

  it('go to one of two simultaneous imports', async () => {
    const results = await Promise.all([1, 2].map(() => command('people', 'id,fullName\n1,Ada\n2,Kit')));
    expect(results.map(({ code }) => code).sort()).toEqual([0, 1]);
    expect(results.flatMap(problems)).toEqual(Array(2).fill(expect.stringContaining('already has a row')));
  });
});

describe('problems', () => {
  it('are all listed with row, column and value, and nothing changes', async () => {
    await query("insert into people (code) values ('taken')");
    const file = `id,Full Name,code,score,boss,pin
      10,Fine,a,1,11,
      11,,b,many,,
      12,Twin,a,,99,
      1,Old,taken,,,12x4
      13,Short`;
    const result = await command('people', file);
    expect(problems(result)).toEqual([
      'Row 3, column "Full Name": This field is required.',
      'Row 3, column "score", value "many": This value is not a number. Write it like 1234.5.',
      'Row 4, column "code", value "a": Row 2 has the same value.',
      'Row 4, column "boss", value "99": "people" has no row with this id, and neither has the file.',
      'Row 5, column "pin": This value is not a number. Write it like 1234.5.',
      'Row 5, column "id", value "1": "people" already has a row with this value.',
      'Row 5, column "code", value "taken": "people" already has a row with this value.',
      expect.stringContaining('Row 6: The row has 2 cells'),
    ]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('8 problems. Nothing was imported.') });
    expect(await nextId()).toBe(2);
  });

  it('are found inside lists and arrays', async () => {
    const rows = [{ readers: [8] }, { steps: [{ by: 9 }] }, { status: 'gone\x1b[2J' }];
    expect(problems(await run('notes', jsonLines(rows)))).toEqual([
      'Row 1, column "readers", value "8": "people" has no row with this id. Import "people" first.',
      'Row 2, column "steps.0.dueAt": This field is required.',
      expect.stringContaining('Row 2, column "steps.0.by", value "9"'),
      'Row 3, column "status", value "gone\\u001b[2J": This value must be one of: draft, live.',
    ]);
  });

  it('are capped and counted in a long file, which shows progress', async () => {
    const rows = Array.from({ length: 6000 }, (_, i) => `${'x'.repeat(40)},${i % 3000}`);
    const result = await command('people', ['fullName,code', ...rows].join('\n'));
    expect(problems(result)).toHaveLength(50);
    expect(result.stderr).toMatch(/Reading: \d+%.*Row 3002, .*2,950 more problems.*has 3,000 problems/s);
  });

  it('undo the rows before the point where a file breaks off', async () => {
    const file = JSON.stringify(Array(3000).fill({ fullName: 'Ada' })).slice(0, -5);
    expect((await run('people', file)).stderr).toMatch(/cut off.*Nothing was imported/);
    expect(await query('select from people')).toEqual([]);
  });

  it('in the arguments are named', async () => {
    expect((await run('folk', 'id\n1')).stderr).toContain('no collection "folk". It has: people, notes, invoices.');
    expect((await run('people', 'id\n1', ['--date-order', 'ymd'])).stderr).toContain('dmy or mdy');
    expect(await runCommand(['import', 'users.csv'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Name the collection'),
    });
  });
});

describe("a host's entity", () => {
  it('gets its columns, defaults, identity and many-to-many rows', async () => {
    await query('insert into people (id) values (1), (2)');
    expect((await command('invoices', 'id,ref,total,state,people\n7,A,10,paid,\n,B,20,,"1,2"')).code).toBe(0);
    await query("insert into invoice (ref, total, version) values ('C', 1, 1)");
    expect(await query('select * from invoice order by id')).toMatchObject([
      { id: 7, ref: 'A', total: 10, state: 'paid', version: 1 },
      { id: 8, ref: 'B', state: 'open' },
      { id: 9, ref: 'C' },
    ]);
    expect(await query('select * from invoice_people order by person_id')).toEqual(
      [1, 2].map((person_id) => ({ invoice_id: 8, person_id })),
    );
  });

  it("has its table's own constraints reported by row", async () => {
    expect(problems(await run('invoices', 'code,total\nA,1\nTOOLONG,1\nB,\nC,-1\na,1\nD,x'))).toEqual([
      'Row 3, column "code", value "TOOLONG": A value is too long for its column or index.',
      'Row 4, column "total": The table needs a value in this column.',
      'Row 5: A value breaks the table\'s constraint "positive".',
      expect.stringMatching(/^Row 6, column "lower.*Row 2 has the same value/),
      expect.stringContaining('Row 7, column "total", value "x"'),
    ]);
  });
});

describe('files as people save them', () => {
  const stored = () => query('delete from people returning id, full_name, active, score, born');

  it('give the same rows as a clean file', async () => {
    await run('people', 'id,fullName,active,score,born\n1,Søren José,true,1234.5,1990-02-01\n2,Zoë,false,,1985-12-31');
    const clean = await stored();
    expect(clean).toMatchObject([{ full_name: 'Søren José', born: new Date('1990-02-01Z') }, { active: false }]);
    const german =
      'Export\r\n\r\nID;FULL_NAME;Active;Score;Born\r\n1;Søren José;WAHR;1.234,5;01.02.1990\r\n;;;;\r\n2;Zoë;0;;31.12.1985';
    const american =
      'Id\tFull Name\tactive\tscore\tborn\n1\tSøren José\tt\t1,234.50\t2/1/90\n2\tZoë\tFALSE\tNULL\t12/31/85\n';
    for (const file of [iconv.encode(german, 'cp1252'), iconv.encode(american, 'utf-16le', { addBOM: true })]) {
      expect((await run('people', file)).stdout).toMatch(/read with the (day|month) first in: "born"/i);
      expect(await stored()).toEqual(clean);
    }
  });

  it('get a note for 1.234, and a problem where other numbers have a decimal comma', async () => {
    const file = 'fullName;score;pin\nAda;1.234;4.321';
    expect(problems(await run('people', `${file}\nKit;12,5;`))).toEqual([
      expect.stringContaining('Row 2, column "score", value "1.234": This value is ambiguous'),
      expect.stringContaining('Row 2, column "pin": This value is ambiguous'),
    ]);
    expect((await run('people', `${file}\nKit;1,234.5;`)).stdout).toContain('as a decimal point in: "score", "pin"');
    expect(await stored()).toMatchObject([{ score: 1.234 }, { score: 1234.5 }]);
  });

  it('get a message for dates that nothing settles', async () => {
    const file = 'fullName,born\nAda,01/02/1990';
    expect(problems(await run('people', file))).toEqual([expect.stringMatching(/"01\/02\/1990".*--date-order/)]);
    expect(problems(await run('people', `${file}\nKit,13/01/1990\nZoe,01/13/1990`))[0]).toContain('both day-first');
    await run('people', file, ['--date-order', 'mdy']);
    expect(await stored()).toMatchObject([{ born: new Date('1990-01-02Z') }]);
  });
});
