import { DATE_ORDERS, type DateOrder, FIRST_PART } from './read/calendar-day.js';
import { parseDate } from './read/date.js';
import type { FileRecord, Parsed, ReadResult } from './read/types.js';
import type { Report } from './report.js';

const DAY_AND_MONTH = /^\s*(\d\d?)([-/.]) ?(\d\d?)\2/;
const SHORT_YEARS = 'Two-digit years are read as 1950 or later in';

/** The order that a value can only have. */
function orderOf(value: unknown): DateOrder | undefined {
  const [, first, , second] = (typeof value === 'string' ? DAY_AND_MONTH.exec(value) : null) ?? [];
  const [firstIsDay, secondIsDay] = [Number(first) > 12, Number(second) > 12];
  if (firstIsDay === secondIsDay) return undefined;
  return firstIsDay ? 'dmy' : 'mdy';
}

/** Reads dates, and lets the other rows of a column settle whether 01/02 has the day or the month first. */
export class Dates {
  private orders?: Promise<Map<string, Set<DateOrder>>>;

  constructor(
    private readonly given: DateOrder | undefined,
    private readonly readAgain: () => AsyncIterable<ReadResult>,
    private readonly isKnownColumn: (name: string) => boolean,
    private readonly report: Report,
  ) {}

  async parse(value: unknown, column: string): Promise<Parsed<string>> {
    let dateOrder = this.given;
    const separator = typeof value === 'string' ? DAY_AND_MONTH.exec(value)?.[2] : undefined;
    if (!dateOrder && separator) {
      const seen = (await (this.orders ??= this.scan())).get(column) ?? new Set();
      if (seen.size > 1) return { problem: 'is in a column that has both day-first and month-first dates.' };
      // Dotted dates put the day first wherever they are in use.
      dateOrder = [...seen][0] ?? (separator === '.' ? 'dmy' : undefined);
      if (dateOrder) this.report.noteColumn(`Dates are read with the ${FIRST_PART[dateOrder]} first in`, column);
    }
    const parsed = parseDate(value, { dateOrder, onShortYear: () => this.report.noteColumn(SHORT_YEARS, column) });
    return 'problem' in parsed ? parsed : { value: parsed.value.toISOString() };
  }

  /** The end of a ban or lock. A spreadsheet writes 2124 as 24, which would end it. */
  async parseEnd(value: unknown, column: string): Promise<Parsed<string>> {
    const problem = 'has a two-digit year, which does not show whether it has passed. Write all four digits.';
    const shortYears: DateOrder[] = [];
    for (const dateOrder of DATE_ORDERS) parseDate(value, { dateOrder, onShortYear: () => shortYears.push(dateOrder) });
    return shortYears.length > 0 ? { problem } : this.parse(value, column);
  }

  private async scan(): Promise<Map<string, Set<DateOrder>>> {
    const orders = new Map<string, Set<DateOrder>>();
    for await (const record of this.readAgain()) {
      for (const [column, value] of (record as Partial<FileRecord>).values ?? []) {
        const order = orderOf(value);
        if (!order || orders.get(column)?.has(order) || !this.isKnownColumn(column)) continue;
        if ('value' in parseDate(value)) orders.set(column, (orders.get(column) ?? new Set<DateOrder>()).add(order));
      }
    }
    return orders;
  }
}
