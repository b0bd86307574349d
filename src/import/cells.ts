import { isDeepStrictEqual } from 'node:util';
import { isFlatGroup } from '../config/model.js';
import { isObject } from '../config/values.js';
import type { Columns } from './columns.js';
import type { FileRecord, Parsed } from './read/types.js';
import { isBlank } from './read/values.js';
import { type Report, show } from './report.js';

export interface Cell {
  row: number;
  /** As the file spells it. */
  column: string;
  /** `undefined` when blank. */
  value: unknown;
  /** From a CSV file, where JSON is still text. */
  isText?: boolean;
}

/** By the path of their target. */
export type Cells = Map<string, Cell>;

export function parseJson(value: unknown): Parsed<unknown> {
  try {
    return { value: typeof value === 'string' ? (JSON.parse(value) as unknown) : value };
  } catch {
    return { problem: 'is not valid JSON.' };
  }
}

/** Sorts a record's values by field. A group given as one object is spread over its fields. */
export function cellsOf({ row, values, isText }: FileRecord, columns: Columns, report: Report): Cells {
  const cells: Cells = new Map();
  const add = (cell: Cell): void => {
    const { column, value } = cell;
    const target = columns.resolve(column);
    if (!target) return;
    if (target.field && isFlatGroup(target.field)) {
      spread(cell, target.path);
      return;
    }
    const earlier = cells.get(target.path);
    if (earlier?.value === undefined) cells.set(target.path, cell);
    else if (value !== undefined && !isDeepStrictEqual(value, earlier.value)) {
      const message = `${show(earlier.column)} also gives ${target.path}. Leave one of them out with --ignore.`;
      report.problem({ row, column, message });
    }
  };
  const spread = ({ column, value = {} }: Cell, path: string): void => {
    const parsed = parseJson(value);
    if ('problem' in parsed || !isObject(parsed.value)) {
      report.problem({ row, column, message: 'This value must be a JSON object.' });
      return;
    }
    for (const [key, item] of Object.entries(parsed.value)) {
      add({ row, column: `${path}.${key}`, value: isBlank(item) ? undefined : item });
    }
  };
  for (const [column, value] of values) add({ row, column, value: isBlank(value) ? undefined : value, isText });
  return cells;
}
