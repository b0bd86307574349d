import { ImportError } from './import-error.js';

const SAVE_AS_CSV: string = 'Open it and save it as "CSV UTF-8"';

/** Leading bytes, in hex, of the files that people pick by mistake. */
const SIGNATURES: readonly (readonly [hex: string, kind: string, fix: string])[] = [
  ['504b0304', 'a spreadsheet (.xlsx, .ods) or a zip archive', `${SAVE_AS_CSV}, or unpack it`],
  ['d0cf11e0', 'an Excel workbook (.xls)', SAVE_AS_CSV],
  ['1f8b', 'a gzip archive', 'Unpack it with gunzip'],
  ['255044462d', 'a PDF', 'Export the users as CSV or JSON'],
  ['5047444d50', 'a pg_dump archive', "Restore it and run \\copy users to 'users.csv' csv header in psql"],
  ['53514c69746520666f726d6174', 'a SQLite database', 'Export the users table as CSV with a header'],
];

export function refuseKnownBinary(head: Buffer): void {
  const start: string = head.toString('hex', 0, 16);
  for (const [hex, kind, fix] of SIGNATURES) {
    if (start.startsWith(hex)) throw new ImportError(`The file is ${kind}. ${fix}, and import the result.`);
  }
}

export function notText(line: number): ImportError {
  return new ImportError(
    `Line ${line} holds binary data, not text. Export the users as CSV, JSON or JSON Lines in UTF-8.`,
  );
}
