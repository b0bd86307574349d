import { parseArgs } from 'node:util';
import type { ImportOptions } from '../import/import-file.js';
import { ImportError } from '../import/read/import-error.js';

export const USAGE = `Usage: nest-collection-auth import --collection SLUG [options] FILE

Adds the rows of a CSV, JSON or JSON Lines file to a collection: all of them, or none.

Options:
  --collection SLUG      The collection to fill
  --config FILE          The config. Without it, the demo is used.
  --dry-run              Check everything and keep nothing
  --map COLUMN=FIELD     Put a column into a field of another name (repeatable)
  --ignore COLUMN        Leave a column out (repeatable)
  --encoding NAME        Such as windows-1250, for a file that is not Unicode
  --date-order dmy|mdy   How to read 01/02/2024

With PAYLOAD_SECRET set to the secret of a Payload app, its API keys are kept.`;

const OPTIONS = {
  collection: { type: 'string' },
  config: { type: 'string' },
  'dry-run': { type: 'boolean', default: false },
  map: { type: 'string', multiple: true },
  ignore: { type: 'string', multiple: true },
  encoding: { type: 'string' },
  'date-order': { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

export type Arguments = ImportOptions & { collection: string; config?: string };

function mapping(text: string): [string, string] {
  const [, column, field] = /^(.+)=([^=]+)$/.exec(text) ?? [];
  if (column && field) return [column.trim(), field.trim()];
  throw new ImportError('--map takes COLUMN=FIELD, as in --map surname=lastName.');
}

/** Gives `undefined` for `--help`. */
export function readArguments(args: string[]): Arguments | undefined {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const { collection, config, encoding, help, map = [], ignore = [], 'date-order': dateOrder } = values;
  const [file, ...others] = positionals;
  if (help) return undefined;
  if (collection === undefined) throw new ImportError(`Name the collection with --collection.\n\n${USAGE}`);
  if (file === undefined || others.length > 0) throw new ImportError(`Name one file to import.\n\n${USAGE}`);
  if (dateOrder !== undefined && dateOrder !== 'dmy' && dateOrder !== 'mdy') {
    throw new ImportError('--date-order must be dmy or mdy.');
  }
  return { collection, config, file, encoding, dateOrder, ignore, map: map.map(mapping), dryRun: values['dry-run'] };
}
