import { isList, type Model } from '../../config/model.js';
import { allOf, type Condition, not } from './condition.js';

const MAX_PARTS = 4;

function unwrap(condition: Condition): Condition {
  const [only, second] = condition.kind === 'and' ? condition.conditions : [];
  return only && !second ? unwrap(only) : condition;
}

/** Ranks a test that an index can answer: a choice, which many rows share, before a key. */
function rankOf(condition: Condition): number | undefined {
  if (condition.kind !== 'test' || condition.comparison.operator !== 'in') return undefined;
  const [step, further] = condition.path.steps;
  if (!step || further || step.locales || isList(step.field) || step.field.type === 'json') return undefined;
  const { target, unique, index } = step.field;
  return target || unique ? 1 : index ? 0 : undefined;
}

/**
 * Conditions that share no row and together match the same rows. Postgres counts "published, or mine" by reading the
 * whole table, but "published" and "mine, and not published" from their indexes, in half the time.
 */
export function splitForCounting(model: Model, condition: Condition): Condition[] {
  const whole = unwrap(condition);
  const branches = whole.kind === 'or' && !model.entity ? whole.conditions.map(unwrap) : [];
  const isWorthIt = branches.length > 1 && branches.length <= MAX_PARTS;
  if (!isWorthIt || branches.some((branch) => rankOf(branch) === undefined)) return [condition];
  branches.sort((a, b) => (rankOf(a) ?? 0) - (rankOf(b) ?? 0));
  return branches.map((branch, at) => allOf(branch, ...branches.slice(0, at).map(not)));
}
