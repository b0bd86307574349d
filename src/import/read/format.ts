import { JSONParser } from '@streamparser/json';
import { isObject } from '../../config/values.js';
import { ImportError } from './import-error.js';
import { countKnownKeys } from './json-record.js';
import { LINE_BREAK } from './lines.js';
import type { ReadOptions } from './types.js';

/** Where the users are in a JSON text: in its array, under a key, or one object after another. */
export type JsonShape = { kind: 'array' } | { kind: 'wrapped'; key: string; isCertain?: boolean } | { kind: 'objects' };
export type Format = { kind: 'csv' } | { kind: 'lines' } | JsonShape;

const PREFACED_JSON: RegExp = /^\s*(?:(?:\/[/*]|#|```).*[\r\n]\s*)+(?:\[\s*)?\{\s*"/;

/** As much of the first JSON value as the sample holds. */
function firstValue(sample: string): unknown {
  const parser = new JSONParser();
  let root: unknown;
  parser.onValue = ({ value, parent, stack }): void => {
    root ??= stack[1]?.value ?? parent ?? value;
  };
  try {
    parser.write(sample);
  } catch {
    // The reader reports bad syntax with its place.
  }
  return root;
}

/** A user can hold an array of objects too, such as sessions, but has more known keys than they have. */
function wrapperKey(root: unknown, options: ReadOptions): string | undefined {
  if (!isObject(root)) return undefined;
  const ownCount: number = countKnownKeys(root, options);
  let best: string | undefined;
  let bestCount: number = ownCount === 0 ? -1 : ownCount;
  for (const [key, value] of Object.entries(root)) {
    if (!Array.isArray(value)) continue;
    const count: number = countKnownKeys(value.find(isObject), options);
    if (count > bestCount) [best, bestCount] = [key, count];
  }
  return best;
}

/** Looks past the first line, so that a bad one is reported as one row's problem. */
function hasObjectLine(sample: string): boolean {
  const lines: string[] = sample.split(LINE_BREAK).filter((line): boolean => line.trim() !== '');
  return lines[0]?.trim() !== '{' && lines.slice(0, 5).some((line): boolean => /^\s*\{.*\}[\s,]*$/s.test(line));
}

export function detectFormat(sample: string, options: ReadOptions): Format {
  if (sample.trim() === '') throw new ImportError('The file is empty. Export the users again.');
  if (/^\s*\[\s*(?:[[\]{"]|null|$)/.test(sample)) return { kind: 'array' };
  if (!/^\s*\{/.test(sample)) {
    if (!PREFACED_JSON.test(sample)) return { kind: 'csv' };
    throw new ImportError('The JSON has a comment or a ``` line above it. Remove everything that is not JSON.');
  }
  const root: unknown = firstValue(sample);
  const known: string | undefined = isObject(root) ? options.listOf?.(root) : undefined;
  if (known !== undefined) return { kind: 'wrapped', key: known, isCertain: true };
  const key: string | undefined = wrapperKey(root, options);
  if (key !== undefined) return { kind: 'wrapped', key };
  return hasObjectLine(sample) ? { kind: 'lines' } : { kind: 'objects' };
}
