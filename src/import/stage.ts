import { allFields, isAuthModel, type Model } from '../config/model.js';
import { convertValue } from '../config/values.js';
import { quote, SQL_TYPES } from '../database/sql.js';
import { Call } from '../runtime/call.js';
import { AccountReader } from './accounts/account-reader.js';
import { AccountStates } from './accounts/account-states.js';
import { signOfName } from './accounts/signs.js';
import { Columns } from './columns.js';
import { Dates } from './dates.js';
import { FieldNames } from './field-names.js';
import { FieldReader } from './field-reader.js';
import { type Inputs, recognise } from './inputs.js';
import type { Job } from './job.js';
import { Join } from './join.js';
import { Numbers } from './numbers.js';
import { ImportError } from './read/import-error.js';
import type { ReadOptions } from './read/types.js';
import { Records } from './records.js';
import { oldIdField, RelatedIds } from './related-ids.js';
import { count, Report, show } from './report.js';
import { RowReader } from './row-reader.js';
import { keyColumn } from './staged-tables.js';
import { Staging } from './staging.js';
import type { Query, TableColumn, UniqueKey } from './table-facts.js';

export interface Staged {
  rows: number;
  columns: Columns;
  staging: Staging;
  states?: AccountStates;
  /** What must be unique, though the table may not say so. */
  keys: UniqueKey[];
  /** `_verified` for the accounts that did not say. */
  verified?: boolean;
  highestLeftOut: number;
}

/** Other writers wait from here, so that what the import finds still holds at the commit. */
export const lockTable = (query: Query, model: Model): Promise<unknown> =>
  query(`lock table ${model.table.name} in share row exclusive mode`);

/** Reads the files into temporary tables. */
export async function stage(job: Job, query: Query, table: TableColumn[]): Promise<Staged> {
  const { runtime, model, options, report, progress } = job;
  const keys = oldIdKeys(job);
  const { inputs, columns, reading } = await openFiles(job, table);
  const system = inputs.main[0]?.system;
  const records = new Records(inputs.main, reading, options.files.length > 1);
  const isRead = (name: string): boolean => columns.isKnown(name) || signOfName(name) === '@bannedUntil';
  const dates = new Dates(options.dateOrder, () => records.all(), isRead, report);
  const idNames = { oldId: options.oldId, leftOutTable: runtime.db.tables.leftOut };
  const ids = new RelatedIds(query, model, idNames, columns, report);
  const tools = { columns, dates, ids, numbers: new Numbers(report), report };
  const account = isAuthModel(model) ? new AccountReader(model, { ...options, system }, tools) : undefined;
  const fields = new FieldReader(new Call(runtime, { trusted: true }), model, tools);
  const reader = new RowReader(model, { ...tools, fields, account });
  const staging = new Staging(query, model, table, tools);
  const states = account && new AccountStates(query, runtime, model);
  const join = new Join(query, system, inputs.joined, report);

  await staging.create();
  await join.load({ ...reading, onNote: (note) => report.note(note) });
  const refersToItself = await ids.load(new Set(allFields(columns.fields).flatMap(({ target }) => target ?? [])));
  if (refersToItself) for await (const batch of records.batches(new Report())) await ids.addOwn(reader.ownIds(batch));
  const numbersEarly = refersToItself && options.oldId !== undefined;
  if (numbersEarly) {
    await lockTable(query, model);
    await ids.numberOwn(table.find(({ name }) => quote(name) === keyColumn(model)));
  }

  let rows = 0;
  for await (const batch of records.batches(report, (share) => progress.reading(rows, share))) {
    await join.addTo(batch);
    const read = await reader.read(batch);
    for (const row of read) await staging.add(row);
    await states?.add(read);
    rows += read.length;
  }
  await staging.flush();
  if (numbersEarly) await ids.applyOwn(SQL_TYPES[model.id.valueType]);

  tools.numbers.finish();
  if (reader.leftOut > 0) report.note(`Left out: ${count(reader.leftOut, 'row')}.`);
  if (rows === 0 && report.total === 0) {
    throw new ImportError(reader.leftOut > 0 ? 'Every row is left out.' : 'The file has no rows.');
  }
  await join.finish();
  columns.requireChoicesUsed();
  columns.noteMissing();
  return { rows, columns, staging, states, keys, verified: account?.finish(), highestLeftOut: ids.highestLeftOut };
}

/** An old id names one row, so a file cannot be imported twice. */
function oldIdKeys({ model, options: { oldId } }: Job): UniqueKey[] {
  if (oldId === undefined) return [];
  const column = oldIdField(model, oldId)?.store?.column;
  if (column !== undefined) return [{ parts: [quote(column)], columns: [column], predicate: 'true' }];
  throw new ImportError(`--old-id needs a text field. Add { name: ${show(oldId)}, type: "text" } to "${model.slug}".`);
}

/** Tells the files' system, says which it took, and so settles what their columns mean. */
async function openFiles(
  { runtime, model, options, report }: Job,
  table: TableColumn[],
): Promise<{ inputs: Inputs; columns: Columns; reading: ReadOptions }> {
  const computed = table.filter(({ isComputed }) => isComputed).map(({ name }) => name);
  const names = new FieldNames(model, { locales: runtime.settings.localization?.locales ?? [], computed });
  const readingWith = (columns: Columns): ReadOptions => ({
    encoding: options.encoding,
    isKnownColumn: (name) => columns.isKnown(name),
  });
  const inputs = await recognise(model, options, readingWith(new Columns(model, names, options, report)));
  const { system, first } = inputs.main[0] ?? {};
  const joined = inputs.joined.map(({ file }) => `, joined with ${file}`).join('');
  if (system) report.note(`Read as an export of ${system.title}${joined}.`);
  else if (model.auth) report.note('Read as a file of no known system, by the names and values of its columns.');
  if (system?.caveat) report.note(system.caveat);
  if (options.firebasePrefix && system?.name !== 'firebase') {
    throw new ImportError('--hash-config is for an export of Firebase. Leave it out, or pass --from firebase.');
  }
  const firstId = first && system?.userId?.(first);
  const dropsIds = !options.oldId && firstId !== undefined && convertValue(model.id.valueType, firstId) === undefined;
  const columns = new Columns(model, names, { ...options, system, dropsIds }, report);
  return { inputs, columns, reading: readingWith(columns) };
}
