import { type Field, isFlatGroup, type Model, type Values } from '../config/model.js';
import { asObject } from '../config/values.js';
import { encodeValues } from '../database/columns.js';
import { ACCOUNT_FIELDS, type AccountReader } from './account-reader.js';
import { type Cells, cellsOf } from './cells.js';
import type { Columns } from './columns.js';
import type { FieldReader, Reference } from './field-reader.js';
import type { FileRecord } from './read/types.js';
import type { Report } from './report.js';

export interface TableRow {
  row: number;
  /** Parameters by column. A column that is left out takes its default. */
  values: Map<string, unknown>;
  references: Reference[];
  /** It is staged all the same, so that its duplicates are found and rows that name it are not blamed. */
  hasProblem: boolean;
}

/** Turns a record of the file into a row of the table. */
export class RowReader {
  private readonly plain: Set<Field>;

  constructor(
    private readonly model: Model,
    private readonly tools: { columns: Columns; fields: FieldReader; account?: AccountReader; report: Report },
  ) {
    this.plain = new Set(tools.columns.fields.filter(({ path }) => !(model.auth && ACCOUNT_FIELDS.includes(path))));
  }

  async read(record: FileRecord): Promise<TableRow> {
    const { columns, fields, account, report } = this.tools;
    const { row } = record;
    const before = report.total;
    const cells = cellsOf(record, columns, report);
    const document = await this.level(this.model.fields, cells, row, {});
    if (account) {
      Object.assign(document, account.read(cells, row, document.enableAPIKey));
      document.loginAttempts ??= 0;
    }
    const values = encodeValues(this.model, document);
    const { version, discriminator } = this.model.table;
    if (version && !values.has(version)) values.set(version, 1);
    if (discriminator) values.set(discriminator.column, discriminator.values[0]);
    return { row, values, references: fields.references.splice(0), hasProblem: report.total > before };
  }

  private async level(fields: Field[], cells: Cells, row: number, defaults: Values): Promise<Values> {
    const reader = this.tools.fields;
    const values: Values = {};
    for (const field of fields) {
      const { name } = field;
      if (isFlatGroup(field)) {
        const inherited = asObject(defaults[name] ?? (await reader.defaultOf(field)));
        values[name] = await this.level(field.fields, cells, row, inherited);
      } else if (this.plain.has(field)) values[name] = await reader.read(field, cells, row, defaults[name]);
    }
    return values;
  }
}
