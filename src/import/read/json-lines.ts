import { ImportError } from './import-error.js';
import { JsonRecords } from './json-record.js';
import { LINE_BREAK, MAX_RECORD_SIZE } from './lines.js';
import type { Text } from './text.js';
import type { ReadOptions, ReadResult } from './types.js';

const NOT_JSON: string = 'The line is not valid JSON. Write one complete { ... } object on each line.';

export async function* readJsonLines(text: Text, options: ReadOptions): AsyncGenerator<Iterable<ReadResult>> {
  const records = new JsonRecords(options);
  let row: number = 0;

  function* results(lines: string[]): Generator<ReadResult> {
    for (const line of lines) {
      row += 1;
      const json: string = line.trim();
      if (json === '') continue;
      let value: unknown;
      try {
        value = JSON.parse(json.endsWith(',') ? json.slice(0, -1) : json);
      } catch {
        yield { row, problem: NOT_JSON };
        continue;
      }
      yield records.toResult(row, value);
    }
  }

  let rest: string = '';
  let afterCr: boolean = false;
  for await (const chunk of text.chunks) {
    const lines: string[] = (afterCr && chunk.startsWith('\n') ? chunk.slice(1) : chunk).split(LINE_BREAK);
    afterCr = chunk.endsWith('\r');
    lines[0] = rest + (lines[0] ?? '');
    rest = lines.pop() ?? '';
    yield results(lines);
    if (rest.length > MAX_RECORD_SIZE) {
      throw new ImportError(`Line ${row + 1} is too long to be one user. Write one JSON object on each line.`);
    }
  }
  yield results([rest]);
}
