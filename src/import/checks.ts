import { canonicalEmail } from '../config/email-address.js';
import { type AuthModel, type Field, isAuthModel, type Model } from '../config/model.js';
import { accountColumn } from '../credentials/account-rows.js';
import { SQL_TYPES } from '../database/sql.js';
import type { Columns } from './columns.js';
import type { Problem, Report } from './report.js';
import { keyColumn, REFERENCES, ROW_NUMBER, STAGED } from './staged-tables.js';
import type { Staging } from './staging.js';
import type { Query, UniqueKey } from './table-facts.js';

interface Found {
  row: number;
  value: unknown;
  first?: number;
  source?: string;
}

/** The checks that need all rows at once: duplicates, and related rows that do not exist. */
export class Checks {
  constructor(
    private readonly query: Query,
    private readonly model: Model,
    private readonly staging: Staging,
    private readonly columns: Columns,
    private readonly report: Report,
  ) {}

  async run(keys: UniqueKey[]): Promise<void> {
    for (const key of keys) await this.unique(key);
    if (isAuthModel(this.model)) await this.otherSpellings(this.model);
    for (const field of this.staging.referring) if (field.target) await this.related(field, field.target);
  }

  private async unique({ parts, columns, predicate }: UniqueKey): Promise<void> {
    const names = parts.map((_, index) => `k${index}`).join();
    const list = parts.map((part, index) => `${part} as k${index}`).join();
    const where = `where (${predicate}) and (${parts.join()}) is not null`;
    const staged = `(select ${ROW_NUMBER} as row, ${list} from ${STAGED} ${where}) s`;
    const describe = (value: unknown): Pick<Problem, 'column' | 'value'> => {
      const each = parts.map((part, index) => this.staging.describe(columns[index] ?? part, value));
      return each.length === 1 ? { ...each[0] } : { column: each.map(({ column }) => column).join(' + ') };
    };
    await this.list(
      `select * from (select row, k0::text as value, min(row) over (partition by ${names}) as first from ${staged}) d
       where row > first`,
      ({ value, first = 0 }) => ({
        ...describe(value),
        message: `Row ${this.report.rowName(first)} has the same value.`,
      }),
    );
    await this.list(
      `select row, k0::text as value from ${staged}
       join (select ${list} from ${this.model.table.name} ${where}) t using (${names})`,
      ({ value }) => ({ ...describe(value), message: `"${this.model.slug}" already has a row with this value.` }),
    );
  }

  /** The file's addresses are canonical by now, but an older row may spell one of them otherwise. */
  private async otherSpellings(model: AuthModel): Promise<void> {
    const column = accountColumn(model, 'email');
    const stored = await this.query<{ email: string }>(
      `select ${column} as email from ${model.table.name} where ${column} ~ '[^ -~]'`,
    );
    const taken = stored.flatMap(({ email }) => (canonicalEmail(email) === email ? [] : canonicalEmail(email)));
    if (taken.length === 0) return;
    const message = `"${model.slug}" already has this address in another spelling.`;
    await this.list(
      `select ${ROW_NUMBER} as row, ${column} as value from ${STAGED} where ${column} = any($1)`,
      ({ value }) => ({ column: this.columns.nameOf('email') ?? 'email', value, message }),
      [taken],
    );
  }

  private async related(field: Field, target: Model): Promise<void> {
    const type = SQL_TYPES[target.id.valueType];
    const key = `t.${keyColumn(target)}${type === 'text' ? '::text' : ''}`;
    const tables = [target.table.name, ...(target.table.name === this.model.table.name ? [STAGED] : [])];
    const absent = tables.map((table) => `not exists (select from ${table} t where ${key} = r.id::${type})`);
    // `offset 0` keeps the cast away from the ids of other fields, which may be of another type.
    const text = `select ${ROW_NUMBER} as row, source, id as value
      from (select * from ${REFERENCES} where path = $1 offset 0) r where ${absent.join(' and ')}`;
    const fix = tables.length > 1 ? ', and neither has the file.' : `. Import "${target.slug}" first.`;
    const message = `"${target.slug}" has no row with this id${fix}`;
    await this.list(
      text,
      ({ source, value }) => ({ column: source, value: this.columns.isSecret(field) ? undefined : value, message }),
      [field.path],
    );
  }

  private async list(
    text: string,
    describe: (found: Found) => Omit<Problem, 'row'>,
    values?: unknown[],
  ): Promise<void> {
    const found = await this.query<Found & { total: number }>(
      `select *, count(*) over ()::int as total from (${text}) p order by row limit ${this.report.limit}`,
      values,
    );
    for (const one of found) this.report.problem({ row: one.row, ...describe(one) });
    this.report.countUnlisted((found[0]?.total ?? 0) - found.length);
  }
}
