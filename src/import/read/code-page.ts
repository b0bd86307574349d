import { isUtf8 } from 'node:buffer';
import { notText } from './binary.js';
import { ImportError } from './import-error.js';
import { LineCounter } from './lines.js';
import type { Source } from './source.js';

/**
 * Bytes, viewed as Latin-1, whose Windows-1252 reading is not in real doubt. Cyrillic, Greek and Asian text has longer
 * runs of high bytes, and DOS and Mac letters fall on other bytes.
 */
const SHARED_LETTER: string = '[ÁÂÄÇÉËÍÎÓÔÖÚÜßáâäçéëíîóôöúü]'; // the same in Windows-1250, 1252 and 1254
const CONSONANT: string = '[b-df-hj-np-tv-zB-DF-HJ-NP-TV-Z]';
/** Letters that are others in Windows-1250, where they stand as only a Western language would put them. */
const WESTERN_SPELLING: string = [
  '[åÅàÀ]', // ĺ and ŕ there, which hardly any name has
  `(?<![aeiouyAEIOUY\\x80-\\xff])[øØæÆ](?=${CONSONANT})`, // ř and ć stand next to a vowel
  'ñ(?=[aeiouáéíóú])|ã(?=o|es)|õ(?=es)',
  'è(?=[glmnrstv]e|bv|s\\b)|ê(?=s\\b)|(?<=[ao])ï(?=[cdls])',
  `(?<=${CONSONANT})ò(?![A-Za-z])`,
].join('|');
const LETTERS: string = `(?:${SHARED_LETTER}|${WESTERN_SPELLING}){1,2}`;
const WESTERN: RegExp = new RegExp(
  [
    `(?<=[A-Za-z])${LETTERS}(?![\\x80-\\xff])`,
    `(?<![\\x80-\\xff])${LETTERS}(?=[A-Za-z])`,
    '(?<=\\b[ODLdl])\\x92(?=[A-Z])',
    '(?<= )[\\x96\\x97](?= )',
    '(?<![A-Za-z\\x80-\\xff])\\xa0(?![A-Za-z\\x80-\\xff])',
  ].join('|'),
  'g',
);

/** The file in pieces that end after punctuation or a line break, so that no character or word is split. */
async function* pieces(source: Source): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of source.chunks()) {
    const bytes: Buffer = Buffer.concat([rest, chunk]);
    let end: number = bytes.findLastIndex((byte: number): boolean => byte < 0x30 && byte !== 0x20) + 1;
    if (end === 0) {
      const lastCharacter: number = bytes.findLastIndex((byte: number): boolean => (byte & 0xc0) !== 0x80);
      end = lastCharacter > 0 ? lastCharacter : bytes.length;
    }
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

export async function isAllUtf8(source: Source): Promise<boolean> {
  for await (const piece of pieces(source)) if (!isUtf8(piece)) return false;
  return true;
}

/** The line of the first byte that is not UTF-8. */
export async function firstNonUtf8Line(source: Source): Promise<number> {
  const lines = new LineCounter();
  for await (const piece of pieces(source)) {
    if (isUtf8(piece)) {
      lines.advance(piece.toString('latin1'));
      continue;
    }
    for (const line of piece.toString('latin1').split(/(?<=[\r\n])/)) {
      if (!isUtf8(Buffer.from(line, 'latin1'))) return lines.line;
      lines.advance(line);
    }
  }
  return lines.line;
}

/** Throws unless the whole of a file that is not UTF-8 can safely be read as Windows-1252. */
export async function assertWindows1252(source: Source): Promise<void> {
  const lines = new LineCounter();
  for await (const piece of pieces(source)) {
    const text: string = piece.toString('latin1');
    if (text.includes('\0')) throw notText(lines.advance(text.slice(0, text.indexOf('\0'))));
    const masked: string = text.replace(WESTERN, (match: string): string => 'a'.repeat(match.length));
    if (/[\x80-\xff]/.test(masked)) {
      const line: number = lines.advance(text.slice(0, masked.search(/[\x80-\xff]/)));
      throw new ImportError(
        `The file is not UTF-8 (first on line ${await firstNonUtf8Line(source)}), and line ${line} reads differently ` +
          'in different encodings. Save it as UTF-8, or name its encoding: --encoding windows-1252 (Western Europe), ' +
          'windows-1250 (Central Europe), windows-1251 (Cyrillic), macintosh, shift_jis and so on.',
      );
    }
    lines.advance(text);
  }
}
