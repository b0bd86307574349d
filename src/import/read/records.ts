import { readCsv } from './csv.js';
import { detectFormat, type Format } from './format.js';
import { readJsonLines } from './json-lines.js';
import { readJson } from './json.js';
import { Source } from './source.js';
import { openText, type Text } from './text.js';
import type { ReadOptions, ReadResult } from './types.js';

function readBatches(text: Text, options: ReadOptions): AsyncIterable<Iterable<ReadResult>> {
  const format: Format = detectFormat(text.sample, options);
  if (format.kind === 'csv') return readCsv(text, options);
  if (format.kind === 'lines') return readJsonLines(text, options);
  return readJson(text, format, options);
}

/**
 * Streams the records of a CSV, JSON or JSON Lines file, whatever its name. A fault in one row is yielded as a problem.
 * A fault that stops the file is thrown as an `ImportError`, possibly after records have been yielded.
 */
export async function* readRecords(file: string, options: ReadOptions): AsyncGenerator<ReadResult> {
  const source: Source = await Source.open(file);
  try {
    for await (const batch of readBatches(await openText(source, options), options)) {
      for (const result of batch) yield result;
    }
  } finally {
    await source.close();
  }
}
