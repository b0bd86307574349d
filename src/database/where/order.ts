import type { Model } from '../../config/model.js';
import type { Statement } from '../sql.js';
import { compileSortKey } from './compile.js';
import type { Order } from './condition.js';

export interface SortKey {
  sql: string;
  descending: boolean;
}

export const sortKeys = (model: Model, alias: string, orders: Order[], statement: Statement): SortKey[] =>
  orders.map(({ path, descending }) => ({
    sql: compileSortKey(model, alias, path, statement),
    descending,
  }));

export const orderBy = (keys: SortKey[]): string =>
  `order by ${keys.map(({ sql, descending }) => (descending ? `${sql} desc` : sql)).join(', ')}`;

/** A row's sort keys as Postgres writes them, so that no digit is lost. The last is its id. */
export type Position = (string | null)[];

/** Conditions that share no row and together match those after a position. A null sorts above every value. */
export function rangesAfter(keys: SortKey[], position: Position, statement: Statement): string[] {
  const ranges: string[] = [];
  const ties: string[] = [];
  const addRange = (test: string): number => ranges.push([...ties, test].join(' and '));
  for (const [at, { sql, descending }] of keys.entries()) {
    const value = position[at];
    if (value === null) {
      if (descending) addRange(`${sql} is not null`);
      ties.push(`${sql} is null`);
      continue;
    }
    const bound = statement.bind(value);
    addRange(`${sql} ${descending ? '<' : '>'} ${bound}`);
    if (!descending && at < keys.length - 1) addRange(`${sql} is null`);
    ties.push(`${sql} = ${bound}`);
  }
  return ranges;
}
