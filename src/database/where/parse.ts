import type { Model } from '../../config/model.js';
import type { Operator } from '../../config/types/access.js';
import type { Limits } from '../../config/types/options.js';
import { isObject } from '../../config/values.js';
import { limitError, queryError } from '../../errors.js';
import { type Condition, EVERY_ROW, NO_ROW, type Path, pathsOf } from './condition.js';
import { type Asker, type Operand, OPERATORS, Unmatchable } from './operators.js';
import { parsePath, type PathOptions } from './path.js';

interface WhereOptions extends PathOptions {
  asker?: Asker;
  /** Given for an outside caller's filter. */
  limits?: Limits;
  /** Given for a rule's filter. It is told of each comparison with `undefined` or `null`. */
  onMissingValue?: (path: string) => void;
}

/** Checks a `where` against the model. Anything that it does not understand is refused, never skipped. */
export function parseWhere(model: Model, where: unknown, options: WhereOptions): Condition {
  const { asker, limits, onMissingValue } = options;
  const fromRule = onMissingValue !== undefined;
  let conditions = 0;
  let listItems = 0;

  function checkList(length: number): void {
    if (limits && (listItems += length) > limits.whereListItems) {
      throw limitError('whereListItems', limits.whereListItems, 'The number of list items in "where"');
    }
  }

  function count(added: number): void {
    if (limits && (conditions += added) > limits.whereConditions) {
      throw limitError('whereConditions', limits.whereConditions, 'The number of conditions in "where"');
    }
  }

  function compare(path: Path, operator: string, value: unknown): Condition {
    const field = path.steps.at(-1)?.field;
    if (!field || !Object.hasOwn(OPERATORS, operator)) {
      const known = Object.keys(OPERATORS).join(', ');
      throw queryError(path.text, `Unknown operator "${operator}" on ${path.text}. Use one of: ${known}.`);
    }
    const operand: Operand = { model, asker, path, field, operator, fromRule, checkList };
    try {
      const condition = OPERATORS[operator as Operator](operand, value);
      // Each relationship on a path is a subquery, and `all` is one test for each item.
      const cost = 1 + path.steps.slice(0, -1).filter((step) => step.field.target).length;
      count(cost * (operator === 'all' ? pathsOf(condition).length : 1));
      // A test that can match nothing still names its path, which the caller must be allowed to read.
      return condition === NO_ROW ? matchNothing(path) : condition;
    } catch (error) {
      if (!(error instanceof Unmatchable)) throw error;
      if (error.missing) onMissingValue?.(path.text);
      return matchNothing(path);
    }
  }

  function entry(key: string, value: unknown, depth: number): Condition {
    const kind = key.toLowerCase();
    if (value === undefined || (fromRule && value === null)) {
      if (!fromRule && (kind === 'and' || kind === 'or')) return EVERY_ROW;
      onMissingValue?.(key);
      return NO_ROW;
    }
    if (kind === 'and' || kind === 'or') {
      if (!Array.isArray(value)) throw queryError(key, `"${key}" must be a list of conditions.`);
      if (limits && depth >= limits.whereDepth)
        throw limitError('whereDepth', limits.whereDepth, 'The nesting of "where"');
      const items = value.filter((item) => item !== '');
      return fromRule && items.length === 0
        ? NO_ROW
        : { kind, conditions: items.map((item) => level(item, depth + 1)) };
    }
    const path = parsePath(model, key, { ...options, maxSteps: limits?.whereDepth });
    const tests = isObject(value) ? Object.entries(value) : [];
    if (tests.length === 0) throw queryError(key, `${key} needs an operator, as in where[${key}][equals]=value.`);
    return { kind: 'and', conditions: tests.map(([operator, operand]) => compare(path, operator, operand)) };
  }

  function level(given: unknown, depth: number): Condition {
    if (fromRule && !given) return NO_ROW;
    if (!isObject(given)) throw queryError('where', '"where" and its parts must be objects, as in where[a][equals]=1.');
    const entries = Object.entries(given);
    if (entries.length > 0) return { kind: 'and', conditions: entries.map(([key, value]) => entry(key, value, depth)) };
    count(1);
    return fromRule ? NO_ROW : EVERY_ROW;
  }

  return level(where, 0);
}

const matchNothing = (path: Path): Condition => ({
  kind: 'test',
  path,
  comparison: { operator: 'in', type: 'text', values: [] },
});
