import type { Pool } from 'pg';
import { Connection } from '../database/connection.js';
import { Checks } from './checks.js';
import type { Job } from './job.js';
import { ImportError } from './read/import-error.js';
import { count } from './report.js';
import { lockTable, stage } from './stage.js';
import { REFERENCES, STAGED, STATES } from './staged-tables.js';
import { explain } from './staging.js';
import { isRefusal, type Query, readTableFacts, type UniqueKey } from './table-facts.js';
import { Transfer } from './transfer.js';

/** In effect no limit: one statement writes all rows. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Imports the files in one transaction, and gives the number of rows. If the report gets a problem, nothing is kept. */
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
  const { rows, columns, staging, states, keys, verified, highestLeftOut } = await stage(job, query, facts.columns);

  progress.step(`Checking ${count(rows, 'row')}`);
  await query(`analyze ${STAGED}, ${REFERENCES}, ${STATES}`);
  if (report.total === 0) await lockTable(query, model);
  const isNew = ({ columns: [name] }: UniqueKey): boolean => !facts.keys.some((key) => key.columns.join() === name);
  await new Checks(query, model, staging, columns, report).run([...facts.keys, ...keys.filter(isNew)]);
  await states?.check(report);
  if (report.total > 0) return rows;

  progress.step(`${options.dryRun ? 'Trying' : 'Writing'} ${count(rows, 'row')}`);
  const transfer = new Transfer(query, model, facts.columns, runtime, highestLeftOut);
  await transfer.run(staging.referring, verified);
  await states?.write();
  if (!options.dryRun) await transfer.advanceSequences();
  return rows;
}
