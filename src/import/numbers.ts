import { parseNumber } from './read/number.js';
import type { Parsed } from './read/types.js';
import type { Problem, Report } from './report.js';

const MAY_BE_THOUSANDS = /^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$/;
/** As in 12,5 and 1.234.567. */
const POINT_IS_NO_DECIMAL = /^[^,]*,\d+\s*$|\..*\./;
const DECIMAL = 'The point in a number such as 1.234 is read as a decimal point in';
const AMBIGUOUS =
  'This value is ambiguous, since other numbers in the file have a decimal comma or points between thousands. ' +
  'Save the column without thousands separators.';

type Place = Omit<Problem, 'message'> & { column: string };

/** Reads numbers, and lets the rest of the file tell whether 1.234 can be taken for a fraction. */
export class Numbers {
  /** The first doubtful value of each field. */
  private readonly doubtful = new Map<string, Place>();
  private pointIsNoDecimal = false;

  constructor(private readonly report: Report) {}

  parse(value: unknown, path: string, place: () => Place): Parsed<number> {
    const parsed = parseNumber(value);
    if (typeof value !== 'string' || 'problem' in parsed) return parsed;
    this.pointIsNoDecimal ||= POINT_IS_NO_DECIMAL.test(value);
    if (MAY_BE_THOUSANDS.test(value) && !this.doubtful.has(path)) this.doubtful.set(path, place());
    return parsed;
  }

  /** Call it after the last row. */
  finish(): void {
    for (const place of this.doubtful.values()) {
      if (this.pointIsNoDecimal) this.report.problem({ ...place, message: AMBIGUOUS });
      else this.report.noteColumn(DECIMAL, place.column);
    }
  }
}
