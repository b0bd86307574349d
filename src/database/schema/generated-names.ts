import { createHash } from 'node:crypto';
import { describeModel } from '../../config/collection.js';
import { columnFields, type Field, isJsonColumn, type Model } from '../../config/model.js';
import { snakeCase } from '../../config/names.js';
import { ConfigError } from '../../errors.js';

export const MAX_NAME_LENGTH = 63;

/** Lists, locales and free JSON live in one jsonb column each. */
export const isForeignKey = (field: Field): boolean => field.target !== undefined && !isJsonColumn(field);

export const columnName = (field: Field): string => snakeCase(field.path) + (isForeignKey(field) ? '_id' : '');

export function constraintName(model: Model, fields: Field[], suffix: string): string {
  const parts = [snakeCase(model.slug), ...fields.map(columnName)];
  // The digest keeps `a_b`.`c` apart from `a`.`b_c`, and long names apart once they are cut.
  const digest = createHash('sha256').update(parts.join(' ')).digest('hex');
  return `${parts.join('_').slice(0, MAX_NAME_LENGTH - 14)}_${digest.slice(0, 8)}_${suffix}`;
}

/** The action is in the key's name: TypeORM's migrations notice only names, and start-up tells our keys by them. */
export const FOREIGN_KEYS = {
  'set null': { action: 'SET NULL', suffix: 'fkey' },
  cascade: { action: 'CASCADE', suffix: 'casc' },
  restrict: { action: 'RESTRICT', suffix: 'rstr' },
} as const;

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
