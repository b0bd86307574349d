import { isObject } from '../../config/values.js';
import { DATE_ORDERS } from '../read/calendar-day.js';
import { columnKey } from '../read/column-key.js';
import { parseDate } from '../read/date.js';
import { isBlank, parseBoolean, parseJson } from '../read/values.js';

/** The signs that `--map` can give a column. */
export const MAPPABLE_SIGNS = ['@banned', '@bannedUntil', '@active', '@deleted', '@totpSecret'] as const;

/** What a column says about an account, where no field holds that. */
export type Sign =
  | (typeof MAPPABLE_SIGNS)[number]
  | '@banReason'
  /** A word such as `active` or `banned`. Any other value is in doubt. */
  | '@status'
  /** As `@status`, but other values pass: `state` is often part of an address. */
  | '@mayBeStatus'
  /** A yes may keep the user out. */
  | '@mayBeOff'
  /** A no may keep the user out. */
  | '@mayBeOn'
  | '@mayBeHash'
  /** The column holds JSON in which a key switches the account off, or a second factor on. */
  | '@hidesSwitch'
  | '@noPerson'
  /** If it is set, the user has a second factor. */
  | '@factor'
  /** As `@factor`, and a no overrules a secret: the user never finished enrolling. */
  | '@factorSwitch'
  /** A list of `{ provider, subject }`. */
  | '@identities'
  /** The value is text for the report. */
  | '@note'
  | '@problem';

export const isSign = (path: string): path is Sign => path.startsWith('@');

export const isFactor = (sign: Sign | undefined): boolean =>
  sign === '@factor' || sign === '@factorSwitch' || sign === '@totpSecret';

const WHO = '(is|has)?(user|account|login)?(is)?';
const WHEN = '(at|on|date|time|since|flag|yn)?';
const BAN = '(ban|banned|block|blocked|disabled?|suspended|suspension|deactivated)';
const WHOM = '(user|account|login)';
const STATUS = '(status|state)';
const PROVED = '(verified|verification|confirmed|confirmation|validated)';
const named = (pattern: string): RegExp => new RegExp(`^${WHO}(${pattern})$`);

/** By folded name. The first that fits counts. */
const NAMES: [RegExp, Sign | undefined][] = [
  [named(`(date)?(${BAN}|inactive)${WHEN}`), '@banned'],
  [named(`(${BAN}|lock|lockout)(until|till|to|end|ends|expires|expiry|expiration)${WHEN}`), '@bannedUntil'],
  [named(`${BAN}reason`), '@banReason'],
  [named(`(active|enabled?)(flag|yn|${WHOM}|${STATUS})?`), '@active'],
  [named(`(date|soft)?(deleted|removed|discarded|trashed)${WHEN}`), '@deleted'],
  [/^del(ete)?flag$/, '@deleted'],
  [named('(status|standing)(id|code)?'), '@status'],
  [/^(user|account)state$/, '@status'],
  [named(`(${BAN}|suspend|lock|locked|deleted?|deletion|archived?)(${STATUS}|${WHOM})`), '@mayBeOff'],
  [named('(archive|remove|(e?mail)?un(verified|confirmed))'), '@mayBeOff'],
  [named(`(activation|approval|(e?mail(address|is)?)?${PROVED}(e?mail)?)(${STATUS}|${WHEN})`), '@mayBeOn'],
  [/(status|state)$|^(user|account)?(role|type|group)$/, '@mayBeStatus'],
  [named(`(activated|approved|allowed|valid|can(login|signin)|allowlogin|no[nt](locked|expired))${WHEN}`), '@mayBeOn'],
  [/^(?!.*(reset|token|old|prev)).*(pass|pwd|passwd|password)(hash|digest|enc)?$/, '@mayBeHash'],
  // These switch off something other than the account, or are about other users.
  [/notif|newsletter|marketing|emails|sms|comment|subscri|token|(?<!ac)count$|users$|ids$|un(ban|b?lock)/, undefined],
  [/banned|blocked|disabled|suspen|deactiv|inactive|delet|removed|archived|blacklist|spam/, '@mayBeOff'],
  [
    /(?<!c)locked|lockout|^(is)?lock$|frozen|closed|terminated|revoked|restricted|expired|denied|onhold|paused|barred|quarantin/,
    '@mayBeOff',
  ],
];

const FACTOR =
  /totp|2fa|twofa|twostep|secondfactor|multifactor|authenticator|webauthn|u2f|yubi|otp(secret|key|seed|required|enabled)/;
/** Too short to be looked for inside a word. */
const FACTOR_WORD = /(^|^is|^has|[^a-z])(mfa|tfa|MFA|TFA)|[a-z](Mfa|Tfa|MFA|TFA)|^(Mfa|Tfa)/;
const FACTOR_SWITCH = /(enabled|active|confirmed|verified|required(forlogin)?|fa|totp|factor|auth)$/;

/** What a column that no system describes and no field takes seems to say. */
export function signOfName(name: string): Sign | undefined {
  const key = columnKey(name);
  if (FACTOR.test(key) || FACTOR_WORD.test(name)) {
    // A user may have enrolled of their own accord, so a no here overrules nothing. Devise's is a true switch.
    if (/required$/.test(key)) return '@factor';
    if (/(secret|key|seed)$/.test(key)) return '@totpSecret';
    return FACTOR_SWITCH.test(key.replace(/at$/, '')) ? '@factorSwitch' : '@factor';
  }
  return NAMES.find(([pattern]) => pattern.test(key))?.[1];
}

/** Other ways to write "not set": MySQL's zero date among them. */
const NOTHING = /^\s*(null|nil|none|n\/a|-|0000-00-00.*)\s*$/i;

export const isEmpty = (value: unknown): boolean =>
  isBlank(value) || (typeof value === 'string' && NOTHING.test(value));

const DAY_MS = 86_400_000;

/** The times that a value can mean, with the day or the month first. There are none if it is no date. */
export const timesOf = (value: unknown): number[] =>
  DATE_ORDERS.flatMap((dateOrder) => {
    const date = parseDate(value, { dateOrder });
    return 'value' in date ? date.value.getTime() : [];
  });

/** A yes or a no, where a date that has passed is a yes. Gives `undefined` for anything else. */
export function flagOf(value: unknown): boolean | undefined {
  if (isEmpty(value)) return false;
  const parsed = parseBoolean(value);
  if ('value' in parsed) return parsed.value;
  const earliest = Math.min(...timesOf(value));
  // Each margin of a day is for time zones.
  const hasPassed = earliest < Date.now() + DAY_MS;
  // A column that takes no null holds the start of some epoch instead.
  const isPlaceholder = earliest <= DAY_MS;
  return hasPassed ? !isPlaceholder : undefined;
}

/** Whether a value says anything but no. A list or object does if one of its items does. */
export function isSet(value: unknown, depth = 0): boolean {
  const parsed = typeof value === 'string' && /^\s*[[{]/.test(value) ? parseJson(value) : { value };
  const held = 'value' in parsed ? parsed.value : value;
  if (!isObject(held) && !Array.isArray(held)) return flagOf(held) !== false;
  return depth > 4 || Object.values(held).some((item) => isSet(item, depth + 1));
}
