import { isObject } from '../../config/values.js';
import { columnKey } from './column-key.js';
import type { ReadOptions, ReadResult } from './types.js';

const MAX_CACHED_NAMES: number = 1000;

export function countKnownKeys(value: unknown, options: ReadOptions): number {
  return isObject(value) ? Object.keys(value).filter((name): boolean => options.isKnownColumn(name.trim())).length : 0;
}

/** Turns parsed JSON values into records. */
export class JsonRecords {
  /** The folded key of each name seen, or null for an unknown one. */
  private readonly keys = new Map<string, string | null>();

  constructor(private readonly options: ReadOptions) {}

  toResult(row: number, record: unknown): ReadResult {
    if (!isObject(record)) return { row, problem: 'The record is not a JSON object. Write each user as { ... }.' };
    const values = new Map<string, unknown>();
    const seen = new Map<string, string>();
    for (const written of Object.keys(record)) {
      const name: string = written.trim();
      const value: unknown = record[written];
      const key: string | null = this.knownKey(name);
      if (key !== null) {
        const earlier: string | undefined = seen.get(key);
        if (earlier !== undefined) {
          if (values.get(earlier) === value) continue;
          return { row, problem: `"${earlier}" and "${name}" are the same column with two values. Remove one.` };
        }
        if (Number.isInteger(value) && !Number.isSafeInteger(value)) {
          return { row, problem: `"${name}" is too large a number to be read exactly. Put it in quotes.` };
        }
        seen.set(key, name);
      }
      values.set(name, value);
    }
    if (seen.size > 0) return { row, values };
    return { row, problem: 'The record has no known column, such as email. Give a JSON array of users.' };
  }

  private knownKey(name: string): string | null {
    let key: string | null | undefined = this.keys.get(name);
    if (key === undefined) {
      key = this.options.isKnownColumn(name) ? columnKey(name) : null;
      if (this.keys.size < MAX_CACHED_NAMES) this.keys.set(name, key);
    }
    return key;
  }
}
