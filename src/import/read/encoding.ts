import iconv from 'iconv-lite';
import { refuseKnownBinary } from './binary.js';
import { assertWindows1252, firstNonUtf8Line, isAllUtf8 } from './code-page.js';
import { ImportError } from './import-error.js';
import type { Source } from './source.js';
import type { ReadOptions } from './types.js';

/** UTF-32LE comes first because its mark begins with that of UTF-16LE. */
const MARKS: readonly (readonly [hex: string, encoding: string])[] = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
  ['efbbbf', 'utf-8'],
];

function markedEncoding(head: Buffer): string | undefined {
  const start: string = head.toString('hex', 0, 4);
  return MARKS.find(([hex]): boolean => start.startsWith(hex))?.[1];
}

/** Headers, addresses and hashes are ASCII, so UTF-16 shows as a zero in every other byte. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const units: number = Math.min(head.length >> 1, 2048);
  let little: number = 0;
  let big: number = 0;
  for (let at: number = 0; at < units * 2; at += 2) {
    if (head[at] !== 0 && head[at + 1] === 0) little += 1;
    if (head[at] === 0 && head[at + 1] !== 0) big += 1;
  }
  if (little > units / 2) return 'utf-16le';
  return big > units / 2 ? 'utf-16be' : undefined;
}

/** Settles the encoding: a byte-order mark wins, then the option, then the content of the whole file. */
export async function detectEncoding(source: Source, options: ReadOptions): Promise<string> {
  const named: string | undefined = options.encoding;
  if (named !== undefined && !iconv.encodingExists(named)) {
    throw new ImportError(
      `--encoding ${options.encoding ?? ''} is not known. Use a name such as utf-8, windows-1252 or shift_jis.`,
    );
  }
  const head: Buffer = await source.read(0);
  refuseKnownBinary(head);
  const declared: string | undefined = markedEncoding(head) ?? named ?? unmarkedUtf16(head);
  if (declared !== undefined && !/^utf[-_ ]?8$/i.test(declared)) return declared;
  if (await isAllUtf8(source)) return 'utf-8';
  if (declared !== undefined) {
    const fix: string = markedEncoding(head) ? 'Retype its accented letters' : 'Name the right one with --encoding';
    throw new ImportError(
      `The file's encoding is given as UTF-8, but line ${await firstNonUtf8Line(source)} is not. ${fix}, ` +
        'or export the file again.',
    );
  }
  await assertWindows1252(source);
  options.onNote?.('The file is not UTF-8, so it is read as Windows-1252. If that is wrong, pass --encoding.');
  return 'windows-1252';
}
