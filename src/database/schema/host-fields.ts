import type { Driver, EntityMetadata } from 'typeorm';
import { makeField } from '../../config/fields.js';
import { type Field, fieldNamed, type Model, type ValueType } from '../../config/model.js';
import { ConfigError } from '../../errors.js';
import { type ColumnMetadata, isListColumn, looseTypeOf, valueTypeOf } from './column-store.js';
import { isFollowable, isToMany, type RelationMetadata } from './link-store.js';

type Level = Pick<EntityMetadata, 'columns' | 'relations' | 'embeddeds'>;

const FIELD_TYPES: Record<ValueType, Field['type']> = {
  text: 'text',
  uuid: 'text',
  integer: 'number',
  bigint: 'number',
  number: 'number',
  boolean: 'checkbox',
  date: 'date',
  json: 'json',
};

/** Inputs of an account. As fields, they would put the plain password into a column left by the host's old login. */
const PASSWORD_INPUTS = ['password', 'currentPassword'];

/** Rules may name every column and relation of a host's entity. Those that `fields` leaves out stay hidden. */
export function addUnlistedFields(driver: Driver, model: Model, metadata: EntityMetadata): void {
  const columns = metadata.columns.filter(
    (column) => !column.embeddedMetadata && !(model.auth && PASSWORD_INPUTS.includes(column.propertyName)),
  );
  addLevel(driver, model.fields, { columns, relations: metadata.ownRelations, embeddeds: metadata.embeddeds }, '');
}

function addLevel(driver: Driver, fields: Field[], level: Level, prefix: string): void {
  const add = (name: string, type: Field['type'], rest: Partial<Field> = {}): Field => {
    const listed = fieldNamed(fields, name);
    const field = listed ?? makeField(name, type, { path: prefix + name, hidden: true, unlisted: true, ...rest });
    if (!listed) fields.push(field);
    return field;
  };
  for (const relation of level.relations) {
    if (isFollowable(relation)) add(relation.propertyName, 'relationship', { hasMany: isToMany(relation) });
  }
  for (const column of level.columns) {
    if (column.isVirtual || column.isVirtualProperty || column.isDiscriminator) continue;
    const valueType = looseTypeOf(driver, column);
    const rest = { valueType, hasMany: isListColumn(column), secret: !column.isSelect };
    add(column.propertyName, FIELD_TYPES[valueType], rest);
  }
  for (const embedded of level.embeddeds) {
    const group = add(embedded.propertyName, 'group');
    addLevel(driver, group.fields, embedded, `${group.path}.`);
  }
}

/** A field must fit the host's column, whose exact type then decides how values are checked. */
export function fitToColumn(driver: Driver, where: string, field: Field, column: ColumnMetadata): void {
  const isId = field.path === 'id';
  const isKeptUp = column.isCreateDate || column.isUpdateDate || column.isDeleteDate || column.isVersion;
  if (isKeptUp || column.isGenerated || column.asExpression) field.writers = 'library';
  else if (isId && column.default === undefined) field.writers = undefined;

  const valueType = valueTypeOf(driver, column);
  const isKey = isId || field.target !== undefined;
  const needsJson = field.localized === true || field.valueType === 'json';
  // What a transformer takes and gives is known only from the field.
  if (column.transformer && !isKey) return;
  if (valueType === 'json' && (needsJson || field.hasMany)) return;
  const fitsType = isKey || FIELD_TYPES[valueType] === FIELD_TYPES[field.valueType];
  if (needsJson || !fitsType || isListColumn(column) !== (field.hasMany === true)) {
    const list = isListColumn(column) ? ' and hasMany: true' : '';
    throw new ConfigError(`${where}: it does not fit its column. Give it type "${FIELD_TYPES[valueType]}"${list}.`);
  }
  field.valueType = valueType;
}

/** TypeORM's `insert: false`, `update: false` and `persistence: false`. */
export function frozenOn(column?: ColumnMetadata, relation?: RelationMetadata): Field['frozenOn'] {
  const isPersisted = relation?.persistenceEnabled !== false;
  const isWritten = { create: column?.isInsert !== false, update: column?.isUpdate !== false };
  return (['create', 'update'] as const).filter((operation) => !isPersisted || !isWritten[operation]);
}
