import { columnFields, type Field, isFlatGroup, type Model, type Stored, type Values } from '../config/model.js';
import { asObject } from '../config/values.js';
import { quote, type Row } from './sql.js';
import { idColumn } from './where/compile.js';

/** The alias of the table that a statement is about. */
export const ROW = 't';

const isSelected = ({ store, secret, unlisted }: Field, secrets: boolean): boolean =>
  store !== undefined && (secrets || !secret) && !(unlisted && store.kind === 'link');

const selectLists = new WeakMap<Model, { plain: string; withSecrets: string }>();

function buildSelectList(model: Model, secrets: boolean): string {
  const items = columnFields(model.fields).flatMap((field) => {
    const { store } = field;
    if (!store || !isSelected(field, secrets)) return [];
    if (store.kind === 'column') return `${ROW}.${quote(store.column)}`;
    const id = `l.${quote(store.targetColumn)}`;
    const ids = `jsonb_agg(${id}${field.valueType === 'bigint' ? '::text' : ''} order by ${id})`;
    const from = `${store.table} l where l.${quote(store.ownColumn)} = ${idColumn(model, ROW)}`;
    return `(select ${field.hasMany ? `coalesce(${ids}, '[]')` : `${ids}->0`} from ${from}) as ${quote(store.column)}`;
  });
  return [...new Set(items)].join(', ');
}

export function selectList(model: Model, secrets = false): string {
  let lists = selectLists.get(model);
  if (!lists) {
    lists = { plain: buildSelectList(model, false), withSecrets: buildSelectList(model, true) };
    selectLists.set(model, lists);
  }
  return secrets ? lists.withSecrets : lists.plain;
}

function decodeFields(fields: Field[], row: Row, secrets: boolean): Values {
  const values: Values = {};
  for (const field of fields) {
    const { store, name } = field;
    if (isFlatGroup(field)) values[name] = decodeFields(field.fields, row, secrets);
    else if (store && isSelected(field, secrets)) {
      values[name] = store.kind === 'column' ? store.decode(row[store.column]) : row[store.column];
    }
  }
  return values;
}

export const decodeRow = (model: Model, row: Row, secrets = false): Stored =>
  decodeFields(model.fields, row, secrets) as Stored;

/** The values that are given, by the field of their column or link. */
export function flatten(fields: Field[], values: Values): [Field, unknown][] {
  return fields.flatMap((field): [Field, unknown][] => {
    const value = values[field.name];
    if (value === undefined) return [];
    return isFlatGroup(field) ? flatten(field.fields, asObject(value)) : [[field, value]];
  });
}

/** The parameters to write, by column. */
export function encodeValues(model: Model, values: Values): Map<string, unknown> {
  const columns = new Map<string, unknown>();
  for (const [{ store }, value] of flatten(model.fields, values)) {
    if (store?.kind === 'column') columns.set(store.column, store.encode(value));
  }
  return columns;
}
