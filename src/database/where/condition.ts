import type { Field, Model, ValueType } from '../../config/model.js';

/** One field of a dotted path. */
export interface Step {
  field: Field;
  /** For a localized field: the locales to look in. */
  locales?: string[];
  /** For a relationship that the path goes through: the related rows that count. */
  within?: Condition;
}

export interface Path {
  text: string;
  steps: Step[];
  /** Keys below a `json` field. */
  keys: string[];
}

/** `isNegated` marks the test inside a negative operator. `isWhole` looks for no part of a text in free JSON. */
export type Comparison = { isNegated?: boolean } & (
  | { operator: 'exists' }
  | { operator: 'in'; type: ValueType; values: unknown[]; exact?: boolean }
  | { operator: '<' | '<=' | '>' | '>='; type: ValueType; value: unknown }
  | { operator: 'contains' | 'like'; parts: string[]; isWhole: boolean }
);

/** The value is the id of a document of `model` in which the user has one of the roles. */
export interface Membership {
  operator: 'member';
  /** The table of memberships. */
  table: string;
  model: Model;
  user: { collection: string; id: string };
  roles: readonly string[];
}

/** A test holds when some value on its path passes. Every negative operator is a `not` around a test. */
export type Condition =
  | { kind: 'and' | 'or'; conditions: Condition[]; isFromOutside?: boolean }
  | { kind: 'not'; condition: Condition }
  | { kind: 'test'; path: Path; comparison: Comparison | Membership };

export const EVERY_ROW: Condition = { kind: 'and', conditions: [] };
export const NO_ROW: Condition = { kind: 'or', conditions: [] };

export const allOf = (...conditions: Condition[]): Condition => ({
  kind: 'and',
  conditions: conditions.filter((condition) => condition !== EVERY_ROW),
});

export const not = (condition: Condition): Condition => ({ kind: 'not', condition });

export const pathTo = (field: Field): Path => ({ text: field.path, steps: [{ field }], keys: [] });

export function isOneOf(field: Field, values: unknown[]): Condition {
  // A row has one id, also in `citext`: a rule that compares the id in code must not meet another spelling.
  const exact = field.path === 'id';
  return { kind: 'test', path: pathTo(field), comparison: { operator: 'in', type: field.valueType, values, exact } };
}

/** Whether it is plain, with no look at the rows, that none can match. */
export function isImpossible(condition: Condition): boolean {
  if (condition.kind === 'test')
    return condition.comparison.operator === 'in' && condition.comparison.values.length === 0;
  if (condition.kind === 'not') return false;
  return condition.kind === 'and' ? condition.conditions.some(isImpossible) : condition.conditions.every(isImpossible);
}

export function pathsOf(condition: Condition): Path[] {
  if (condition.kind === 'test') return [condition.path];
  return condition.kind === 'not' ? pathsOf(condition.condition) : condition.conditions.flatMap(pathsOf);
}

export interface Order {
  path: Path;
  descending: boolean;
}
