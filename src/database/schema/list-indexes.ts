import type { Table } from 'typeorm';
import { columnFields, type Field, type Model } from '../../config/model.js';
import { quote } from '../sql.js';
import { columnName, constraintName } from './generated-names.js';

const indexedLists = (model: Model): Field[] =>
  columnFields(model.fields).filter(({ hasMany, index, localized }) => hasMany && index && !localized);

const nameOf = (model: Model, field: Field): string => constraintName(model, [field], 'gin');

export const listIndexNames = (model: Model): string[] => indexedLists(model).map((field) => nameOf(model, field));

/** The statements for the indexes of `hasMany` fields that a table lacks. TypeORM cannot describe their kind. */
export function missingListIndexes(model: Model, found: Table | undefined): string[] {
  const isIndexed = (field: Field): boolean =>
    found?.indices.some(({ columnNames, where }) => !where && columnNames.join() === columnName(field)) === true;
  return indexedLists(model)
    .filter((field) => !isIndexed(field))
    .map(
      (field) =>
        `create index ${quote(nameOf(model, field))} on ${model.table.name} using gin (${quote(columnName(field))} jsonb_path_ops)`,
    );
}
