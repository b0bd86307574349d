import { type Field, isFlatGroup, isJsonColumn, isList, type Model } from '../../config/model.js';
import { literal, quote, type Statement } from '../sql.js';
import { compare, exists, folded, ignoresCase, scalar, type Value } from './compare.js';
import { type Comparison, type Condition, EVERY_ROW, type Membership, type Path, type Step } from './condition.js';
import { membershipIds, membershipRows } from './membership.js';

/** Where a path has got to: a table's row, or a value, which is jsonb or of its own SQL type. */
type Place = Row | Value;

interface Row {
  alias: string;
  model: Model;
}

interface Test {
  path: Path;
  comparison: Comparison | Membership;
  statement: Statement;
}

export const idColumn = (model: Model, alias: string): string => `${alias}.${quote(model.id.store?.column ?? 'id')}`;

/** The SQL for "this row counts and passes the condition". Soft-deleted rows and sibling classes never count. */
export function compileFilter(
  model: Model,
  alias: string,
  condition: Condition,
  statement: Statement,
  lead?: Condition,
): string {
  const { deletedAt, discriminator } = model.table;
  let sql = compileCondition(model, alias, condition, statement, lead);
  if (deletedAt) sql += ` and ${alias}.${quote(deletedAt)} is null`;
  if (discriminator) {
    sql += ` and ${alias}.${quote(discriminator.column)} in (${discriminator.values.map(literal).join(', ')})`;
  }
  return sql;
}

/** `lead` is the part that `leadOf` picked. */
export function compileCondition(
  model: Model,
  alias: string,
  condition: Condition,
  statement: Statement,
  lead?: Condition,
): string {
  switch (condition.kind) {
    case 'test': {
      const { path, comparison } = condition;
      if (comparison.operator === 'in' && comparison.values.length === 0) return 'false';
      if (condition === lead && comparison.operator === 'member')
        return amongMemberships(model, alias, path.steps, comparison, statement);
      return someValue({ alias, model }, path.steps, { path, comparison, statement });
    }
    case 'not':
      // Unlike `not`, this keeps the rows whose value is null.
      return `(${compileCondition(model, alias, condition.condition, statement)}) is not true`;
    default: {
      const parts = condition.conditions.map((part) => compileCondition(model, alias, part, statement, lead));
      if (parts.length < 2) return parts[0] ?? String(condition.kind === 'and');
      return `(${parts.join(` ${condition.kind} `)})`;
    }
  }
}

function enter(place: Place, field: Field): Place {
  if ('sql' in place) return { sql: `${place.sql}->${literal(field.name)}`, json: true };
  if (isFlatGroup(field) || field.store?.kind !== 'column') return place;
  const json = isJsonColumn(field);
  return { sql: field.store.comparable(`${place.alias}.${quote(field.store.column)}`), json };
}

/** The `from` and `where` that lead from a relationship's value to its row. */
function related({ field, within }: Step, target: Model, value: Value, statement: Statement): [string, string, Row] {
  const alias = statement.alias();
  const filter = compileFilter(target, alias, within ?? EVERY_ROW, statement);
  const join = `${folded(target.id, idColumn(target, alias))} = ${folded(target.id, scalar(value, field.valueType))} and ${filter}`;
  return [`${target.table.name} ${alias}`, join, { alias, model: target }];
}

/** It goes by way of the document's row, so that the membership of a missing or soft-deleted one grants nothing. */
function isMembership(value: Value, field: Field, membership: Membership, statement: Statement): string {
  const [from, join, row] = related({ field }, membership.model, value, statement);
  const m = statement.alias();
  const isNamed = `${m}.doc_id = ${idColumn(row.model, row.alias)}::text`;
  return exists(from, `${join} and exists (select 1 ${membershipRows(membership, m, statement)} and ${isNamed})`);
}

/**
 * The same test from the other end: the user's memberships, then the rows that point at those, each by an index. An
 * array is worked out once and first, where Postgres would be free to turn a join round and read the whole table.
 */
function amongMemberships(
  holder: Model,
  alias: string,
  [step, ...rest]: Step[],
  membership: Membership,
  statement: Statement,
): string {
  if (!step) return 'false';
  const { field, within = EVERY_ROW } = step;
  const value = enter({ alias, model: holder }, field);
  if (!('sql' in value)) return amongMemberships(holder, alias, rest, membership, statement);
  const target = field.target ?? holder;
  const inner = statement.alias();
  const { sql: id } = enter({ alias: inner, model: target }, target.id) as Value;
  const idsWhere = (test: string): string =>
    `select ${id} from ${target.table.name} ${inner} where ${test} and ${compileFilter(target, inner, within, statement)}`;
  if (rest.length > 0)
    return `${value.sql} = any(array(${idsWhere(amongMemberships(target, inner, rest, membership, statement))}))`;
  const isNamed = `= any(array(${membershipIds(membership, statement)}))`;
  // The row is this very one, or a foreign key vouches for it.
  const isKnownToCount =
    (field === holder.id || !holder.entity) && !target.table.deletedAt && !target.table.discriminator;
  return isKnownToCount ? `${value.sql} ${isNamed}` : `${value.sql} = any(array(${idsWhere(`${id} ${isNamed}`)}))`;
}

