import {
  allFields,
  columnFields,
  type ColumnStore,
  type Field,
  isList,
  type Model,
  withSoftDeleted,
} from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { AuthError } from '../errors.js';
import { ROW } from './columns.js';
import type { Queryable } from './database.js';
import { asDeleteRefusal } from './refusals.js';
import { literal, quote, Statement } from './sql.js';
import { compileFilter, idColumn } from './where/compile.js';
import { EVERY_ROW } from './where/condition.js';

/** The documents that are gone, within one statement. */
interface Removal {
  target: Model;
  ids: string[];
  /** The SQL of `ids`. */
  list: string;
  statement: Statement;
}

type Holder = Field & { store: ColumnStore };

const leadsTo = (field: Field, target: Model): boolean => allFields([field]).some((inner) => inner.target === target);

/** A column with ids of the target that no foreign key can look after. */
export const holdsIds = (field: Field, target: Model): field is Holder =>
  field.store?.kind === 'column' &&
  (isList(field) || field.localized === true) &&
  field.writers !== 'library' &&
  !field.frozenOn?.includes('update') &&
  leadsTo(field, target);

/**
 * Does for lists, arrays and locales what a foreign key does for a column: a deleted id leaves a list, and a single
 * one becomes null. Call it after the delete, in its transaction. A soft delete can be undone, so it keeps its ids.
 */
export async function removeReferences(db: Queryable, models: Model[], target: Model, ids: ID[]): Promise<void> {
  if (target.table.deletedAt || ids.length === 0) return;
  for (const model of models) {
    const holders = columnFields(model.fields).filter((field) => holdsIds(field, target));
    if (holders.length === 0) continue;
    await keepRequiredLists(db, model, holders, target, ids);
    const removal = removalOf(target, ids);
    await db.query(updateOf(model, holders, removal), removal.statement.values).catch((error: unknown) => {
      throw asDeleteRefusal(error);
    });
  }
}

function removalOf(target: Model, ids: ID[]): Removal {
  const [statement, texts] = [new Statement(), ids.map(String)];
  return { target, ids: texts, list: `${statement.bind(texts)}::text[]`, statement };
}

/** Refuses a delete that would take the last id out of a required list. */
async function keepRequiredLists(
  db: Queryable,
  model: Model,
  holders: Holder[],
  target: Model,
  ids: ID[],
): Promise<void> {
  const lists = holders.flatMap((holder) => requiredLists(holder, target).map((list) => ({ holder, ...list })));
  if (lists.length === 0) return;
  // The test is a statement of its own, so that it sees what a delete which held these rows has left.
  const locking = removalOf(target, ids);
  // Postgres needs every bound value to be named, and the form for one id has no other use for the list.
  const locked = `select count(*), ${locking.list} from (${lockHolding(model, holders, locking)}) held`;
  await db.query(locked, locking.statement.values);
  for (const { holder, field, path } of lists) {
    const removal = removalOf(target, ids);
    const { statement, list } = removal;
    const held = `jsonb_path_query(${holder.store.comparable(columnOf(holder))}, ${statement.bind(`lax $${path}`)}::jsonpath) held`;
    const keepsOne = `exists (select from jsonb_array_elements_text(held) item where item <> all(${list}))`;
    const isEmptied = `case when jsonb_typeof(held) = 'array' then held <> '[]' and not ${keepsOne} end`;
    const rows = `${compileFilter(model, ROW, EVERY_ROW, statement)} and (${holdsOne(holder, removal)})`;
    const text = `select 1 from ${model.table.name} ${ROW}, ${held} where ${rows} and ${isEmptied} limit 1`;
    if ((await db.query(text, statement.values)).length > 0)
      throw new AuthError('CONFLICT', `This would empty the required list "${field.path}" in ${model.slug}.`);
  }
}

/** The required lists of the target's ids, each with its JSON path from a field's value. */
function requiredLists(field: Field, target: Model): { field: Field; path: string }[] {
  const own = field.localized ? '.*' : '';
  if (field.target === target) return field.hasMany && field.required ? [{ field, path: own }] : [];
  const rows = isList(field) ? '[*]' : '';
  return field.fields.flatMap((child) =>
    requiredLists(child, target).map((list) => ({ ...list, path: `${own}${rows}."${child.name}"${list.path}` })),
  );
}

