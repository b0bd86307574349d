import type { Pool } from 'pg';
import { accountTables } from '../accounts/writes/owned-rows.js';
import { isAuthModel, type Model } from '../config/model.js';
import { Connection } from '../database/connection.js';
import { Call } from '../runtime/call.js';
import type { Runtime } from '../runtime/runtime.js';
import { AccountReader } from './account-reader.js';
import { Checks } from './checks.js';
import { type ColumnChoices, Columns } from './columns.js';
import { Dates } from './dates.js';
import { FieldReader } from './field-reader.js';
import { Numbers } from './numbers.js';
import type { Progress } from './progress.js';
import type { DateOrder } from './read/calendar-day.js';
import { ImportError } from './read/import-error.js';
import { readRecords } from './read/records.js';
import type { ReadOptions } from './read/types.js';
import { count, type Report } from './report.js';
import { RowReader } from './row-reader.js';
import { explain, REFERENCES, STAGED, Staging } from './staging.js';
import { isRefusal, type Query, readTableFacts } from './table-facts.js';
import { Transfer } from './transfer.js';

/** In effect no limit: one statement writes all rows. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface ImportOptions extends ColumnChoices {
  file: string;
  dryRun: boolean;
  encoding?: string;
  dateOrder?: DateOrder;
  payloadSecret?: string;
}

interface Job {
  runtime: Runtime;
  model: Model;
  options: ImportOptions;
  report: Report;
  progress: Progress;
}

/** Imports a file in one transaction, and gives its number of rows. If the report gets a problem, nothing is kept. */
export async function importFile(job: Job): Promise<number> {
  const pool = (job.runtime.db.dataSource.driver as unknown as { master: Pool }).master;
  const connection = await Connection.open(pool, LONGEST_TIMER_MS);
  const query: Query = async <T>(text: string, values?: unknown[]) =>
    (await connection.query({ text, values })).rows as T[];
  try {
    await query(`begin isolation level read committed;
      set local statement_timeout = 0; set local idle_in_transaction_session_timeout = 0`);
    const rows = await load(job, query);
    await query(job.options.dryRun || job.report.total > 0 ? 'rollback' : 'commit');
    return rows;
  } catch (error) {
    await query('rollback').catch(() => undefined);
    throw isRefusal(error) ? new ImportError(`Postgres refused the rows. ${explain(error)}`) : error;
  } finally {
    connection.release();
  }
}

async function load(job: Job, query: Query): Promise<number> {
  const { runtime, model, options, report, progress } = job;
  const facts = await readTableFacts(query, model.table.name);
  const computed = facts.columns.filter(({ isComputed }) => isComputed).map(({ name }) => name);
  const locales = runtime.settings.localization?.locales ?? [];
  const columns = new Columns(model, { ...options, locales, computed }, report);
  const account = isAuthModel(model) ? new AccountReader(model, options.payloadSecret, columns, report) : undefined;
  const staging = new Staging(query, model, facts.columns, { columns, report });
  await staging.create();
  const rows = await stage(job, { columns, account, staging });
  if (rows === 0) throw new ImportError('The file has no rows.');
  columns.requireChoicesUsed();
  columns.noteMissing();
  const verified = account?.finish();

  progress.step(`Checking ${count(rows, 'row')}`);
  await query(`analyze ${STAGED}, ${REFERENCES}`);
  // Other writers wait from here, so that what the checks find still holds at the commit.
  if (report.total === 0) await query(`lock table ${model.table.name} in share row exclusive mode`);
  await new Checks(query, model, staging, columns, report).run(facts.keys);
  if (report.total > 0) return rows;

  progress.step(`${options.dryRun ? 'Trying' : 'Writing'} ${count(rows, 'row')}`);
  const transfer = new Transfer(query, model, facts.columns, accountTables(runtime));
  await transfer.run(staging.referring, verified);
  if (!options.dryRun) await transfer.advanceSequences();
  return rows;
}

async function stage(
  { runtime, model, options, report, progress }: Job,
  { columns, account, staging }: { columns: Columns; account?: AccountReader; staging: Staging },
): Promise<number> {
  const isKnownColumn = (name: string): boolean => columns.isKnown(name);
  const reading: ReadOptions = { encoding: options.encoding, isKnownColumn };
  const dates = new Dates(options.dateOrder, () => readRecords(options.file, reading), isKnownColumn, report);
  const numbers = new Numbers(report);
  const fields = new FieldReader(new Call(runtime, { trusted: true }), model, { columns, dates, numbers, report });
  const reader = new RowReader(model, { columns, fields, account, report });
  let rows = 0;
  for await (const record of readRecords(options.file, {
    ...reading,
    onNote: (note) => report.note(note),
    onProgress: (bytes, total) => progress.reading(rows, bytes / total),
  })) {
    rows += 1;
    if ('problem' in record) report.problem({ row: record.row, message: record.problem });
    else await staging.add(await reader.read(record));
  }
  await staging.flush();
  numbers.finish();
  return rows;
}
