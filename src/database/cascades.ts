import { columnFields, type Field, type Model } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import type { Queryable } from './database.js';
import { existingIds, lockedIds } from './read-rows.js';
import { holdsIds, removeReferences } from './references.js';
import { isOneOf } from './where/condition.js';

const cascadesFrom = (models: Model[], target: Model): [Model, Field][] =>
  models.flatMap((model) =>
    columnFields(model.fields).flatMap((field): [Model, Field][] =>
      field.onDelete === 'cascade' && field.target === target ? [[model, field]] : [],
    ),
  );

/** Whether a delete can cascade to a document whose id some list holds. */
function reachesListed(models: Model[], start: Model): boolean {
  const next = (target: Model): Model[] => cascadesFrom(models, target).map(([model]) => model);
  const reached = new Set(next(start));
  for (const model of reached) for (const further of next(model)) reached.add(further);
  const fields = models.flatMap((model) => columnFields(model.fields));
  return [...reached].some((target) => fields.some((field) => holdsIds(field, target)));
}

/** The rows that will go with these. Each is locked before its own are looked for, so that none is added unseen. */
async function doomedWith(db: Queryable, models: Model[], start: Model, ids: ID[]): Promise<Map<Model, Set<ID>>> {
  const doomed = new Map<Model, Set<ID>>();
  if (ids.length === 0 || !reachesListed(models, start)) return doomed;
  const steps: [Model, ID[]][] = [[start, await lockedIds(db, start, isOneOf(start.id, ids), 'update')]];
  for (const [target, targetIds] of steps) {
    for (const [model, field] of cascadesFrom(models, target)) {
      const known = doomed.get(model) ?? new Set();
      const fresh = (await lockedIds(db, model, isOneOf(field, targetIds), 'update')).filter((id) => !known.has(id));
      if (fresh.length === 0) continue;
      for (const id of fresh) known.add(id);
      doomed.set(model, known);
      steps.push([model, fresh]);
    }
  }
  return doomed;
}

/** Runs a delete of these rows. Then it takes their ids out of lists, and those of the rows that it cascaded to. */
export async function withReferencesRemoved(
  db: Queryable,
  models: Model[],
  { model, ids }: { model: Model; ids: ID[] },
  remove: () => Promise<unknown>,
): Promise<void> {
  const doomed = await doomedWith(db, models, model, ids);
  await remove();
  await removeReferences(db, models, model, ids);
  for (const [target, targetIds] of doomed) {
    // A hook may have moved some out of the way.
    const saved = await existingIds(db, target, [...targetIds]);
    const gone = [...targetIds].filter((id) => !saved.has(id));
    await removeReferences(db, models, target, gone);
  }
}
