import { type AuthModel, fieldNamed, type Values } from '../../config/model.js';
import { parseHash } from '../../credentials/hashes/formats.js';
import type { Cell, SignCell, SortedRecord } from '../cells.js';
import type { Columns } from '../columns.js';
import type { Dates } from '../dates.js';
import { KEY_INDEX } from '../field-names.js';
import { parseBoolean } from '../read/values.js';
import type { Report } from '../report.js';
import { type System, textOf } from '../systems/system.js';
import type { AccountState } from './account-states.js';
import { ApiKeyReader } from './api-keys.js';
import { Identities } from './identities.js';
import { type FactorChoices, SecondFactors } from './second-factors.js';
import { flagOf, timesOf } from './signs.js';
import { says, Standing } from './standing.js';

const NOT_A_HASH =
  'This is no complete hash of a known kind. If the file is from a known system, name that with --from. Passwords in ' +
  'clear text are not imported: hash them first, or leave the column out with --ignore.';
const TOO_COSTLY = 'The cost of this hash would stall a login. Empty the cell: the user sets a new password.';
const NO_PASSWORD = 'There is no password hash, so the user signs in through "forgot password" or a provider.';
const SUSPENDED = 'The account was switched off, and is imported suspended.';
const NOT_ASKED = 'The address is not verified, but the collection has no auth.verify, so the user can sign in.';
const TOTP = "The authenticator is carried over, encrypted under this command's secret, which must be the app's.";

/** The fields that `AccountReader` fills. */
export const ACCOUNT_FIELDS = ['hash', 'salt', '_verified', 'apiKey'];

export interface AccountChoices extends FactorChoices {
  payloadSecret?: string;
  system?: System;
}

/** Reads what decides whether an account can sign in. It never reports the value of a hash, salt or key. */
export class AccountReader {
  private readonly keys: ApiKeyReader;
  private readonly standing: Standing;
  private readonly factors: SecondFactors;
  private readonly identities: Identities;
  private readonly columns: Columns;
  private readonly report: Report;
  private readonly leavesOutNoAddress: boolean;
  private hasUnverified = false;

  constructor(
    private readonly model: AuthModel,
    choices: AccountChoices,
    { columns, dates, report }: { columns: Columns; dates: Dates; report: Report },
  ) {
    [this.columns, this.report] = [columns, report];
    this.keys = new ApiKeyReader(choices.payloadSecret, report);
    this.standing = new Standing(dates, report);
    this.factors = new SecondFactors(model, choices, report);
    this.identities = new Identities(model, report);
    this.leavesOutNoAddress = !!choices.system?.hasRowsWithoutAddress && !!fieldNamed(model.fields, 'email')?.required;
  }

  /** Says why, if the row is not imported. */
  whyLeftOut({ cells, signs }: SortedRecord): string | undefined {
    if (signs.some(({ sign, value }) => sign === '@problem' && value !== undefined)) return undefined;
    if (says(signs, 'deleted')) return 'The user was deleted, and is left out.';
    if (this.leavesOutNoAddress && cells.get('email')?.value === undefined) {
      return 'There is no address, so the row is left out.';
    }
    const isNoPerson = signs.some(({ sign, value }) => sign === '@noPerson' && flagOf(value));
    return isNoPerson ? 'This is an anonymous user or a service account, and is left out.' : undefined;
  }

  async read(record: SortedRecord, enableAPIKey: unknown): Promise<{ values: Values; state: AccountState }> {
    const { row, cells, signs } = record;
    for (const cell of signs) this.tell(cell);
    const values = {
      ...this.password(record),
      _verified: says(signs, 'unverified') ? false : this.verified(cells.get('_verified')),
      apiKey: this.keys.read(cells.get('apiKey'), cells.get(KEY_INDEX), enableAPIKey === false),
    };
    const state = {
      suspension: await this.standing.suspension(signs),
      totpSecret: this.factors.read(signs),
      identities: this.identities.read(signs),
    };
    this.hasUnverified ||= values._verified === false;
    if (values._verified === false && !this.model.auth.verify) this.report.noteRow(NOT_ASKED, row);
    if (state.suspension) this.report.noteRow(SUSPENDED, row);
    if (state.totpSecret) this.report.noteRow(TOTP, row);
    return { values, state };
  }

  /** Call it after the last row. Gives `_verified` for the rows that did not say. */
  finish(): boolean {
    const { auth, slug } = this.model;
    this.standing.finish();
    this.keys.requireRightSecret();
    if (this.keys.carried > 0) {
      const until = auth.useAPIKey ? '' : ` They work once "${slug}" has auth.useAPIKey.`;
      this.report.note(`API keys carried over: ${this.keys.carried.toLocaleString('en')}.${until}`);
    }
    const column = this.columns.nameOf('_verified');
    const who = this.hasUnverified ? 'every user whose status does not say otherwise' : 'every user';
    if (column === undefined) this.report.note(`The file has no verified column, so ${who} counts as verified.`);
    // Payload refuses only `false`, and leaves `_verified` empty for users from before `verify` was on.
    return column === undefined || column.startsWith('_');
  }

  private tell({ sign, row, column, value }: SignCell): void {
    if (typeof value !== 'string') return;
    if (sign === '@note') this.report.noteRow(value, row);
    if (sign === '@problem') this.report.problem({ row, column, message: value });
  }

  private password({ row, cells, signs }: SortedRecord): Values {
    const [cell, saltCell] = [cells.get('hash'), cells.get('salt')];
    if (cell?.value === undefined) {
      this.standing.lookForHash(signs);
      if (this.model.auth.local) this.report.noteRow(NO_PASSWORD, row);
      return {};
    }
    const hash = textOf(cell.value);
    const format = parseHash({ hash });
    if (!format) this.report.problem({ row, column: cell.column, message: NOT_A_HASH });
    if (format?.isTooCostly) this.report.problem({ row, column: cell.column, message: TOO_COSTLY });
    if (!format?.needsSalt) return format ? { hash } : {};
    const salt = textOf(saltCell?.value);
    if (/^[\da-f]{64}$/i.test(salt)) return { hash, salt };
    const message = 'A Payload hash needs its salt: 64 hex characters.';
    this.report.problem({ row, column: saltCell?.column ?? 'salt', message });
    return {};
  }

  /** A date, as in `email_verified_at`, means yes. */
  private verified(cell: Cell | undefined): boolean | undefined {
    if (cell?.value === undefined) return undefined;
    const parsed = parseBoolean(cell.value);
    if ('value' in parsed) return parsed.value;
    if (timesOf(cell.value).length > 0) return flagOf(cell.value) !== false;
    this.report.problem({ ...cell, message: `This value ${parsed.problem}` });
    return undefined;
  }
}
