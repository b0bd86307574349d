import { allFields, columnFields, type Model } from '../config/model.js';
import type { Queryable } from './database.js';
import { anyRow } from './read-rows.js';
import { holdsIds } from './references.js';
import type { Condition } from './where/condition.js';

/** The collections that the relationships of one lead to, in any number of steps. */
function reachedFrom(model: Model): Set<Model> {
  const targetsOf = ({ fields }: Model): Model[] => allFields(fields).flatMap(({ target }) => target ?? []);
  const reached = new Set(targetsOf(model));
  for (const next of reached) for (const target of targetsOf(next)) reached.add(target);
  return reached;
}

/** One name for all collections that can refer to each other in a ring, if a list is part of it. */
function ringName(models: Model[], model: Model): string | undefined {
  const reached = reachedFrom(model);
  const ring = models.filter((other) => reached.has(other) && reachedFrom(other).has(model));
  const fields = ring.flatMap((member) => columnFields(member.fields));
  const hasList = ring.some((target) => fields.some((field) => holdsIds(field, target)));
  return hasList ? ring.map(({ table }) => table.name).sort()[0] : undefined;
}

/**
 * A delete holds its own row and then changes those that list it, so two documents that list each other would
 * deadlock. Such deletes take turns. Call it before locking a row. It gives `false`, without waiting, if it has found
 * that there is nothing to delete.
 */
export async function awaitOtherDeletes(
  db: Queryable,
  models: Model[],
  model: Model,
  rows: Condition,
): Promise<boolean> {
  const name = ringName(models, model);
  if (name === undefined) return true;
  if (!(await anyRow(db, model, rows, { adHoc: true }))) return false;
  await db.query(`select pg_advisory_xact_lock(hashtext('nca delete'), hashtext($1))`, [name]);
  return true;
}
