import { asObject, isObject, isStorableText } from '../../config/values.js';
import { parseHash } from '../../credentials/hashes/formats.js';
import type { Cell, SignCell } from '../cells.js';
import type { Dates } from '../dates.js';
import { parseJson } from '../read/values.js';
import { type Report, show } from '../report.js';
import { textOf, wordOf } from '../systems/system.js';
import { flagOf, isEmpty, isFactor, isSet, type Sign, signOfName } from './signs.js';

export interface Suspension {
  reason?: string;
  until?: string;
}

/** What one cell says. `unset` is a blank or a 0 that keeps a user out only if the column is in use. */
type Verdict = 'fine' | 'banned' | 'deleted' | 'unverified' | 'doubt' | 'unset';

const MAX_DEPTH = 8;

const WORDS: [RegExp, Verdict][] = [
  [/^(active|activated|enabled|ok|normal|verified|confirmed|approved|registered)$/, 'fine'],
  [/^(banned|blocked|disabled|suspended|deactivated|inactive)$/, 'banned'],
  [/^(soft)?(deleted|removed)$/, 'deleted'],
  [/^(unverified|unconfirmed|pending(verification|confirmation))$/, 'unverified'],
  [/^(locked|frozen|closed|archived|terminated|rejected)$/, 'doubt'],
];

const byWord = (value: unknown): Verdict | undefined => WORDS.find(([pattern]) => pattern.test(wordOf(value)))?.[1];

const byFlag = (value: unknown, yes: Verdict, no: Verdict): Verdict => {
  const flag = flagOf(value);
  if (flag === undefined) return 'doubt';
  return flag ? yes : no;
};

const VERDICTS: Partial<Record<Sign, (value: unknown) => Verdict>> = {
  '@banned': (value) => byFlag(value, 'banned', 'fine'),
  '@deleted': (value) => byFlag(value, 'deleted', 'fine'),
  '@active': (value) => (isEmpty(value) ? 'unset' : (byWord(value) ?? byFlag(value, 'fine', 'banned'))),
  '@status': (value) => (isEmpty(value) ? 'fine' : (byWord(value) ?? byFlag(value, 'doubt', 'unset'))),
  '@mayBeStatus': (value) => {
    const isHarmlessWord = ['fine', 'unverified', undefined].includes(byWord(value));
    return isHarmlessWord && !hidesSwitch(value) ? 'fine' : 'doubt';
  },
  '@mayBeOff': (value) => (isSet(value) ? 'doubt' : 'fine'),
  '@hidesSwitch': () => 'doubt',
  '@mayBeOn': (value) => {
    if (isEmpty(value)) return 'unset';
    return byWord(value) === 'fine' ? 'fine' : byFlag(value, 'fine', 'doubt');
  },
};

const verdictOf = ({ sign, value }: Pick<SignCell, 'sign' | 'value'>): Verdict => VERDICTS[sign]?.(value) ?? 'fine';

export const says = (signs: SignCell[], verdict: Verdict): boolean => signs.some((cell) => verdictOf(cell) === verdict);

/** Whether a JSON object, such as a user's metadata, has a key that would be followed as a column. */
export function hidesSwitch(value: unknown, depth = 0): boolean {
  const parsed = typeof value === 'string' && value.startsWith('{') ? parseJson(value) : { value };
  const entries = 'value' in parsed ? Object.entries(asObject(parsed.value)) : [];
  const hidesFurtherDown = (item: unknown): boolean =>
    isObject(item) && depth < MAX_DEPTH && hidesSwitch(item, depth + 1);
  return entries.some(([key, item]) => isSwitched(signOfName(key), item, depth) || hidesFurtherDown(item));
}

function isSwitched(sign: Sign | undefined, value: unknown, depth: number): boolean {
  if (sign === '@banned' || sign === '@deleted' || isFactor(sign)) return isSet(value);
  // Neither unset nor a date that has passed.
  if (sign === '@bannedUntil') return flagOf(value) === undefined;
  // Further down, `enabled` and `status` are about something else, such as a newsletter.
  const isAboutUser = depth === 0 && (sign === '@active' || sign === '@status');
  return isAboutUser && ['banned', 'deleted'].includes(verdictOf({ sign, value }));
}

/** `banned` and `ban_expires` are about one ban. `is_active` and `banned_until` are about two. */
const banOf = ({ column }: Cell): string | undefined =>
  /ban|block|suspen|disab|deactiv/i.exec(column)?.[0].toLowerCase();

