import type { AuthModel, Values } from '../config/model.js';
import { parseHash } from '../credentials/hashes/formats.js';
import { ApiKeyReader } from './api-keys.js';
import type { Cell, Cells } from './cells.js';
import { type Columns, KEY_INDEX } from './columns.js';
import { parseDate } from './read/date.js';
import { parseBoolean } from './read/values.js';
import type { Report } from './report.js';

const NOT_A_HASH =
  'This is no complete Payload, bcrypt or argon2 hash. Passwords in clear text are not imported: hash them first, ' +
  'or leave the column out with --ignore.';
const NO_PASSWORD = 'There is no password hash, so the user signs in through "forgot password" or a provider.';

/** The fields that `AccountReader` fills. */
export const ACCOUNT_FIELDS = ['hash', 'salt', '_verified', 'apiKey'];

/** Reads what decides whether an account can sign in. It never reports the value of a hash, salt or key. */
export class AccountReader {
  private readonly keys: ApiKeyReader;

  constructor(
    private readonly model: AuthModel,
    payloadSecret: string | undefined,
    private readonly columns: Columns,
    private readonly report: Report,
  ) {
    this.keys = new ApiKeyReader(payloadSecret, report);
  }

  read(cells: Cells, row: number, enableAPIKey: unknown): Values {
    return {
      ...this.password(cells, row),
      _verified: this.verified(cells.get('_verified')),
      apiKey: this.keys.read(cells.get('apiKey'), cells.get(KEY_INDEX), enableAPIKey === false),
    };
  }

  /** Call it after the last row. Gives `_verified` for the rows that did not say. */
  finish(): boolean {
    const { auth, slug } = this.model;
    this.keys.requireRightSecret();
    if (this.keys.carried > 0) {
      const until = auth.useAPIKey ? '' : ` They work once "${slug}" has auth.useAPIKey.`;
      this.report.note(`API keys carried over: ${this.keys.carried.toLocaleString('en')}.${until}`);
    }
    const column = this.columns.nameOf('_verified');
    if (column === undefined) this.report.note('The file has no verified column, so every user counts as verified.');
    // Payload refuses only `false`, and leaves `_verified` empty for users from before `verify` was on.
    return column === undefined || column.startsWith('_');
  }

  private password(cells: Cells, row: number): Values {
    const [cell, saltCell] = [cells.get('hash'), cells.get('salt')];
    if (cell?.value === undefined) {
      if (this.model.auth.local) this.report.noteRow(NO_PASSWORD, row);
      return {};
    }
    const hash = typeof cell.value === 'string' ? cell.value.trim() : '';
    const format = parseHash({ hash });
    if (!format) this.report.problem({ row, column: cell.column, message: NOT_A_HASH });
    if (!format?.needsSalt) return format ? { hash } : {};
    const salt = typeof saltCell?.value === 'string' ? saltCell.value.trim() : '';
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
    if ((['dmy', 'mdy'] as const).some((dateOrder) => 'value' in parseDate(cell.value, { dateOrder }))) return true;
    this.report.problem({ ...cell, message: `This value ${parsed.problem}` });
    return undefined;
  }
}
