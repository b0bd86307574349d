import { emailSpellings } from '../../config/email-address.js';
import type { Field, Model, ValueType } from '../../config/model.js';
import type { Operator } from '../../config/types/access.js';
import type { User } from '../../config/types/request.js';
import { convertValue, expectedValue, idOf, isNil, normaliseEmail } from '../../config/values.js';
import { queryError } from '../../errors.js';
import { allOf, type Comparison, type Condition, NO_ROW, not, type Path } from './condition.js';
import { collectionAt } from './membership.js';

/** Whom `member_of` is about, and the table of memberships. */
export interface Asker {
  user: User | undefined;
  table: string;
}

export interface Operand {
  /** Where the path starts. */
  model: Model;
  asker?: Asker;
  path: Path;
  field: Field;
  operator: string;
  /** A rule's filter fails closed: a value that is missing or of the wrong type matches no row. */
  fromRule: boolean;
  isNegated?: boolean;
  /** Throws if a caller's list is too long. */
  checkList(length: number): void;
}

/** Thrown for a value that is `undefined`, or in a rule `null` or of the wrong type. The test then matches no row. */
export class Unmatchable extends Error {
  constructor(readonly missing: boolean) {
    super();
  }
}

const test = ({ path, isNegated }: Operand, comparison: Comparison): Condition => ({
  kind: 'test',
  path,
  comparison: { ...comparison, isNegated },
});

const negated = (operand: Operand): Operand => ({ ...operand, isNegated: !operand.isNegated });

const absent = (operand: Operand): Condition => not(test(negated(operand), { operator: 'exists' }));

function refuse({ path, operator }: Operand, reason: string): never {
  throw queryError(path.text, `"${operator}" on ${path.text} ${reason}.`);
}

function convert(operand: Operand, type: ValueType, given: unknown): unknown {
  const { field, fromRule } = operand;
  let value = field.type === 'relationship' ? idOf(given) : given;
  if (value === undefined || (value === null && fromRule)) throw new Unmatchable(true);
  if (type === 'text' && (typeof value === 'number' || typeof value === 'boolean')) value = String(value);
  const converted = convertValue(type, value);
  if (converted !== undefined)
    return field.type === 'email' && typeof converted === 'string' ? normaliseEmail(converted) : converted;
  if (fromRule) throw new Unmatchable(false);
  return refuse(operand, `needs ${expectedValue(type)}`);
}

/** A value inside a `json` field has no declared type: it is compared as text, or as a number for order. */
function typeFor(operand: Operand, inJson: ValueType): ValueType {
  if (operand.field.type === 'array') refuse(operand, "needs one of the array's fields, as in items.name");
  return operand.field.type === 'json' ? inJson : operand.field.valueType;
}

/** A query string has no null. Where it cannot be text, `null` or nothing stands for it. */
function isNull({ field, fromRule }: Operand, value: unknown): boolean {
  const isText = (field.valueType === 'text' && !field.options) || field.options?.includes(value as string);
  return !fromRule && (value === null || (!isText && (value === 'null' || value === '')));
}

function listOf(operand: Operand, value: unknown): unknown[] {
  if (value === undefined || (value === null && operand.fromRule)) throw new Unmatchable(true);
  let items: unknown[] = Array.isArray(value) ? value : [value];
  if (!operand.fromRule) {
    if (typeof value === 'string') items = value.split(',');
    // Payload's SDK sends an empty list as `in[]`.
    if (items.length === 1 && items[0] === '') items = [];
  }
  operand.checkList(items.length);
  return items;
}

/** Rows may hold an address in any of its spellings. */
const spellings = ({ field }: Operand, value: unknown): unknown[] =>
  field.type === 'email' && typeof value === 'string' ? emailSpellings(value) : [value];

function among(operand: Operand, items: unknown[]): Condition {
  const type = typeFor(operand, 'text');
  const values = items.filter((item) => !isNull(operand, item)).map((item) => convert(operand, type, item));
  const found = test(operand, { operator: 'in', type, values: values.flatMap((value) => spellings(operand, value)) });
  return values.length < items.length ? { kind: 'or', conditions: [found, absent(operand)] } : found;
}

/** One entry that cannot match does not spoil the others. */
function withoutUnmatchable(operand: Operand, items: unknown[]): unknown[] {
  const type = typeFor(operand, 'text');
  return items.filter((item) => {
    if (!operand.fromRule) return item !== undefined;
    const value = operand.field.type === 'relationship' ? idOf(item) : item;
    return !isNil(value) && (type === 'text' || convertValue(type, value) !== undefined);
  });
}

const ordered =
  (operator: '<' | '<=' | '>' | '>=') =>
  (operand: Operand, value: unknown): Condition => {
    const type = typeFor(operand, 'number');
    return test(operand, { operator, type, value: convert(operand, type, value) });
  };

function containing(operand: Operand, value: unknown, operator: 'contains' | 'like'): Condition {
  if (typeFor(operand, 'text') !== 'text') refuse(operand, 'needs a text field');
  const text = convert(operand, 'text', value) as string;
  const parts = operator === 'like' ? text.split(/\s+/).filter(Boolean) : [text];
  operand.checkList(parts.length);
  // An empty text is part of every text, which is never what a rule means.
  if (operand.fromRule && !parts.some(Boolean)) throw new Unmatchable(false);
  return test(operand, { operator, parts, isWhole: typeof value !== 'string' });
}

const like = (operand: Operand, value: unknown): Condition => containing(operand, value, 'like');

function memberOf(operand: Operand, role: unknown): Condition {
  const { path, asker } = operand;
  const model = collectionAt(operand.model, path);
  const members = model?.config.members;
  if (!members) refuse(operand, 'needs the id of a collection with "members", or a relationship to one');
  const roles = members.roles.slice(0, members.roles.indexOf(role as string) + 1);
  if (roles.length === 0) refuse(operand, `needs one of the roles ${members.roles.join(', ')}`);
  if (asker?.user?.collection !== members.of) throw new Unmatchable(false);
  const user = { collection: members.of, id: String(asker.user.id) };
  return { kind: 'test', path, comparison: { operator: 'member', table: asker.table, model, user, roles } };
}

export const OPERATORS: Record<Operator, (operand: Operand, value: unknown) => Condition> = {
  equals: (operand, value) => among(operand, [value]),
  not_equals: (operand, value) => not(among(negated(operand), [value])),
  in: (operand, value) => among(operand, withoutUnmatchable(operand, listOf(operand, value))),
  not_in: (operand, value) => not(among(negated(operand), listOf(operand, value))),
  all(operand, value) {
    const items = listOf(operand, value);
    return items.length === 0 ? NO_ROW : allOf(...items.map((item) => among(operand, [item])));
  },
  exists: (operand, value) =>
    convert(operand, 'boolean', value) ? test(operand, { operator: 'exists' }) : absent(operand),
  greater_than: ordered('>'),
  greater_than_equal: ordered('>='),
  less_than: ordered('<'),
  less_than_equal: ordered('<='),
  member_of: memberOf,
  like,
  not_like: (operand, value) => not(like(negated(operand), value)),
  contains(operand, value) {
    const { hasMany, type } = operand.field;
    // A list contains whole values: a rule on `admin` must not match `not-admin`.
    return hasMany || type === 'relationship' ? among(operand, [value]) : containing(operand, value, 'contains');
  },
};
