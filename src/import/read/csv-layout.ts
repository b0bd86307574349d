import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { columnKey } from './column-key.js';
import { ImportError } from './import-error.js';
import { LINE_BREAK, MAX_RECORD_SIZE } from './lines.js';
import type { ReadOptions } from './types.js';

const DELIMITERS: readonly string[] = [',', ';', '\t', '|'];
const LINES_SEARCHED: number = 50;
/** Column names get printed, so a row with an address or a hash in it is never taken for the header. */
const LOOKS_LIKE_DATA: RegExp = /\S@\S+\.\S|[0-9a-f]{32}|^\$\w+\$/i;

interface Header {
  delimiter: string;
  /** Where the header starts in the text. */
  offset: number;
  row: number;
  cells: string[];
}

export interface CsvLayout extends Header {
  /** One name a column, without the empty columns at the end. */
  columns: string[];
  /** More cells than this mean a stray delimiter, even when the last ones are empty. */
  maxCells: number;
}

/** With `trim`, `relax_quotes` allows a quote inside an unquoted cell but still refuses a badly closed one. */
export function csvOptions(delimiter: string): Options {
  return {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
    max_record_size: MAX_RECORD_SIZE,
  };
}

function firstRows(text: string, delimiter: string, count: number): string[][] {
  try {
    return parse(text, { ...csvOptions(delimiter), to: count });
  } catch {
    return [];
  }
}

/** The first row with two known columns, so that a title such as "Email" is passed over; else the first with one. */
function findHeader(sample: string, options: ReadOptions): Header | undefined {
  const declared: string | undefined = /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i.exec(sample)?.[1];
  const offsets: number[] = [0, ...Array.from(sample.matchAll(LINE_BREAK), (m): number => m.index + m[0].length)];
  let best: Header | undefined;
  let bestCount: number = 0;
  for (const [index, offset] of offsets.slice(0, LINES_SEARCHED).entries()) {
    for (const delimiter of declared === undefined ? DELIMITERS : [declared]) {
      const cells: string[] = (firstRows(sample.slice(offset), delimiter, 1)[0] ?? []).map((c): string => c.trim());
      if (cells.some((cell): boolean => LOOKS_LIKE_DATA.test(cell))) continue;
      // Split at the wrong delimiter, `email;` would still fold to a known name.
      const names: string[] = cells.filter((cell): boolean => cell !== '' && !/[,;\t|]/.test(cell));
      const count: number = names.filter((name): boolean => options.isKnownColumn(name)).length;
      if (count > bestCount) [best, bestCount] = [{ delimiter, offset, row: index + 1, cells }, count];
    }
    if (bestCount >= 2) break;
  }
  return best;
}

/** A file that starts with its first record, in columns that the caller knows by their place. */
function withoutHeader(sample: string, options: ReadOptions): CsvLayout | undefined {
  const [start = '', declared] =
    /^(?:"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n]))?(?:[ ,;\t]*(?:\r\n|\n|\r))*/i.exec(sample) ?? [];
  const [offset, row] = [start.length, start.split(LINE_BREAK).length];
  for (const delimiter of declared === undefined ? DELIMITERS : [declared]) {
    const first: string[] = firstRows(sample.slice(offset), delimiter, 1)[0] ?? [];
    const columns: string[] | undefined = options.columnsOf?.(first);
    if (columns) return { delimiter, offset, row, cells: columns, columns, maxCells: first.length };
  }
  return undefined;
}

function refuseDuplicates(columns: string[], options: ReadOptions): void {
  const seen = new Map<string, string>();
  for (const name of columns) {
    const key: string = options.isKnownColumn(name) ? columnKey(name) : `?${name}`;
    const earlier: string | undefined = seen.get(key);
    if (earlier !== undefined) {
      throw new ImportError(`The header has the same column twice: "${earlier}" and "${name}". Remove or rename one.`);
    }
    seen.set(key, name);
  }
}

/** Some writers end every row, but not the header, with a delimiter. */
function maxCells(sample: string, header: Header): number {
  const rows: string[][] = firstRows(sample.slice(header.offset), header.delimiter, 20).slice(1);
  const widths: number[] = rows.filter((cells): boolean => cells.some(Boolean)).map((cells): number => cells.length);
  return Math.max(header.cells.length, widths.length > 1 ? Math.min(...widths) : 0);
}

export function detectCsvLayout(sample: string, options: ReadOptions): CsvLayout {
  const headerless: CsvLayout | undefined = withoutHeader(sample, options);
  if (headerless) return headerless;
  const header: Header | undefined = findHeader(sample, options);
  if (header === undefined) {
    throw new ImportError(
      `No header with a known column, such as email, is in the first ${LINES_SEARCHED} lines. Give a JSON file, or a ` +
        'CSV file whose first row names the columns, separated by commas, semicolons or tabs.',
    );
  }
  const columns: string[] = header.cells
    .slice(0, header.cells.findLastIndex(Boolean) + 1)
    .map((name, index): string => name || `(unnamed column ${index + 1})`);
  refuseDuplicates(columns, options);
  if (/[\p{L}\p{N}]/u.test(sample.slice(0, header.offset).replace(/^"?sep=./i, ''))) {
    options.onNote?.(`The header is on row ${header.row}; the text above it is skipped.`);
  }
  return { ...header, columns, maxCells: maxCells(sample, header) };
}
