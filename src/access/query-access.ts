import type { Model } from '../config/model.js';
import { isNil } from '../config/values.js';
import { type Condition, EVERY_ROW, type Order, type Path, pathsOf, pathTo } from '../database/where/condition.js';
import { parseWhere } from '../database/where/parse.js';
import { parseSort, type PathOptions } from '../database/where/path.js';
import { limitError, queryError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { decide, rowsAllowed } from './evaluate.js';
import { fieldAlwaysAllows } from './field-access.js';
import { askerOf } from './rule-filter.js';

const pathOptions = ({ runtime, locale }: Call): PathOptions => ({
  localization: runtime.settings.localization,
  locale,
});

/** A caller's `where`, which may name only what that caller can read. */
export async function callersFilter(call: Call, model: Model, where: unknown): Promise<Condition> {
  if (isNil(where)) return EVERY_ROW;
  const limits = call.trusted ? undefined : call.runtime.settings.limits;
  const condition = parseWhere(model, where, { ...pathOptions(call), asker: askerOf(call), limits });
  await confine(call, model, pathsOf(condition));
  return condition;
}

/** A caller's `sort`, then the id, so that pages never overlap. The default is newest first. */
export async function callersOrder(call: Call, model: Model, sort: unknown): Promise<Order[]> {
  const whereDepth = call.trusted ? Infinity : call.runtime.settings.limits.whereDepth;
  const orders = isNil(sort) ? [] : parseSort(model, sort, { ...pathOptions(call), maxSteps: whereDepth });
  if (orders.length > whereDepth) throw limitError('whereDepth', whereDepth, 'The number of fields in "sort"');
  await confine(
    call,
    model,
    orders.map(({ path }) => path),
  );
  const descending = orders[0]?.descending ?? true;
  const rest = orders.length === 0 && model.table.createdAt ? [model.table.createdAt, model.id] : [model.id];
  return [...orders, ...rest.map((field) => ({ path: pathTo(field), descending }))];
}

/** Refuses a path with an unreadable field, and narrows each relationship on it to the rows that the caller may read. */
async function confine(call: Call, start: Model, paths: Path[]): Promise<void> {
  if (call.trusted) return;
  const readable = new Map<Model, Condition>();
  for (const { text, steps } of new Set(paths)) {
    let model = start;
    let callers = [call];
    for (const step of steps) {
      const { field, locales } = step;
      if (locales) callers = locales.map((locale) => call.with({ locale }));
      for (const caller of callers) {
        const allowed = !field.hidden && (await fieldAlwaysAllows(caller, { model, field, operation: 'read' }));
        if (!allowed) throw queryError(text);
      }
      if (!field.target || step === steps.at(-1)) continue;
      [model, callers] = [field.target, [call]];
      if (!readable.has(model)) readable.set(model, rowsAllowed(await decide(call, model, 'read')));
      step.within = readable.get(model);
    }
  }
}