function wayOn({ column, sign }: SignCell): string {
  const [ignore, map] = [`--ignore ${show(column)}`, (to: string): string => `--map ${show(`${column}=${to}`)}`];
  const follow = {
    '@mayBeOff': `If a yes or a date does, pass ${map('@banned')} or ${map('@deleted')}.`,
    '@mayBeOn': `If a no does, pass ${map('@active')}, or ${map('_verified')} if it means an unverified address.`,
    '@status': 'Export the column with the words active, unverified, banned and deleted.',
    '@mayBeStatus': 'If it does, export a column "banned" too.',
    '@hidesSwitch': 'A key in it names a ban, a deletion or a second factor: export that key as a column.',
    '@banReason': 'If it does, export a column "banned" too.',
  }[sign as string];
  return `This may keep the user out. ${follow ?? 'Write true or false.'} To let such users in, pass ${ignore}.`;
}

/** Judges whether the old system kept a user out. What is in doubt stops the import. */
export class Standing {
  /** By column: its `unset` cells, and whether any other cell has a value. */
  private readonly unset = new Map<string, { cells: SignCell[]; total: number; isInUse: boolean }>();

  constructor(
    private readonly dates: Dates,
    private readonly report: Report,
  ) {}

  /** For a row that is not left out. */
  async suspension(signs: SignCell[]): Promise<Suspension | undefined> {
    const ends = signs.filter(({ sign, value }) => sign === '@bannedUntil' && !isEmpty(value) && value !== '0');
    // The start of an epoch stands for no end, in a column that takes no null.
    const realEnds = ends.filter(({ value }) => flagOf(value) !== false);
    const hasEnd = (ban: string | undefined): boolean =>
      ban !== undefined && realEnds.some((end) => banOf(end) === ban);
    const isEndless = (cell: SignCell): boolean => verdictOf(cell) === 'banned' && !hasEnd(banOf(cell));
    let last = signs.some(isEndless) ? Infinity : 0;
    for (const end of ends) last = Math.max(last, await this.timeOf(end));
    this.raiseDoubts(signs, last === Infinity);
    if (last <= Date.now()) return undefined;
    const reason = textOf(signs.find(({ sign }) => sign === '@banReason')?.value);
    return {
      reason: reason !== '' && isStorableText(reason) ? reason : undefined,
      until: last === Infinity ? undefined : new Date(last).toISOString(),
    };
  }

  /** For a row with no hash, whose password may be in a column that nothing reads. */
  lookForHash(signs: SignCell[]): void {
    for (const { sign, row, column, value } of signs) {
      if (sign !== '@mayBeHash' || !parseHash({ hash: textOf(value) })) continue;
      const message = `This is a password hash. Pass --map ${show(`${column}=hash`)}, or --ignore ${show(column)}.`;
      this.report.problem({ row, column, message });
    }
  }

  /** Call it after the last row. */
  finish(): void {
    for (const { cells, total, isInUse } of this.unset.values()) {
      if (!isInUse) continue;
      for (const cell of cells) this.doubt(cell);
      this.report.countUnlisted(total - cells.length);
    }
  }

  private async timeOf(cell: Cell): Promise<number> {
    if (/^(infinity|forever|permanent)$/i.test(textOf(cell.value))) return Infinity;
    const parsed = await this.dates.parseEnd(cell.value, cell.column);
    if ('value' in parsed) return Date.parse(parsed.value);
    this.report.problem({ ...cell, message: `This value ${parsed.problem}` });
    return 0;
  }

  /** A doubt about a user who is kept out anyway changes nothing. */
  private raiseDoubts(signs: SignCell[], isKeptOut: boolean): void {
    const explainsReason = signs.some(({ sign }) => ['@banned', '@bannedUntil', '@active', '@status'].includes(sign));
    for (const cell of signs) {
      const isLoneReason = cell.sign === '@banReason' && !explainsReason && !isEmpty(cell.value);
      const verdict = isLoneReason ? 'doubt' : verdictOf(cell);
      if (verdict === 'doubt' && !isKeptOut) this.doubt(cell);
      if (!['@active', '@status', '@mayBeOn'].includes(cell.sign)) continue;
      const column = this.unset.get(cell.column) ?? { cells: [], total: 0, isInUse: false };
      this.unset.set(cell.column, column);
      if (verdict !== 'unset') column.isInUse ||= !isEmpty(cell.value);
      else if (!isKeptOut && ++column.total <= this.report.limit) column.cells.push(cell);
    }
  }

  private doubt(cell: SignCell): void {
    // JSON may hold a secret beside the switch.
    const isJson = typeof cell.value === 'object' || /^[[{]/.test(textOf(cell.value));
    const value = cell.sign === '@hidesSwitch' || isJson ? undefined : cell.value;
    this.report.problem({ ...cell, value, message: wayOn(cell) });
  }
}
