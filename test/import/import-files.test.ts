import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { afterAll, describe, expect, it } from 'vitest';
import { columnKey } from '../../src/import/read/column-key.js';
import { parseDate } from '../../src/import/read/date.js';
import { ImportError } from '../../src/import/read/import-error.js';
import { parseNumber } from '../../src/import/read/number.js';
import { readRecords } from '../../src/import/read/records.js';
import type { ReadOptions } from '../../src/import/read/types.js';
import { isBlank, parseBoolean, parseList } from '../../src/import/read/values.js';

type Row = Record<string, unknown>;
type Content = string | Uint8Array;

const folder: string = mkdtempSync(join(tmpdir(), 'import-files-'));
afterAll((): void => rmSync(folder, { recursive: true }));

const isKnownColumn = (name: string): boolean => ['id', 'email', 'firstname', 'hash'].includes(columnKey(name));

async function read(content: Content, options: Partial<ReadOptions> = {}): Promise<Row[]> {
  const file: string = join(folder, 'users');
  writeFileSync(file, content);
  const rows: Row[] = [];
  for await (const result of readRecords(file, { isKnownColumn, ...options })) {
    rows.push('problem' in result ? { ...result } : { row: result.row, ...Object.fromEntries(result.values) });
  }
  return rows;
}

const USERS: Row[] = [
  { email: 'ada@example.test', firstName: 'Ada' },
  { email: 'zoe@example.test', firstName: 'Zoë' },
];
const CSV: string = 'email,firstName\nada@example.test,Ada\nzoe@example.test,Zoë\n';
const LINES: string = USERS.map((user): string => JSON.stringify(user)).join('\n');
const problem = (text: string): Row => ({ problem: expect.stringContaining(text) as unknown });

