import { createHash } from 'node:crypto';
import { describeModel } from '../../config/collection.js';
import { columnFields, type Field, isList, type Model } from '../../config/model.js';
import { snakeCase } from '../../config/names.js';
import { ConfigError } from '../../errors.js';

const MAX_NAME_LENGTH = 63;

/** Lists, locales and free JSON live in one jsonb column each. */
export const isJsonColumn = (field: Field): boolean =>
  field.localized === true || isList(field) || field.valueType === 'json';

export const isForeignKey = (field: Field): boolean => field.target !== undefined && !isJsonColumn(field);

export const columnName = (field: Field): string => snakeCase(field.path) + (isForeignKey(field) ? '_id' : '');

export function constraintName(model: Model, field: Field, suffix: string): string {
  const name = `${snakeCase(model.slug)}_${columnName(field)}`.slice(0, MAX_NAME_LENGTH - 14);
  // The digest keeps `a_b`.`c` apart from `a`.`b_c`, and long names apart once they are cut.
  const digest = createHash('sha256')
    .update(`${snakeCase(model.slug)} ${columnName(field)}`)
    .digest('hex');
  return `${name}_${digest.slice(0, 8)}_${suffix}`;
}

export function checkColumnNames(model: Model): void {
  const taken = new Map<string, Field>();
  for (const field of columnFields(model.fields)) {
    const column = columnName(field);
    const twin = taken.get(column);
    if (twin || column.length > MAX_NAME_LENGTH) {
      const fault = twin ? `is also that of "${twin.path}"` : `is longer than ${MAX_NAME_LENGTH} characters`;
      throw new ConfigError(
        `${describeModel(model)}, field "${field.path}": its column ${column} ${fault}. Rename it.`,
      );
    }
    taken.set(column, field);
  }
}
