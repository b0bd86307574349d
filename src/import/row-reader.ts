import { type Field, isFlatGroup, type Model, type Values } from '../config/model.js';
import { asObject, convertValue } from '../config/values.js';
import { encodeValues } from '../database/columns.js';
import { ACCOUNT_FIELDS, type AccountReader } from './accounts/account-reader.js';
import type { AccountState } from './accounts/account-states.js';
import { type Cells, type SortedRecord, sortRecord } from './cells.js';
import type { Columns } from './columns.js';
import type { FieldReader } from './field-reader.js';
import type { FileRecord } from './read/types.js';
import { plainId } from './read/values.js';
import type { OwnId, Reference, RelatedIds } from './related-ids.js';
import { Report } from './report.js';
import { textOf } from './systems/system.js';

export interface TableRow {
  row: number;
  /** Parameters by column. A column that is left out takes its default. */
  values: Map<string, unknown>;
  references: Reference[];
  state?: AccountState;
  /** It is staged all the same, so that its duplicates are found and rows that name it are not blamed. */
  hasProblem: boolean;
}

type Draft = Omit<TableRow, 'values'> & { document: Values };

/** Turns the records of the file into rows of the table. */
export class RowReader {
  leftOut = 0;
  private readonly plain: Set<Field>;

  constructor(
    private readonly model: Model,
    private readonly tools: {
      columns: Columns;
      fields: FieldReader;
      ids: RelatedIds;
      account?: AccountReader;
      report: Report;
    },
  ) {
    this.plain = new Set(tools.columns.fields.filter(({ path }) => !(model.auth && ACCOUNT_FIELDS.includes(path))));
  }

  /** For a first pass. The second reports the problems. */
  ownIds(records: FileRecord[]): OwnId[] {
    const { columns, account } = this.tools;
    const unheard = new Report();
    return records.flatMap((record) => {
      const sorted = sortRecord(record, columns, unheard);
      return this.idOf(sorted).map((id) => ({ row: record.row, id, isLeftOut: !!account?.whyLeftOut(sorted) }));
    });
  }

  async read(records: FileRecord[]): Promise<TableRow[]> {
    const { columns, ids, account, report } = this.tools;
    const [drafts, leftOutIds]: [Draft[], string[]] = [[], []];
    for (const record of records) {
      const before = report.total;
      const sorted = sortRecord(record, columns, report);
      const why = account?.whyLeftOut(sorted);
      if (why === undefined) drafts.push({ ...(await this.draft(sorted)), hasProblem: report.total > before });
      else {
        this.leftOut += 1;
        report.noteRow(why, record.row);
        leftOutIds.push(...this.idOf(sorted));
      }
    }
    await ids.rememberLeftOut(leftOutIds);
    await ids.resolve(drafts);
    return drafts.map(({ document, ...row }) => ({ ...row, values: this.encode(document) }));
  }

  /** The row's id in the file, if it has one, as a relationship to it would spell it. */
  private idOf({ cells }: SortedRecord): string[] {
    const { idPath } = this.tools.columns;
    const text = textOf(plainId(cells.get(idPath)?.value));
    const id = textOf(convertValue(idPath === 'id' ? this.model.id.valueType : 'text', text));
    return id === '' ? [] : [id];
  }

  private async draft(sorted: SortedRecord): Promise<Omit<Draft, 'hasProblem'>> {
    const { fields, account } = this.tools;
    const { row, cells } = sorted;
    const document = await this.level(this.model.fields, cells, row, {});
    const read = await account?.read(sorted, document.enableAPIKey);
    if (read) Object.assign(document, read.values, { loginAttempts: document.loginAttempts ?? 0 });
    return { row, document, state: read?.state, references: fields.references.splice(0) };
  }

  private encode(document: Values): Map<string, unknown> {
    const values = encodeValues(this.model, document);
    const { version, discriminator } = this.model.table;
    if (version && !values.has(version)) values.set(version, 1);
    if (discriminator) values.set(discriminator.column, discriminator.values[0]);
    return values;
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
