import { parse as parseArray } from 'postgres-array';
import type { Driver, EntityMetadata } from 'typeorm';
import { type ColumnStore, type Field, isList, type ValueType } from '../../config/model.js';
import { isNil } from '../../config/values.js';
import { toWallClock } from '../value-parsers.js';

export type ColumnMetadata = EntityMetadata['columns'][number];

const VALUE_TYPES: [RegExp, ValueType][] = [
  [/^(smallint|integer)$/, 'integer'],
  [/^bigint$/, 'bigint'],
  [/^(numeric|real|double precision)$/, 'number'],
  [/^boolean$/, 'boolean'],
  [/^uuid$/, 'uuid'],
  [/^(date|timestamp.*)$/, 'date'],
  [/^jsonb?$/, 'json'],
];

export function valueTypeOf(driver: Driver, column: ColumnMetadata): ValueType {
  if (column.type === 'simple-json') return 'json';
  const type = driver.normalizeType(column);
  return VALUE_TYPES.find(([pattern]) => pattern.test(type))?.[1] ?? 'text';
}

/** The column's type, but a transformer may turn a fraction into the whole number that is stored. */
export function looseTypeOf(driver: Driver, column: ColumnMetadata): ValueType {
  const type = valueTypeOf(driver, column);
  return column.transformer && (type === 'integer' || type === 'bigint') ? 'number' : type;
}

export const isListColumn = (column: ColumnMetadata): boolean => column.isArray || column.type === 'simple-array';

function comparable(driver: Driver, column: ColumnMetadata): ColumnStore['comparable'] {
  const type = driver.normalizeType(column);
  if (column.type === 'simple-array') return (sql) => `to_jsonb(string_to_array(${sql}, ','))`;
  if (column.isArray) return (sql) => `to_jsonb(${sql})`;
  if (column.type === 'simple-json' || type === 'json') return (sql) => `${sql}::jsonb`;
  if (type === 'real') return (sql) => `${sql}::numeric`;
  // Whatever the session's time zone, as a day given in a filter is UTC too.
  if (type === 'date') return (sql) => `(${sql}::timestamp at time zone 'UTC')`;
  const needsCast = valueTypeOf(driver, column) === 'text' && !['text', 'character varying'].includes(type);
  return needsCast ? (sql) => `${sql}::text` : (sql) => sql;
}

/** Reads and writes a column as TypeORM would, with the host's transformers, in the form that documents have. */
export function columnStore(driver: Driver, field: Field, column: ColumnMetadata, isHost: boolean): ColumnStore {
  const transformers = [column.transformer ?? []].flat();
  const isPlainDate = field.valueType === 'date' && !field.localized;
  const itemToDocument = (value: unknown): unknown => {
    if (value instanceof Date) return value.toJSON();
    if (typeof value === 'bigint' || (typeof value === 'number' && field.valueType === 'bigint')) return String(value);
    return field.type === 'number' && field.valueType !== 'bigint' && typeof value === 'string' ? Number(value) : value;
  };
  const toDocument = (value: unknown): unknown => {
    if (isNil(value)) return isList(field) && !field.localized ? [] : null;
    if (value instanceof Date && field.secret && field.name === 'lockUntil') return value.getTime();
    return isHost && field.hasMany && Array.isArray(value) ? value.map(itemToDocument) : itemToDocument(value);
  };
  const toEntity = (value: unknown): unknown => {
    if (!isPlainDate || typeof value !== 'string') return value;
    return column.type === 'date' ? value.slice(0, 10) : new Date(value);
  };
  // A filter compares the parts of a list or of JSON, which are not what a transformer takes.
  const isTransformed = transformers.length > 0 && !isList(field) && field.valueType !== 'json';
  const transform = (value: unknown): unknown =>
    transformers.reduce((result: unknown, transformer): unknown => transformer.to(result), toEntity(value));
  const type = driver.normalizeType(column);
  const zoneless = type === 'timestamp without time zone' && !column.isArray;
  const ignoresCase = type === 'citext';
  const hydrate = (raw: unknown): unknown => {
    // pg knows no arrays of an extension's type.
    const isUnparsed = ignoresCase && column.isArray && typeof raw === 'string';
    return driver.prepareHydratedValue(isUnparsed ? parseArray(raw) : raw, column);
  };
  const encode = (value: unknown): unknown => {
    const stored: unknown = driver.preparePersistentValue(toEntity(value), column);
    return zoneless && stored instanceof Date ? toWallClock(stored) : stored;
  };
  return {
    kind: 'column',
    column: column.databaseName,
    comparable: comparable(driver, column),
    decode: isHost ? (raw) => toDocument(hydrate(raw)) : toDocument,
    encode,
    ignoresCase,
    zoneless,
    ...(isListColumn(column) && { listAs: column.isArray ? 'array' : 'commas' }),
    ...(isTransformed && { transform, transformedType: looseTypeOf(driver, column) }),
  };
}
