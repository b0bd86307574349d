import { columnFields, type Field, isList, type Model } from '../config/model.js';
import { selectRows } from '../database/read-rows.js';
import { metadataOf } from '../database/schema/attach.js';
import { parseWhere } from '../database/where/parse.js';
import type { Call } from '../runtime/call.js';
import type { Runtime } from '../runtime/runtime.js';
import { type Answer, answer, type Question } from './explain.js';

/** The paths of the fields that the table's own definition keeps unique, each by itself. */
export function uniquePaths({ db }: Runtime, model: Model): string[] {
  const { uniques, indices, primaryColumns } = metadataOf(db.dataSource, model);
  const keys = [...uniques, ...indices.filter(({ isUnique }) => isUnique), { columns: primaryColumns }];
  const columns = keys.flatMap((key) => (key.columns.length === 1 ? key.columns : []));
  const isUnique = (field: Field): boolean => columns.some(({ databaseName }) => databaseName === field.store?.column);
  return columnFields(model.fields)
    .filter((field) => isUnique(field) && !field.secret && !field.localized && !isList(field) && field.type !== 'json')
    .map(({ path }) => path);
}

/** As `answer`, where the question's `id` is the value of the unique field `by`. The rule gets the row's real id. */
export async function answerBy(call: Call, question: Question, by: string): Promise<Answer> {
  const { model } = question;
  // Parsed as a rule's filter is, so that `null` or a value of another type names no row.
  const filter = parseWhere(model, { [by]: { equals: question.id } }, { onMissingValue: () => undefined });
  const [row, second] = await selectRows(call.db, model, { filter, limit: 2 });
  // A partial index allows two, and the handler might then take the other one.
  if (row && !second) return answer(call, { ...question, id: row.id });
  return { ...(await answer(call, { ...question, id: undefined })), matched: false };
}
