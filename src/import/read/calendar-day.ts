import { Info } from 'luxon';
import type { Parsed } from './types.js';

export type DateOrder = 'dmy' | 'mdy';

export const DATE_ORDERS: readonly DateOrder[] = ['dmy', 'mdy'];
/** The part that each order puts first, for messages. */
export const FIRST_PART: Record<DateOrder, string> = { dmy: 'day', mdy: 'month' };

export interface CalendarDay {
  year: number;
  month: number;
  day: number;
  isShortYear: boolean;
}

export const NOT_A_DATE: string = 'is not a date. Write it like 2024-01-31 or 2024-01-31T09:30:00Z.';

const LOCALES: readonly string[] = ['en', 'de', 'fr', 'es', 'it', 'nl', 'pt'];
const WEEKDAY: RegExp = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
let monthNames: string[][] | undefined;

/** The month that a name, or three or more of its first letters, can only mean. */
function monthNamed(word: string): number | undefined {
  monthNames ??= LOCALES.map((locale): string[] => Info.months('long', { locale }).map((m): string => m.toLowerCase()));
  const months = new Set<number>(
    monthNames.flatMap((names): number[] =>
      names.flatMap((name, i): number[] => (name.startsWith(word) ? [i + 1] : [])),
    ),
  );
  return word.length >= 3 && months.size === 1 ? [...months][0] : undefined;
}

/** Two-digit years fall in 1950 to 2049, as in RFC 2822. One still to come may as well be a birth year. */
function calendarDay(year: string, month: string | number, day: string): Parsed<CalendarDay> {
  const isShortYear: boolean = year.length !== 4;
  const century: number = Number(year) < 50 ? 2000 : 1900;
  const fullYear: number = isShortYear ? century + Number(year) : Number(year);
  if (isShortYear && fullYear > new Date().getUTCFullYear()) {
    return { problem: 'has a two-digit year that may be in either century. Write all four digits.' };
  }
  return { value: { year: fullYear, month: Number(month), day: Number(day), isShortYear } };
}

function withMonthName(text: string): Parsed<CalendarDay> {
  const words: string[] = text
    .replace(WEEKDAY, '')
    .replace(/(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b/g, '')
    .split(/[ ,./-]+|(?<=\d)(?=\p{L})|(?<=\p{L})(?=\d)/u)
    .filter(Boolean);
  const [first = '', last = ''] = words.filter((word): boolean => /^\d+$/.test(word));
  const month: number | undefined = monthNamed(words.find((word): boolean => /\D/.test(word)) ?? '');
  const [year, day] = first.length === 4 ? [first, last] : [last, first];
  const complete: boolean = words.length === 3 && /^(?:\d\d){1,2}$/.test(year) && /^\d\d?$/.test(day);
  return complete && month !== undefined ? calendarDay(year, month, day) : { problem: NOT_A_DATE };
}

/** Reads the lower-case date part of a cell. Whether the day exists is for the caller to check. */
export function parseCalendarDay(text: string, order: DateOrder | undefined): Parsed<CalendarDay> {
  const yearFirst: RegExpExecArray | null =
    /^(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?$/.exec(text) ?? /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (yearFirst) return calendarDay(yearFirst[1] ?? '', yearFirst[2] ?? '', yearFirst[3] ?? '');
  const [, a = '', separator, b = '', year] = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/.exec(text) ?? [];
  if (year === undefined) return withMonthName(text);
  // Dotted dates put the day first wherever they are in use.
  const dayFirst: boolean = Number(a) > 12 || Number(a) === Number(b) || (separator === '.' && Number(b) <= 12);
  const resolved: DateOrder | undefined = order ?? (dayFirst ? 'dmy' : Number(b) > 12 ? 'mdy' : undefined);
  if (resolved === undefined) {
    return { problem: 'may have the day or the month first. Pass --date-order dmy or --date-order mdy.' };
  }
  return resolved === 'dmy' ? calendarDay(year, b, a) : calendarDay(year, a, b);
}