describe('readRecords', (): void => {
  it.each<[string, Content, number[]]>([
    ['clean CSV', CSV, [2, 3]],
    ['a UTF-8 mark', `\ufeff${CSV}`, [2, 3]],
    ['UTF-16LE with a mark', iconv.encode(CSV, 'utf-16le', { addBOM: true }), [2, 3]],
    ['UTF-16BE without one', iconv.encode(CSV, 'utf-16be'), [2, 3]],
    ['semicolons and CRLF', CSV.replaceAll(',', ';').replaceAll('\n', '\r\n'), [2, 3]],
    ['tabs and CR', CSV.replaceAll(',', '\t').replaceAll('\n', '\r'), [2, 3]],
    ['padded pipes', `${CSV.replaceAll(',', ' | ')}(2 rows)\n`, [2, 3]],
    ['a sep= line', `sep=:\n${CSV.replaceAll(',', ':')}`, [3, 4]],
    ['a title', `Email\n"Users, 2024\n\n${CSV}`, [5, 6]],
    ['empty rows and columns', CSV.replaceAll('\n', ',,\n,,,\n'), [3, 5]],
    ['a delimiter after each row', CSV.replace(/(Ada|Zoë)/g, '$1,'), [2, 3]],
    ['a JSON array', JSON.stringify(USERS, null, 2), [1, 2]],
    ['JSON in UTF-16', iconv.encode(JSON.stringify(USERS), 'utf-16le'), [1, 2]],
    ["Payload's reply", JSON.stringify({ docs: USERS, totalDocs: 2, hasNextPage: false }), [1, 2]],
    ['another wrapper', JSON.stringify({ id: 7, tags: ['a'], meta: { a: 1 }, users: USERS }, null, 1), [1, 2]],
    ['JSON Lines', `\n${LINES.replace('\n', '\r\n\r\n')}`, [2, 4]],
    ['indented objects in a row', USERS.map((user): string => JSON.stringify(user, null, 2)).join('\n'), [1, 2]],
  ])('reads %s', async (_name, content, rows): Promise<void> => {
    expect(await read(content)).toEqual(USERS.map((user, i): Row => ({ row: rows[i], ...user })));
  });

  it('reads Windows-1252 with a note, and other code pages when named', async (): Promise<void> => {
    const notes: string[] = [];
    const rows: Row[] = await read(iconv.encode(CSV, 'cp1252'), { onNote: (note): void => void notes.push(note) });
    expect(rows[1]?.firstName).toBe('Zoë');
    expect(notes).toEqual([expect.stringContaining('Windows-1252')]);
    const czech: Buffer = iconv.encode(CSV.replace('Ada', 'Jiří'), 'cp1250');
    expect((await read(czech, { encoding: 'windows-1250' }))[0]?.firstName).toBe('Jiří');
  });

  it('takes Western names for Windows-1252, and asks about Central European ones', async (): Promise<void> => {
    const western: string =
      'Søren Bjørn Øystein Åsa Håkan Kjær José Müller François Anaïs Agnès Inês João Muñoz Niccolò';
    expect((await read(iconv.encode(CSV.replace('Ada', western), 'cp1252')))[0]?.firstName).toBe(western);
    for (const name of ['Dvořák', 'Bedřich', 'Kovář', 'Řehoř', 'Petrović', 'Wałęsa', 'Naďa', 'Čapek', 'Győző']) {
      await expect(read(iconv.encode(CSV.replace('Ada', name), 'cp1250'))).rejects.toThrow(/--encoding/);
    }
  });

  it('keeps JSON types, and the arrays inside a user', async (): Promise<void> => {
    const user: Row = { id: 1, email: 'a@b.test', hash: null, sessions: [{ id: 'x' }] };
    for (const value of [user, [user], { docs: [user] }]) {
      expect(await read(JSON.stringify(value))).toEqual([{ row: 1, ...user }]);
    }
  });

  it('lists bad rows and goes on', async (): Promise<void> => {
    expect(await read('id,hash\n1\n2,a,\n3,"b\n""c"""\n4,d"e\n')).toEqual([
      { row: 2, ...problem('1 cell') },
      { row: 3, ...problem('3 cells') },
      { row: 4, id: '3', hash: 'b\n"c"' },
      { row: 5, id: '4', hash: 'd"e' },
    ]);
    expect(await read('{"hash":SECRET\n[]\n{"id":1,"ID":2}\n{"id":9007199254740993}\n{"id":5}')).toEqual([
      { row: 1, problem: 'The line is not valid JSON. Write one complete { ... } object on each line.' },
      { row: 2, ...problem('not a JSON object') },
      { row: 3, ...problem('"id" and "ID"') },
      { row: 4, ...problem('too large') },
      { row: 5, id: 5 },
    ]);
  });

  it.each<[string, Content, RegExp]>([
    ['an empty file', ' \n', /empty/],
    ['a workbook', 'PK\x03\x04SECRET', /\.xlsx.*CSV/],
    ['other binary data', 'SECRET\0\0\x01', /binary/],
    ['no header', 'a@b.test,email,SECRET\n', /No header/],
    ['a duplicate column', 'First Name,first_name\n', /"First Name" and "first_name"/],
    ['an open quote', 'id,hash\n1,a\n2,"SECRET\n', /Row 3 .*quote/],
    ['an open quote that would join two rows', 'id,hash\n1,"SECRET\n2,"b"\n', /Row 2 .*quote/],
    ['Central European text', iconv.encode(CSV.replace('Zoë', 'Jiří'), 'cp1250'), /line 3 .*--encoding/],
    ['Cyrillic text', iconv.encode(CSV.replace('Zoë', 'Зоя'), 'cp1251'), /line 3 .*--encoding/],
    ['Mac text', iconv.encode(CSV, 'macintosh'), /line 3 .*--encoding/],
    ['mixed encodings', Buffer.concat([Buffer.from(CSV), iconv.encode('a,Zoë', 'cp1252')]), /line 4.*--encoding/],
    ['bad JSON', '[\n{"id":1},\n{"hash":SECRET}]', /line 3, at record 2/],
    ['cut-off JSON', '[{"id":1},{"hash":"SECRET', /cut off after 1/],
    ['JSON cut off between records', '{"docs":[{"id":1}', /cut off after 1/],
    ['JSON under a comment', `// SECRET\n${LINES}`, /comment/],
    ['two lists', '{"a":[{"id":1}],"b":[{"id":2}]}', /"a" and "b"/],
  ])('refuses %s without quoting it', async (_name, content, message): Promise<void> => {
    const error: unknown = await read(content).catch((thrown: unknown): unknown => thrown);
    expect(error).toBeInstanceOf(ImportError);
    expect(String(error)).toMatch(message);
    expect(String(error)).not.toContain('SECRET');
  });

  it('refuses a missing file, a folder and an unknown encoding', async (): Promise<void> => {
    await expect(readRecords(join(folder, 'none'), { isKnownColumn }).next()).rejects.toThrow(/no file/);
    await expect(readRecords(folder, { isKnownColumn }).next()).rejects.toThrow(/folder/);
    await expect(read(CSV, { encoding: 'nope' })).rejects.toThrow(/--encoding nope/);
  });

  it('keeps characters and row numbers across chunks, and reports progress', async (): Promise<void> => {
    const users: Row[] = Array.from({ length: 9000 }, (_, i): Row => ({ id: `${i}`, firstName: 'é😀é😀é' }));
    const forms: [string, number][] = [
      [['id,firstName', ...users.map((user): string => Object.values(user).join())].join('\r\n'), 2],
      [users.map((user): string => JSON.stringify(user)).join('\r\n'), 1],
      [JSON.stringify({ docs: users }), 1],
    ];
    for (const [content, firstRow] of forms) {
      let share: number = 0;
      const rows: Row[] = await read(content, { onProgress: (done, total): void => void (share = done / total) });
      expect(rows).toEqual(users.map((user, i): Row => ({ row: firstRow + i, ...user })));
      expect(share).toBe(1);
    }
  });

  it('gives only records, problems or an ImportError for any bytes', async (): Promise<void> => {
    const starts: string[] = ['', 'id,hash\n', '[{"id":', '{"docs":[', '{"id":1}\n', '\xff\xfe', 'sep='];
    const tokens: string[] = [...'{}[]",:;\t\r\n\\1\xeb', '"id"', 'email', '{"__proto__":{"polluted":1}}'];
    const noise = fc.oneof(
      fc.uint8Array({ maxLength: 60 }).map((bytes): string => Buffer.from(bytes).toString('latin1')),
      fc.array(fc.constantFrom(...tokens), { maxLength: 20 }).map((parts): string => parts.join('')),
    );
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...starts), noise, async (start, rest): Promise<void> => {
        await read(Buffer.from(start + rest, 'latin1')).catch((error: unknown): void => {
          expect(error).toBeInstanceOf(ImportError);
        });
        for (const parse of [parseBoolean, parseNumber, parseDate, parseList]) parse(rest);
        expect('polluted' in {}).toBe(false);
      }),
      { seed: 1, numRuns: 600 },
    );
  }, 30_000);
});

