import { JSONParser, type ParsedElementInfo, TokenType } from '@streamparser/json';
import type { JsonShape } from './format.js';
import { ImportError } from './import-error.js';
import { countKnownKeys, JsonRecords } from './json-record.js';
import { LineCounter, MAX_RECORD_SIZE } from './lines.js';
import type { Text } from './text.js';
import type { ReadOptions, ReadResult } from './types.js';

const PATHS: Readonly<Record<JsonShape['kind'], string[]>> = {
  array: ['$.*'],
  wrapped: ['$.*.*', '$.hasNextPage'],
  objects: ['$'],
};

/** Streams the users out of a JSON text, holding one chunk's worth at a time. */
class JsonReader {
  hasNextPage: boolean = false;
  private readonly parser: JSONParser;
  private readonly records: JsonRecords;
  private readonly lines = new LineCounter();
  private readonly results: ReadResult[] = [];
  private row: number = 0;
  private depth: number = 0;
  private bytesRead: number = 0;
  private tokenOffset: number = 0;
  private valueOffset: number = 0;

  constructor(
    private readonly shape: JsonShape,
    private readonly options: ReadOptions,
  ) {
    this.records = new JsonRecords(options);
    // The empty separator accepts several documents in a row, as when pages of a reply are joined.
    this.parser = new JSONParser({ paths: PATHS[shape.kind], keepStack: false, separator: '' });
    this.parser.onValue = (element): void => this.take(element);
    this.parser.onToken = ({ token, offset }): void => {
      this.tokenOffset = offset;
      if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) this.depth += 1;
      if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) this.depth -= 1;
    };
  }

  *write(chunk: string): Generator<ReadResult> {
    const bytes: Buffer = Buffer.from(chunk);
    try {
      this.parser.write(bytes);
    } catch (error) {
      yield* this.results.splice(0);
      if (error instanceof ImportError) throw error;
      // The parser's own message quotes the file.
      const line: number = this.lines.advance(
        bytes.toString('utf8', 0, Math.max(0, this.tokenOffset - this.bytesRead)),
      );
      throw new ImportError(
        `The file is not valid JSON near line ${line}, at record ${this.row + 1}. ` +
          'Look there for a missing or extra comma, quote or bracket, or a comment.',
      );
    }
    this.bytesRead += bytes.length;
    this.lines.advance(chunk);
    yield* this.results.splice(0);
    if (this.bytesRead - this.valueOffset > MAX_RECORD_SIZE) {
      throw new ImportError(`Record ${this.row + 1} is too large to be one user. Give a JSON array of users.`);
    }
  }

  end(): void {
    try {
      this.parser.end();
      if (this.depth === 0) return;
    } catch {
      // Reported below, without the parser's quotation.
    }
    throw new ImportError(`The JSON is cut off after ${this.row} complete records. Export or copy the file again.`);
  }

  private take({ value, parent, stack }: ParsedElementInfo): void {
    this.valueOffset = this.tokenOffset;
    if (this.shape.kind === 'wrapped') {
      if (stack.length === 1) {
        this.hasNextPage = value === true;
        return;
      }
      const key: unknown = stack[1]?.key;
      if (!Array.isArray(parent)) return;
      if (key !== this.shape.key) {
        if (this.shape.isCertain || countKnownKeys(value, this.options) === 0) return;
        throw new ImportError(
          `The JSON has two lists that could be users, "${this.shape.key}" and "${String(key)}". Keep only one.`,
        );
      }
    }
    this.row += 1;
    this.results.push(this.records.toResult(this.row, value));
  }
}

export async function* readJson(
  text: Text,
  shape: JsonShape,
  options: ReadOptions,
): AsyncGenerator<Iterable<ReadResult>> {
  const reader = new JsonReader(shape, options);
  for await (const chunk of text.chunks) yield reader.write(chunk);
  reader.end();
  if (reader.hasNextPage) {
    options.onNote?.('The file is one page of a longer list (hasNextPage is true), so some users are not in it.');
  }
}
