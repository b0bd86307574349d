import type { Field, Model } from '../../config/model.js';
import { literal, SQL_TYPES, type Statement } from '../sql.js';
import { ignoresCase } from './compare.js';
import type { Condition, Membership, Path, Step } from './condition.js';

/** The collection whose ids a path ends on: that of its last relationship, or of its own `id`. */
export function collectionAt(start: Model, { steps }: Path): Model | undefined {
  const holder = steps.slice(0, -1).reduce((model, { field }) => field.target ?? model, start);
  const last = steps.at(-1)?.field;
  return last === holder.id ? holder : last?.target;
}

/** The `from` and `where` of the memberships that count, under the alias `m`. */
export function membershipRows({ table, model, user, roles }: Membership, m: string, statement: Statement): string {
  const tests = [
    `${m}.collection = ${literal(user.collection)}`,
    `${m}.user_id = ${statement.bind(user.id)}::text`,
    `${m}.doc_collection = ${literal(model.slug)}`,
    `${m}.role in (${roles.map(literal).join(', ')})`,
  ];
  return `from ${table} ${m} where ${tests.join(' and ')}`;
}

/** The ids that those memberships name, whether or not their rows exist. */
export function membershipIds(membership: Membership, statement: Statement): string {
  const m = statement.alias();
  return `select ${m}.doc_id::${SQL_TYPES[membership.model.id.valueType]} ${membershipRows(membership, m, statement)}`;
}

function hasIndex(holder: Model, field: Field): boolean {
  const isSingle = field.store?.kind === 'column' && !field.hasMany && !field.localized;
  if (!isSingle || ignoresCase(field) || ignoresCase(field.target?.id ?? field)) return false;
  // Every single relationship of a generated table has one.
  return field === holder.id || (field.target !== undefined && (!holder.entity || field.index === true));
}

/** Whether indexes lead back from the end of a path to its start. */
function isIndexed(holder: Model, [step, ...rest]: Step[]): boolean {
  if (!step) return true;
  const { field } = step;
  if (field.type === 'group') return !field.localized && isIndexed(holder, rest);
  return hasIndex(holder, field) && isIndexed(field.target ?? holder, rest);
}

/** The conditions that every matching row passes. */
function required(condition: Condition): Condition[] {
  const isAll = condition.kind === 'and' || (condition.kind === 'or' && condition.conditions.length === 1);
  return isAll && 'conditions' in condition ? condition.conditions.flatMap(required) : [condition];
}

function namesRows(model: Model, condition: Condition): boolean {
  if (condition.kind !== 'test' || condition.comparison.operator !== 'in') return false;
  const [step, further] = condition.path.steps;
  return !further && (step?.field === model.id || step?.field.unique === true);
}

/**
 * The test of membership from which a statement should find its rows, if any. Then its cost follows the rows that the
 * user may see. Every other test is asked row by row, which costs the same however many memberships the user has.
 */
export function leadOf(model: Model, condition: Condition): Condition | undefined {
  const parts = required(condition);
  const lead = parts.find(
    (part) => part.kind === 'test' && part.comparison.operator === 'member' && isIndexed(model, part.path.steps),
  );
  return lead && !parts.some((part) => namesRows(model, part)) ? lead : undefined;
}
