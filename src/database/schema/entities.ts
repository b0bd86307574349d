import { createHash } from 'node:crypto';
import {
  EntitySchema,
  type EntitySchemaColumnOptions,
  type EntitySchemaOptions,
  getMetadataArgsStorage,
} from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { columnFields, type Field, isFlatGroup, isList, type Model, type Values } from '../../config/model.js';
import { snakeCase } from '../../config/names.js';
import { ConfigError } from '../../errors.js';

const MAX_NAME_LENGTH = 63;

/** An entity that the library made. */
export class CollectionSchema extends EntitySchema<Values> {}

/** Lists, locales and free JSON live in one jsonb column each. */
const isJsonColumn = (field: Field): boolean => field.localized === true || isList(field) || field.valueType === 'json';

const isForeignKey = (field: Field): boolean => field.target !== undefined && !isJsonColumn(field);

const columnName = (field: Field): string => snakeCase(field.path) + (isForeignKey(field) ? '_id' : '');

function constraintName(model: Model, field: Field, suffix: string): string {
  const name = `${snakeCase(model.slug)}_${columnName(field)}`.slice(0, MAX_NAME_LENGTH - 14);
  // The digest keeps `a_b`.`c` apart from `a`.`b_c`, and long names apart once they are cut.
  const digest = createHash('sha256')
    .update(`${snakeCase(model.slug)} ${columnName(field)}`)
    .digest('hex');
  return `${name}_${digest.slice(0, 8)}_${suffix}`;
}

/** What a host's entity needs in order to relate to a collection before the collection's config has been read. */
export function placeholderEntity(slug: string, idType: 'integer' | 'uuid'): EntitySchemaOptions<Values> {
  return {
    name: slug,
    tableName: snakeCase(slug),
    synchronize: false,
    columns: { id: { type: idType, primary: true } },
  };
}

/** All of a collection's own columns are nullable, so that adding or removing a field never blocks a write. */
function columnOptions(model: Model, field: Field): EntitySchemaColumnOptions {
  const name = columnName(field);
  if (field === model.id) {
    const isUuid = field.valueType === 'uuid';
    return { name, primary: true, type: isUuid ? 'uuid' : 'integer', generated: isUuid ? 'uuid' : 'increment' };
  }
  if (field.path === 'createdAt') return { name, type: 'timestamptz', precision: 3, createDate: true };
  if (field.path === 'updatedAt') return { name, type: 'timestamptz', precision: 3, updateDate: true };
  const types = { number: 'double precision', date: 'timestamptz', json: 'jsonb' } as const;
  const valueType = isJsonColumn(field) ? 'json' : field.valueType;
  const type = valueType === 'number' || valueType === 'date' || valueType === 'json' ? types[valueType] : valueType;
  return { name, type, nullable: true, select: !field.secret };
}

function levelOptions(model: Model, fields: Field[], name: string): EntitySchemaOptions<Values> {
  const options: Required<Pick<EntitySchemaOptions<Values>, 'columns' | 'relations' | 'embeddeds'>> = {
    columns: {},
    relations: {},
    embeddeds: {},
  };
  for (const field of fields) {
    if (isFlatGroup(field)) {
      const schema = new EntitySchema(levelOptions(model, field.fields, `${model.slug}.${field.path}`));
      options.embeddeds[field.name] = { schema, prefix: false };
    } else if (field.target && isForeignKey(field)) {
      const { entity = field.target.slug } = field.target;
      options.relations[field.name] = {
        type: 'many-to-one',
        target: typeof entity === 'object' ? entity.options.name : typeof entity === 'string' ? entity : () => entity,
        onDelete: 'SET NULL',
        joinColumn: { name: columnName(field), foreignKeyConstraintName: constraintName(model, field, 'fkey') },
      };
    } else {
      options.columns[field.name] = columnOptions(model, field);
    }
  }
  return { name, ...options };
}

function checkColumnNames(model: Model): void {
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

function keyProperty({ entity }: Model): string | undefined {
  if (!entity) return 'id';
  if (typeof entity === 'object')
    return Object.entries(entity.options.columns).find(([, column]) => column?.primary)?.[0];
  return getMetadataArgsStorage().columns.find(
    ({ options, target }) =>
      options.primary && typeof target === 'function' && (target === entity || entity.prototype instanceof target),
  )?.propertyName;
}

function indexedProperties({ path, name, target }: Field): string[] {
  // Lists are sorted by both.
  if (path === 'createdAt') return ['createdAt', 'id'];
  // Inside a group, TypeORM finds a relation's column only by its full path.
  return target && path !== name ? [`${path}.${keyProperty(target) ?? 'id'}`] : [path];
}

/** `synchronize: false` shields the table from a host's `synchronize: true`, and hides it from migrations too. */
export function generateEntity(model: Model, synchronize: boolean): CollectionSchema {
  checkColumnNames(model);
  const indices = columnFields(model.fields)
    .filter((field) => !isJsonColumn(field) && (field.unique === true || field.index === true || isForeignKey(field)))
    .map((field) => ({
      name: constraintName(model, field, field.unique ? 'key' : 'idx'),
      columns: indexedProperties(field),
      unique: field.unique,
    }));
  const tableName = snakeCase(model.slug);
  return new CollectionSchema(
    Object.assign(levelOptions(model, model.fields, model.slug), { tableName, synchronize, indices }),
  );
}
