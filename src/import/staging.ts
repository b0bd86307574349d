import { type Field, fieldOfColumn, type Model } from '../config/model.js';
import { quote, Statement } from '../database/sql.js';
import type { Columns } from './columns.js';
import { ImportError } from './read/import-error.js';
import type { Problem, Report } from './report.js';
import type { TableRow } from './row-reader.js';
import { PROBE, REFERENCES, ROW_NUMBER, STAGED, STATES } from './staged-tables.js';
import { isRefusal, type Query, type Refusal, type TableColumn } from './table-facts.js';

const MAX_BATCH_ROWS = 500;
const MAX_BATCH_SIZE = 2 ** 21;
const MAX_PARAMETERS = 60_000;

/** Holds the file's rows in temporary tables, where they can be checked as a set without filling memory. */
export class Staging {
  /** The relationships that the staged references belong to. */
  readonly referring = new Set<Field>();
  private batch: TableRow[] = [];
  private size = 0;
  private refused = 0;

  constructor(
    private readonly query: Query,
    private readonly model: Model,
    private readonly table: TableColumn[],
    private readonly tools: { columns: Columns; report: Report },
  ) {}

  async create(): Promise<void> {
    const { name } = this.model.table;
    const loosened = this.table
      .filter(({ sequence }) => sequence)
      .map((column) => `, alter ${quote(column.name)} drop default, alter ${quote(column.name)} drop not null`);
    await this.query(
      `create temp table ${STAGED} (like ${name} including defaults including constraints including generated)
         on commit drop;
       alter table ${STAGED} add ${ROW_NUMBER} integer ${loosened.join('')};
       create temp table ${PROBE} on commit drop as select * from ${name} with no data;
       create temp table ${REFERENCES} (${ROW_NUMBER} integer, path text, source text, id text) on commit drop;
       create temp table ${STATES} (${ROW_NUMBER} integer, suspension jsonb, totp text, identities jsonb) on commit drop`,
    );
  }

  async add(row: TableRow): Promise<void> {
    this.batch.push(row);
    for (const value of row.values.values()) this.size += typeof value === 'string' ? value.length : 8;
    this.size += row.references.length * 100;
    const maxRows = Math.min(MAX_BATCH_ROWS, MAX_PARAMETERS / (this.table.length + 1));
    if (this.batch.length >= maxRows || this.size > MAX_BATCH_SIZE) await this.flush();
  }

  async flush(): Promise<void> {
    const rows = this.batch.filter((row) => !this.lacksRequired(row));
    [this.batch, this.size] = [[], 0];
    if (rows.length === 0) return;
    if (await this.insert(rows)) for (const row of rows) await this.insertAlone(row);
    const references = rows.flatMap((row) => row.references);
    if (references.length === 0) return;
    for (const { field } of references) this.referring.add(field);
    await this.query(`insert into ${REFERENCES} select * from unnest($1::int[], $2::text[], $3::text[], $4::text[])`, [
      references.map(({ row }) => row),
      references.map(({ field }) => field.path),
      references.map(({ column }) => column),
      references.map(({ id }) => id),
    ]);
  }

  /** The file's name for a column of the table, and a value of it that may be shown. */
  describe(name: string, value?: unknown): Pick<Problem, 'column' | 'value'> {
    const { columns } = this.tools;
    const field = fieldOfColumn(this.model, name);
    if (!field) return { column: name };
    const isHidden = columns.isSecret(field);
    return { column: columns.nameOf(field.path) ?? field.path, value: isHidden ? undefined : value };
  }

  /** Such a row's value has been reported and left out, and Postgres would only refuse the gap. */
  private lacksRequired({ hasProblem, values }: TableRow): boolean {
    const isMissing = ({ name, isRequired, hasDefault }: TableColumn): boolean =>
      isRequired && !hasDefault && !values.has(name);
    return hasProblem && this.table.some(isMissing);
  }

  private insert(rows: TableRow[]): Promise<Refusal | undefined> {
    const names = this.table.map(({ name }) => name).filter((name) => rows.some(({ values }) => values.has(name)));
    const statement = new Statement();
    const tuples = rows.map(({ row, values }) => {
      const items = names.map((name) => (values.has(name) ? statement.bind(values.get(name)) : 'default'));
      return `(${[row, ...items].join()})`;
    });
    const list = [ROW_NUMBER, ...names.map(quote)].join();
    return this.attempt(`insert into ${STAGED} (${list}) values ${tuples.join()}`, statement.values);
  }

  private async insertAlone(row: TableRow): Promise<void> {
    const { report } = this.tools;
    const refusal = await this.insert([row]);
    if (!refusal) return;
    const name = refusal.column ?? (await this.misfit(row));
    const where = name === undefined ? {} : this.describe(name, row.values.get(name));
    report.problem({ row: row.row, ...where, message: explain(refusal) });
    // Each costs several statements, which a large file cannot afford.
    if (++this.refused >= report.limit) throw new ImportError(`The check stopped at row ${report.rowName(row.row)}.`);
  }

  private async misfit({ values }: TableRow): Promise<string | undefined> {
    for (const [name, value] of values) {
      if (await this.attempt(`insert into ${PROBE} (${quote(name)}) values ($1)`, [value])) return name;
    }
    return undefined;
  }

  private async attempt(text: string, values: unknown[]): Promise<Refusal | undefined> {
    await this.query('savepoint attempt');
    try {
      await this.query(text, values);
      await this.query('release attempt');
      return undefined;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      await this.query('rollback to attempt; release attempt');
      return error;
    }
  }
}

/** Postgres's own message may quote the row. */
export function explain({ code, constraint }: Refusal): string {
  if (code === '23502') return 'The table needs a value in this column.';
  if (constraint) return `A value breaks the table's constraint "${constraint}".`;
  if (code === '22001' || code.startsWith('54')) return 'A value is too long for its column or index.';
  return 'A value does not fit the type of its column.';
}