describe('cells', (): void => {
  it('folds column names', (): void => {
    const names: string[] = ['First Name', 'first_name', 'enable_a_p_i_key', 'enableAPIKey', '_verificationtoken'];
    expect(names.map(columnKey).join()).toBe('firstname,firstname,enableapikey,enableapikey,verificationtoken');
  });

  it('knows blanks and booleans', (): void => {
    expect(['', ' ', '\\N', 'NULL', null, undefined].every(isBlank)).toBe(true);
    expect(['Null', '0', 0, false, []].some(isBlank)).toBe(false);
    for (const cell of ['t', 'TRUE', ' 1', 'Yes', 1, true]) expect(parseBoolean(cell)).toEqual({ value: true });
    for (const cell of ['f', 'False', '0', 'no', 0, false]) expect(parseBoolean(cell)).toEqual({ value: false });
    for (const cell of ['maybe', 2, ['t']]) expect(parseBoolean(cell)).toEqual(problem('true or false'));
  });

  it('reads numbers', (): void => {
    for (const cell of [1234.5, '1234,5', '1,234.50', '1.234,5', '1\u00a0234,5', "1'234.5", '1.2345E+3']) {
      expect(parseNumber(cell)).toEqual({ value: 1234.5 });
    }
    expect(parseNumber('-1,234,567')).toEqual({ value: -1234567 });
    expect(parseNumber('1.234')).toEqual({ value: 1.234 });
    expect(parseNumber('1,234')).toEqual(problem('ambiguous'));
    expect(parseNumber('9007199254740993')).toEqual(problem('too large'));
    for (const cell of ['', '0x10', '1,2,3', 'NaN', true]) expect(parseNumber(cell)).toEqual(problem('not a number'));
  });

  it('reads lists', (): void => {
    for (const cell of [['a', 'b c'], '["a","b c"]', '{a,"b c"}', '{ a, b c }', 'a, b c']) {
      expect(parseList(cell)).toEqual({ value: ['a', 'b c'] });
    }
    expect(parseList('{"a, \\"b\\"",NULL}')).toEqual({ value: ['a, "b"', null] });
    expect(parseList('{}')).toEqual({ value: [] });
    for (const cell of ['[a', '{a', '{"a":1}', {}]) expect(parseList(cell)).toEqual(problem('not a list'));
  });

  it.each<unknown>([
    '2024-01-31 15:04:00+00',
    '2024-01-31T20:34:00.000000+05:30',
    '2024-01-31 15:04',
    '20240131T150400Z',
    'Wed, 31 Jan 2024 10:04:00 EST',
    'Wed Jan 31 2024 16:04:00 GMT+0100 (Central European Standard Time)',
    'Wed Jan 31 15:04:00 UTC 2024',
    'January 31st, 2024 at 3:04 PM',
    '31. Januar 2024 15:04',
    '31-Jan-24 15:04',
    '31.01.2024 15:04',
    '1/31/2024, 3:04:00\u202fpm',
    '1706713440',
    1706713440000,
    { $date: '2024-01-31T15:04:00Z' },
    { $date: { $numberLong: '1706713440000' } },
  ])('reads the date %j', (cell): void => {
    expect(parseDate(cell)).toEqual({ value: new Date('2024-01-31T15:04:00Z') });
  });

  it('does not guess or invent a date', (): void => {
    expect(parseDate('01/02/2024')).toEqual(problem('--date-order'));
    expect(parseDate('01/02/2024', { dateOrder: 'dmy' })).toEqual({ value: new Date('2024-02-01Z') });
    expect(parseDate('01/02/2024 12:00 am', { dateOrder: 'mdy' })).toEqual({ value: new Date('2024-01-02Z') });
    expect(parseDate('31/01/2024', { dateOrder: 'mdy' })).toEqual(problem('does not exist'));
    for (const cell of ['2023-02-29', '2024-01-31 25:00', '2024-01-31 13:00 pm']) {
      expect(parseDate(cell)).toEqual(problem('does not exist'));
    }
    expect(parseDate('2024-01-31 10:00 IST')).toEqual(problem('time zone'));
    expect(parseDate('31/01/49')).toEqual(problem('either century'));
    expect(parseDate('45322')).toEqual(problem('spreadsheet'));
    for (const cell of ['soon', 'May 2024', true, {}]) expect(parseDate(cell)).toEqual(problem('not a date'));
  });
});
