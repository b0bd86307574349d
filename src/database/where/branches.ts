import { isList } from '../../config/model.js';
import type { Condition } from './condition.js';

const MAX_BRANCHES = 8;

/** Whether rows are picked by a list or by another table. Postgres can only guess how many those are. */
export function isIndirect(condition: Condition): boolean {
  if (condition.kind === 'not') return false;
  if (condition.kind !== 'test') return condition.conditions.some(isIndirect);
  if (condition.comparison.operator === 'member') return true;
  const { steps } = condition.path;
  return steps.some(({ field }, at) => isList(field) || (field.target !== undefined && at < steps.length - 1));
}

function expand(condition: Condition): Condition[] {
  if (condition.kind === 'test' || condition.kind === 'not' || !isIndirect(condition)) return [condition];
  const { kind, conditions, isFromOutside } = condition;
  // Where no index helps, each side is a scan of its own, which a caller must not be able to ask for.
  if (isFromOutside) return [condition];
  if (kind === 'or') return conditions.flatMap(expand);
  for (const [at, part] of conditions.entries()) {
    const branches = expand(part);
    if (branches.length > 1) return branches.map((branch) => ({ kind, conditions: conditions.with(at, branch) }));
  }
  return [condition];
}

/**
 * Conditions that together match the same rows, some of them twice. Postgres reads the whole table for an `or` that
 * reaches into another table, but can answer each of its sides from an index.
 */
export function branchesOf(condition: Condition): Condition[] {
  const branches = expand(condition);
  return branches.length <= MAX_BRANCHES ? branches : [condition];
}
