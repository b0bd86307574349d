import { isDeepStrictEqual } from 'node:util';
import { isFlatGroup } from '../config/model.js';
import { isObject } from '../config/values.js';
import { isSign, type Sign } from './accounts/signs.js';
import type { Columns } from './columns.js';
import type { Target } from './field-names.js';
import { rowOf } from './inputs.js';
import type { FileRecord } from './read/types.js';
import { isBlank, parseJson } from './read/values.js';
import { type Report, show } from './report.js';

export interface Cell {
  row: number;
  /** As the file spells it. */
  column: string;
  /** `undefined` when blank. */
  value: unknown;
  /** From a CSV file, where JSON is still text. */
  isText?: boolean;
  /** From the config, not the file. */
  isDefault?: boolean;
}

export type SignCell = Cell & { sign: Sign };

/** By the path of their target. */
export type Cells = Map<string, Cell>;

export interface SortedRecord {
  row: number;
  cells: Cells;
  signs: SignCell[];
}

const orBlank = (value: unknown): unknown => (isBlank(value) ? undefined : value);

/** Sorts a record's values by field and by sign. A group given as one object is spread over its fields. */
export function sortRecord(record: FileRecord, columns: Columns, report: Report): SortedRecord {
  const { row, values, isText, joined = [] } = record;
  const sorted: SortedRecord = { row, cells: new Map(), signs: [] };
  const add = (cell: Cell): void => {
    const use = columns.resolve(cell.column);
    if (typeof use !== 'function') {
      put(cell, use);
      return;
    }
    for (const [path, value] of Object.entries(use(cell.value, rowOf(record)))) {
      const derived = { row, column: cell.column, value: orBlank(value) };
      if (isSign(path)) sorted.signs.push({ ...derived, sign: path });
      else put(derived, columns.derived(path, cell.column));
    }
  };
  const put = (cell: Cell, target: Target | undefined): void => {
    if (!target) return;
    if (target.field && isFlatGroup(target.field)) {
      spread(cell, target.path);
      return;
    }
    const { column, value } = cell;
    const earlier = sorted.cells.get(target.path);
    if (earlier?.value === undefined) sorted.cells.set(target.path, cell);
    else if (value !== undefined && !isDeepStrictEqual(value, earlier.value)) {
      const other = `${show(earlier.column)} also gives ${target.path}. Leave one of them out with --ignore.`;
      const twice = 'The other file has two values for this user. Remove one.';
      report.problem({ row, column, message: earlier.column === column ? twice : other });
    }
  };
  const spread = ({ column, value = {} }: Cell, path: string): void => {
    const parsed = parseJson(value);
    if ('problem' in parsed || !isObject(parsed.value)) {
      report.problem({ row, column, message: 'This value must be a JSON object.' });
      return;
    }
    for (const [key, item] of Object.entries(parsed.value))
      add({ row, column: `${path}.${key}`, value: orBlank(item) });
  };
  for (const [column, value] of values) add({ row, column, value: orBlank(value), isText });
  for (const [column, value] of joined) add({ row, column, value: orBlank(value) });
  return sorted;
}
