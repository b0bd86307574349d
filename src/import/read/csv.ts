import { CsvError, Parser } from 'csv-parse';
import { type CsvLayout, csvOptions, detectCsvLayout } from './csv-layout.js';
import { ImportError } from './import-error.js';
import type { Text } from './text.js';
import type { ReadOptions, ReadResult } from './types.js';

/** The rule under the header and the count at the end of a table that psql printed. */
const PSQL_DECORATION: RegExp = /^(?:-[-+]+|\(\d+ rows?\))$/;

function isFiller(cells: string[], layout: CsvLayout): boolean {
  if (cells.every((cell): boolean => cell.trim() === '')) return true;
  if (cells.length === 1 && PSQL_DECORATION.test(cells[0] ?? '')) return true;
  // The header, also where it comes again because files were joined.
  return layout.cells.every((name, index): boolean => name === (cells[index] ?? '').trim());
}

function toResult(row: number, cells: string[], { columns, maxCells }: CsvLayout): ReadResult {
  if (cells.length < columns.length || cells.length > maxCells || cells.findLastIndex(Boolean) >= columns.length) {
    const fix: string =
      cells.length < columns.length
        ? 'Add the missing cells, or remove the row if it is not a user.'
        : 'Put quotes around a value that holds the separator, or name the extra column.';
    const count: string = cells.length === 1 ? '1 cell' : `${cells.length} cells`;
    return { row, problem: `The row has ${count}, but the header names ${columns.length} columns. ${fix}` };
  }
  const values = new Map<string, unknown>();
  columns.forEach((name, index): void => void values.set(name, cells[index]));
  return { row, values, isText: true };
}

/** Replaces csv-parse's message, which quotes the file. */
function malformed(error: Error, row: number): Error {
  if (!(error instanceof CsvError)) return error;
  const cause: string =
    error.code === 'CSV_MAX_RECORD_SIZE'
      ? 'is too long, probably because a quote is never closed'
      : 'has a quoted value that is not closed properly';
  return new ImportError(`Row ${row} ${cause}. End the value with a quote, and write a quote inside it as "".`);
}

/** Collects rows in place of buffering them as a stream, which drops the rows before an error. */
class RowCollector extends Parser {
  rows: string[][] = [];

  override push(cells: string[] | null): boolean {
    if (cells !== null) this.rows.push(cells);
    return true;
  }

  /** Parses a chunk, or finishes when given none. */
  feed(chunk?: string): Promise<Error | null | undefined> {
    return new Promise((resolve): void => {
      if (chunk === undefined) this.end(resolve);
      else this.write(chunk, resolve);
    });
  }
}

export async function* readCsv(text: Text, options: ReadOptions): AsyncGenerator<Iterable<ReadResult>> {
  const layout: CsvLayout = detectCsvLayout(text.sample, options);
  const parser = new RowCollector(csvOptions(layout.delimiter));
  parser.on('error', (): void => {}); // `feed` reports it
  let row: number = layout.row;

  function* results(error: Error | null | undefined): Generator<ReadResult> {
    for (const cells of parser.rows.splice(0)) {
      if (!isFiller(cells, layout)) yield toResult(row, cells, layout);
      row += 1;
    }
    if (error) throw malformed(error, row);
  }

  let skip: number = layout.offset;
  for await (const chunk of text.chunks) {
    yield results(await parser.feed(chunk.slice(skip)));
    skip = 0;
  }
  yield results(await parser.feed());
}
