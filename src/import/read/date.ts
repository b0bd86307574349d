import { DateTime, FixedOffsetZone } from 'luxon';
import { isObject } from '../../config/values.js';
import { type CalendarDay, type DateOrder, FIRST_PART, NOT_A_DATE, parseCalendarDay } from './calendar-day.js';
import { parseNumber } from './number.js';
import type { Parsed } from './types.js';

export interface DateOptions {
  dateOrder?: DateOrder;
  onShortYear?: () => void;
}

const MAX_LENGTH: number = 100;
/** Hours from UTC: the names of RFC 2822 and those of Europe. */
const ZONES: ReadonlyMap<string, number> = new Map([
  ...Object.entries({ z: 0, ut: 0, utc: 0, gmt: 0, wet: 0, cet: 1, cest: 2, eet: 2, eest: 3 }),
  ...Object.entries({ est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7 }),
]);
const TIME: RegExp =
  /^(.+?)(?:t|,? (?:at |um |à )?)(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?)?(.*)$/;

/** Minutes from UTC. */
function zoneOffset(zone: string): number | undefined {
  const [, sign, hours, minutes = '0'] = /^(?:gmt|utc)? ?([+-])(\d\d?)(?::?([0-5]\d))?(?: utc)?$/.exec(zone) ?? [];
  if (sign !== undefined && Number(hours) <= 15) return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes));
  const named: number | undefined = zone === '' ? 0 : ZONES.get(zone);
  return named === undefined ? undefined : named * 60;
}

function fromMillis(millis: number): Parsed<Date> {
  const date = new Date(Math.round(millis));
  return date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? { value: date } : { problem: NOT_A_DATE };
}

/** Seconds and milliseconds are told apart by size, which holds from 1973 to 2286. */
function fromEpoch(count: number): Parsed<Date> {
  if (count >= 1e8 && count < 1e10) return fromMillis(count * 1000);
  if (count >= 1e11 && count < 1e13) return fromMillis(count);
  return { problem: "is a number, but no clear Unix time. If it is a spreadsheet's day count, format it as a date." };
}

function fromText(text: string, { dateOrder: order, onShortYear }: DateOptions): Parsed<Date> {
  const [, datePart = text, hours = '0', minutes = '0', seconds = '0', fraction = '', half, zone = ''] =
    TIME.exec(text) ?? [];
  const day: Parsed<CalendarDay> = parseCalendarDay(datePart, order);
  if ('problem' in day) return day;
  if (day.value.isShortYear) onShortYear?.();
  const offset: number | undefined = zoneOffset(zone.trim());
  if (offset === undefined) return { problem: 'has an unknown time zone. Write an offset such as +01:00.' };
  const time: DateTime = DateTime.fromObject(
    {
      year: day.value.year,
      month: day.value.month,
      day: day.value.day,
      hour: half === undefined ? Number(hours) : (Number(hours) % 12) + (half === 'p' ? 12 : 0),
      minute: Number(minutes),
      second: Number(seconds),
      millisecond: Number(fraction.slice(0, 3).padEnd(3, '0')),
    },
    { zone: FixedOffsetZone.instance(offset) },
  );
  if (time.isValid && (half === undefined || Number(hours) <= 12)) return fromMillis(time.toMillis());
  return { problem: `is a day or time that does not exist${order ? ` with the ${FIRST_PART[order]} first` : ''}.` };
}

function normalise(text: string): string {
  return text
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(/(?<=\d) \([^()]*\)$/, '') // the zone's name after its offset, from Date#toString
    .replace(/^(\d{8})t(\d\d)(\d\d)(\d\d)/, '$1t$2:$3:$4') // ISO 8601's basic form
    .replace(/^([a-z]{3} [a-z]{3} \d\d?) (\d\d:.*) (\d{4})$/, '$1 $3 $2'); // date(1) puts the year last
}

/** A date without a zone is in UTC, whatever the zone of the machine. */
export function parseDate(value: unknown, options: DateOptions = {}): Parsed<Date> {
  const cell: unknown = isObject(value) ? value.$date : value;
  if (isObject(value) && typeof cell !== 'string') {
    const millis: Parsed<number> = parseNumber(cell);
    return 'problem' in millis ? { problem: NOT_A_DATE } : fromMillis(millis.value);
  }
  const text: string = typeof cell === 'string' || typeof cell === 'number' ? `${cell}`.trim() : '';
  if (text.length > MAX_LENGTH) return { problem: NOT_A_DATE };
  if (/^\d+(?:\.\d+)?$/.test(text) && !/^\d{8}$/.test(text)) return fromEpoch(Number(text));
  return fromText(normalise(text), options);
}
