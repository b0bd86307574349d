import iconv from 'iconv-lite';
import { notText } from './binary.js';
import { detectEncoding } from './encoding.js';
import { ImportError } from './import-error.js';
import { LineCounter } from './lines.js';
import type { Source } from './source.js';
import type { ReadOptions } from './types.js';

const SAMPLE_LENGTH: number = 64 * 1024;

export interface Text {
  /** The beginning, from which the format is detected. */
  sample: string;
  /** All of the text, the sample included. */
  chunks: AsyncIterable<string>;
}

async function* decode(source: Source, encoding: string, options: ReadOptions): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding);
  const lines = new LineCounter();
  // Unicode text may hold U+FFFD; from a code page it can only be a byte that has no character.
  const damage: RegExp = /^(utf|ucs)/i.test(encoding) ? /\0/ : /[\0\ufffd]/;
  const checked = (text: string): string => {
    const at: number = text.search(damage);
    const line: number = lines.advance(at < 0 ? text : text.slice(0, at));
    if (at < 0) return text;
    if (text[at] === '\0') throw notText(line);
    throw new ImportError(`Line ${line} is not valid ${encoding}. Name the right encoding with --encoding.`);
  };
  let bytesRead: number = 0;
  for await (const chunk of source.chunks()) {
    bytesRead += chunk.length;
    options.onProgress?.(bytesRead, source.size);
    const text: string = checked(decoder.write(chunk));
    // DOS tools end a file with Ctrl-Z.
    yield bytesRead === source.size && text.endsWith('\x1a') ? text.slice(0, -1) : text;
  }
  yield checked(decoder.end() ?? '');
}

/** Decodes a file, without its byte-order mark. */
export async function openText(source: Source, options: ReadOptions): Promise<Text> {
  const rest: AsyncGenerator<string> = decode(source, await detectEncoding(source, options), options);
  let start: string = '';
  while (start.length < SAMPLE_LENGTH) {
    const next: IteratorResult<string> = await rest.next();
    if (next.done) break;
    start += next.value;
  }
  const sample: string = start.replace(/^\ufeff+/, '');
  async function* chunks(): AsyncGenerator<string> {
    yield sample;
    yield* rest;
  }
  return { sample, chunks: chunks() };
}