function lockHolding(model: Model, holders: Holder[], removal: Removal): string {
  const [table, id] = [`${model.table.name} ${ROW}`, idColumn(model, ROW)];
  const isOurs = compileFilter(withSoftDeleted(model), ROW, EVERY_ROW, removal.statement);
  const holdsAny = holders.map((field) => holdsOne(field, removal)).join(' or ');
  // Locked in the order of the ids, as a bulk write does, so that two deletes take turns.
  return `select ${id} from ${table} where ${isOurs} and (${holdsAny}) order by ${id} for no key update`;
}

function updateOf(model: Model, holders: Holder[], removal: Removal): string {
  const [table, id] = [`${model.table.name} ${ROW}`, idColumn(model, ROW)];
  const rows = lockHolding(model, holders, removal);
  const changes = holders.map((field) => `${quote(field.store.column)} = ${newColumn(field, removal)}`);
  return `update ${table} set ${changes.join(', ')} where ${id} = any(array(${rows}))`;
}

const columnOf = ({ store }: Holder): string => `${ROW}.${quote(store.column)}`;

/** The JSON paths from a field's value to the target's ids. */
function pathsIn(field: Field, target: Model): string[] {
  const own = (field.localized ? '.*' : '') + (isList(field) ? '[*]' : '');
  if (field.target === target) return [own];
  return field.fields.flatMap((child) => pathsIn(child, target).map((rest) => `${own}."${child.name}"${rest}`));
}

function holdsOne(field: Holder, { target, ids, list, statement }: Removal): string {
  const json = field.store.comparable(columnOf(field));
  const bindPath = (path: string): string => `${statement.bind(`lax $${path}`)}::jsonpath`;
  const [first = ''] = ids;
  const forms = [JSON.stringify(first), ...(/^(0|-?[1-9]\d*)$/.test(first) ? [first] : [])];
  const isFirst = forms.map((form) => `@ == ${form}`).join(' || ');
  // The form for one id is quicker, and can use a GIN index.
  const test = (path: string): string =>
    ids.length === 1
      ? `${json} @? ${bindPath(`${path} ? (${isFirst})`)}`
      : `exists (select from jsonb_path_query(${json}, ${bindPath(path)}) held where held #>> '{}' in (select unnest(${list})))`;
  return pathsIn(field, target).map(test).join(' or ');
}

function newColumn(field: Holder, removal: Removal): string {
  const [column, { listAs }] = [columnOf(field), field.store];
  if (!listAs) return newJson(field, field.store.comparable(column), removal);
  const items = listAs === 'array' ? column : `string_to_array(${column}, ',')`;
  const isKept = `(item::text = any(${removal.list})) is not true`;
  const kept = `array(select item from unnest(${items}) with ordinality items(item, place) where ${isKept} order by place)`;
  return `case when ${column} is not null then ${listAs === 'array' ? kept : `array_to_string(${kept}, ',')`} end`;
}

/** A host's JSON may hold anything. What is not of the expected kind stays as it is. */
const ifKind = (kind: 'array' | 'object', json: string, changed: string): string =>
  `case when jsonb_typeof(${json}) = '${kind}' then ${changed} else ${json} end`;

/** The SQL of a field's jsonb value without the ids. */
function newJson(field: Field, json: string, removal: Removal): string {
  const { target, list, statement } = removal;
  const isGone = (value: string): string => `(${value} #>> '{}') = any(${list})`;

  const oneValue = (value: string): string => {
    if (field.target) return `case when ${isGone(value)} then 'null' else ${value} end`;
    let changed = value;
    for (const child of field.fields.filter((inner) => leadsTo(inner, target))) {
      const key = literal(child.name);
      const inner = newJson(child, `(${value}->${key})`, removal);
      changed = `jsonb_set(${changed}, array[${key}], coalesce(${inner}, 'null'), false)`;
    }
    return ifKind('object', value, changed);
  };

  const oneLocale = (value: string): string => {
    if (!isList(field)) return oneValue(value);
    const row = statement.alias();
    const items = `jsonb_array_elements(${value}) with ordinality ${row}(item, place)`;
    const kept = field.target
      ? `jsonb_agg(${row}.item order by ${row}.place) filter (where (${isGone(`${row}.item`)}) is not true)`
      : `jsonb_agg(${oneValue(`${row}.item`)} order by ${row}.place)`;
    return ifKind('array', value, `(select coalesce(${kept}, '[]') from ${items})`);
  };

  if (!field.localized) return oneLocale(json);
  const locale = statement.alias();
  const locales = `jsonb_object_agg(${locale}.key, ${oneLocale(`${locale}.value`)})`;
  return ifKind('object', json, `(select coalesce(${locales}, '{}') from jsonb_each(${json}) ${locale})`);
}