const isMany = ({ field, locales = [] }: Step): boolean => isList(field) || locales.length > 1;

/**
 * Nested `exists` tries every route along a path, so its work is the product of the lists' lengths. Where a caller's
 * path crosses several lists, the related rows that pass are found once, as a set.
 */
const isWorthASet = ({ within }: Step, rest: Step[], { steps }: Path): boolean =>
  within !== undefined && rest.some(isMany) && steps.slice(0, -1).filter(isMany).length > 1;

function amongPassing({ field, within }: Step, model: Model, value: Value, rest: Step[], test: Test): string {
  const alias = test.statement.alias();
  const filter = compileFilter(model, alias, within ?? EVERY_ROW, test.statement);
  const passing = `${model.table.name} ${alias} where ${filter} and ${someValue({ alias, model }, rest, test)}`;
  // `is true` keeps Postgres from turning this back into a join.
  return `(${folded(model.id, scalar(value, field.valueType))} in (select ${folded(model.id, idColumn(model, alias))} from ${passing})) is true`;
}

/** The form of a list's test that its GIN index answers. */
function holdsAny({ sql }: Value, values: unknown[], statement: Statement): string {
  const lists = values.map((value) => JSON.stringify([value]));
  return lists.length === 1
    ? `${sql} @> ${statement.bind(lists[0])}::jsonb`
    : `${sql} @> any(${statement.bind(lists)}::jsonb[])`;
}

/** Lists and relations become `exists`, so a row is never repeated. */
function someValue(place: Place, [step, ...rest]: Step[], test: Test): string {
  if (!step) return 'false';
  const { field, locales } = step;
  const { statement, comparison } = test;

  const single = (value: Value): string => {
    if (rest.length === 0) {
      return comparison.operator === 'member'
        ? isMembership(value, field, comparison, statement)
        : compare(value, field, { ...test, comparison });
    }
    if (!field.target) return someValue(value, rest, test);
    if (isWorthASet(step, rest, test.path)) return amongPassing(step, field.target, value, rest, test);
    const [from, join, row] = related(step, field.target, value, statement);
    return exists(from, `${join} and ${someValue(row, rest, test)}`);
  };

  const oneLocale = (value: Value): string => {
    if (!isList(field)) return single(value);
    if (rest.length === 0 && comparison.operator === 'in') {
      const isExact = ['text', 'integer', 'uuid'].includes(comparison.type) && !ignoresCase(field);
      if (isExact && (comparison.values.length === 1 || field.index))
        return holdsAny(value, comparison.values, statement);
    }
    const item = statement.alias();
    // A host's JSON column may hold anything.
    const items = `jsonb_array_elements(case when jsonb_typeof(${value.sql}) = 'array' then ${value.sql} end) ${item}(value)`;
    return exists(items, single({ sql: `${item}.value`, json: true }));
  };

  if (field.store?.kind === 'link' && 'alias' in place) {
    const { table, ownColumn, targetColumn } = field.store;
    const link = statement.alias();
    const own = `${link}.${quote(ownColumn)} = ${idColumn(place.model, place.alias)}`;
    return exists(`${table} ${link}`, `${own} and ${single({ sql: `${link}.${quote(targetColumn)}`, json: false })}`);
  }
  const value = enter(place, field);
  if (!('sql' in value)) return someValue(value, rest, test);
  if (!locales) return oneLocale(value);
  if (locales.length === 1) return oneLocale({ sql: `${value.sql}->${literal(locales[0] ?? '')}`, json: true });
  const locale = statement.alias();
  const codes = `unnest(array[${locales.map(literal).join(', ')}]::text[]) ${locale}(code)`;
  return exists(codes, oneLocale({ sql: `${value.sql}->${locale}.code`, json: true }));
}

/** The SQL of the one value at a path, to sort by. */
export function compileSortKey(model: Model, alias: string, path: Path, statement: Statement): string {
  const valueAt = (place: Place, [step, ...rest]: Step[]): string => {
    if (!step) return 'null';
    const { field, locales } = step;
    if (field.store?.kind === 'link') return 'null::text';
    let value = enter(place, field);
    if (!('sql' in value)) return valueAt(value, rest);
    if (locales) value = { sql: `${value.sql}->${literal(locales[0] ?? '')}`, json: true };
    if (rest.length === 0) return folded(field, scalar(value, field.valueType));
    if (!field.target) return valueAt(value, rest);
    const [from, join, row] = related(step, field.target, value, statement);
    return `(select ${valueAt(row, rest)} from ${from} where ${join})`;
  };
  return valueAt({ alias, model }, path.steps);
}
