import { parseArgs } from 'node:util';
import type { ImportOptions } from '../import/job.js';
import { ImportError } from '../import/read/import-error.js';
import { SYSTEM_NAMES } from '../import/systems/systems.js';

export const USAGE = `Usage: nest-collection-auth import --collection SLUG [options] FILE...

Adds the rows of CSV, JSON or JSON Lines files to a collection: all of them, or none.
The system that wrote them is told from their columns.

Options:
  --collection SLUG      The collection to fill
  --config FILE          The config. Without it, the demo is used.
  --dry-run              Check everything and keep nothing
  --from SYSTEM          The system, if it is not told rightly
  --old-id FIELD         Put the file's ids into this text field, and give new ones
  --hash-config FILE     Firebase's password hash parameters
  --allow-lost-second-factor
                         Import users whose second factor cannot be carried over
  --map COLUMN=FIELD     Put a column into a field of another name (repeatable)
  --ignore COLUMN        Leave a column out (repeatable)
  --encoding NAME        Such as windows-1250, for a file that is not Unicode
  --date-order dmy|mdy   How to read 01/02/2024

Systems: ${SYSTEM_NAMES.join(', ')}.
With PAYLOAD_SECRET set to the secret of a Payload app, its API keys are kept.`;

const OPTIONS = {
  collection: { type: 'string' },
  config: { type: 'string' },
  'dry-run': { type: 'boolean', default: false },
  from: { type: 'string' },
  'old-id': { type: 'string' },
  'hash-config': { type: 'string' },
  'allow-lost-second-factor': { type: 'boolean', default: false },
  map: { type: 'string', multiple: true },
  ignore: { type: 'string', multiple: true },
  encoding: { type: 'string' },
  'date-order': { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

export type Arguments = Omit<ImportOptions, 'canSeal'> & {
  collection: string;
  config?: string;
  hashConfig?: string;
};

function mapping(text: string): [string, string] {
  const [, column, field] = /^(.+)=([^=]+)$/.exec(text) ?? [];
  if (column && field) return [column.trim(), field.trim()];
  throw new ImportError('--map takes COLUMN=FIELD, as in --map surname=lastName.');
}

/** Gives `undefined` for `--help`. */
export function readArguments(args: string[]): Arguments | undefined {
  const { values, positionals: files } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const { collection, config, encoding, from, help, map = [], ignore = [], 'date-order': dateOrder } = values;
  if (help) return undefined;
  if (collection === undefined) throw new ImportError(`Name the collection with --collection.\n\n${USAGE}`);
  if (files.length === 0) throw new ImportError(`Name a file to import.\n\n${USAGE}`);
  if (from !== undefined && !SYSTEM_NAMES.includes(from)) {
    throw new ImportError(`--from must be one of: ${SYSTEM_NAMES.join(', ')}.`);
  }
  if (dateOrder !== undefined && dateOrder !== 'dmy' && dateOrder !== 'mdy') {
    throw new ImportError('--date-order must be dmy or mdy.');
  }
  return {
    ...{ collection, config, files, from, encoding, dateOrder, ignore },
    map: map.map(mapping),
    dryRun: values['dry-run'],
    oldId: values['old-id'],
    hashConfig: values['hash-config'],
    allowLostSecondFactor: values['allow-lost-second-factor'],
  };
}
