import type { Values } from '../config/model.js';
import { isStorableText } from '../config/values.js';
import { inFile, type Input, readInput, rowOf } from './inputs.js';
import { ImportError } from './read/import-error.js';
import type { FileRecord, ReadOptions } from './read/types.js';
import { count, type Report } from './report.js';
import { JOINED } from './staged-tables.js';
import { type System, textOf } from './systems/system.js';
import type { Query } from './table-facts.js';

const MAX_BATCH_ROWS = 1000;
const MAX_BATCH_SIZE = 2 ** 21;

function keyOf(system: System | undefined, record: FileRecord): string {
  const key = textOf(system?.userId?.(rowOf(record)));
  return isStorableText(key) ? key : '';
}

/** Adds the columns of a system's second file to its users. That file waits in a temporary table, not in memory. */
export class Join {
  constructor(
    private readonly query: Query,
    private readonly users: System | undefined,
    private readonly inputs: Input[],
    private readonly report: Report,
  ) {}

  async load(options: ReadOptions): Promise<void> {
    if (this.inputs.length === 0) return;
    await this.query(`create temp table ${JOINED} (key text, columns text, is_used boolean) on commit drop`);
    for (const input of this.inputs) {
      await this.loadOne(input, options).catch((error: unknown) => {
        throw inFile(input.file, error);
      });
    }
    await this.query(`create index on ${JOINED} using hash (key); analyze ${JOINED}`);
  }

  async addTo(records: FileRecord[]): Promise<void> {
    if (this.inputs.length === 0) return;
    const keys = records.map((record) => keyOf(this.users, record));
    const found = await this.query<{ key: string; columns: string }>(
      `update ${JOINED} set is_used = true where key = any($1) and key <> '' returning key, columns`,
      [keys],
    );
    const byKey = new Map(records.map((record, index) => [keys[index], record]));
    for (const { key, columns } of found) {
      const record = byKey.get(key);
      if (record) (record.joined ??= []).push(...Object.entries(JSON.parse(columns) as Values));
    }
  }

  /** Call it after the last row. */
  async finish(): Promise<void> {
    if (this.inputs.length === 0) return;
    const [{ total, used } = { total: 0, used: 0 }] = await this.query<{ total: number; used: number }>(
      `select count(*)::int as total, count(is_used)::int as used from ${JOINED}`,
    );
    const files = this.inputs.map(({ file }) => file).join(', ');
    if (used === 0)
      throw new ImportError(`No row of ${files} belongs to one of the users. Export both with their ids.`);
    if (used < total)
      this.report.note(`Left out, since no user has their id: ${count(total - used, 'row')} of ${files}.`);
  }

  private async loadOne(input: Input, options: ReadOptions): Promise<void> {
    const { file, system } = input;
    const [keys, columns]: [string[], string[]] = [[], []];
    let size = 0;
    const flush = async (): Promise<void> => {
      size = 0;
      const batch = [keys.splice(0), columns.splice(0)];
      await this.query(`insert into ${JOINED} select * from unnest($1::text[], $2::text[])`, batch);
    };
    for await (const record of readInput(input, options)) {
      if ('problem' in record) {
        this.report.problem({ file, row: record.row, message: record.problem });
        continue;
      }
      const [key, json] = [keyOf(system, record), JSON.stringify(system?.joins?.(rowOf(record)))];
      keys.push(key);
      columns.push(json);
      size += key.length + json.length;
      if (keys.length >= MAX_BATCH_ROWS || size > MAX_BATCH_SIZE) await flush();
    }
    await flush();
  }
}
