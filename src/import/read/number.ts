import { isObject } from '../../config/values.js';
import type { Parsed } from './types.js';

const NOT_A_NUMBER: string = 'is not a number. Write it like 1234.5.';
const PLAIN: RegExp = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/i;
const GROUPED: RegExp = /^([+-]?[1-9]\d{0,2}([,.' ])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d+))?$/;

function exact(value: number): Parsed<number> {
  if (Number.isNaN(value)) return { problem: NOT_A_NUMBER };
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? { problem: 'is too large to be kept exactly.' } : { value };
}

/** A lone point is always a decimal point, as databases write it. Reads Mongo's `{ $numberLong }` and its kin too. */
export function parseNumber(value: unknown): Parsed<number> {
  const cell: unknown = isObject(value)
    ? (value.$numberInt ?? value.$numberLong ?? value.$numberDouble ?? value.$numberDecimal)
    : value;
  if (typeof cell === 'number') return exact(cell);
  if (typeof cell !== 'string') return { problem: NOT_A_NUMBER };
  const text: string = cell.trim().replace(/\s/g, ' ').replace(/’/g, "'").replace('\u2212', '-');
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    return { problem: 'is ambiguous: the comma may mark thousands or decimals. Write it like 1234 or 1.234.' };
  }
  if (PLAIN.test(text)) return exact(Number(text.replace(',', '.')));
  const [, whole, , fraction = '0'] = GROUPED.exec(text) ?? [];
  if (whole === undefined) return { problem: NOT_A_NUMBER };
  return exact(Number(`${whole.replace(/[,.' ]/g, '')}.${fraction}`));
}
