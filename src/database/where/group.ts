import type { Model } from '../../config/model.js';
import { Statement } from '../sql.js';
import { compileCondition } from './compile.js';
import type { Condition } from './condition.js';

export interface Group<T> {
  filter: Condition;
  items: T[];
}

/** Items whose filters are the same SQL with the same values, so that one statement can serve them all. */
export function groupByFilter<T>(model: Model, items: T[], filterOf: (item: T) => Condition): Group<T>[] {
  const groups = new Map<string, Group<T>>();
  for (const item of items) {
    const filter = filterOf(item);
    const statement = new Statement();
    const sql = compileCondition(model, 't', filter, statement);
    const key = JSON.stringify([sql, statement.values], (_, value: unknown) =>
      typeof value === 'bigint' ? String(value) : value,
    );
    const group = groups.get(key) ?? { filter, items: [] };
    group.items.push(item);
    groups.set(key, group);
  }
  return [...groups.values()];
}
