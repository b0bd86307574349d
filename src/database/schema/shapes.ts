import type { QueryRunner } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { allFields, type Field } from '../../config/model.js';
import { literal } from '../sql.js';
import { dataSourceOf, libraryTables } from './library-tables.js';
import type { TablePlan } from './table-plan.js';

interface Recorded {
  path: string;
  shape: string;
  column_type: string | null;
}

/** What a field's stored values look like. Types that store the same values, such as text and select, share one. */
function shapeOf({ type, valueType, relationTo, hasMany, localized }: Field): string {
  const plain = valueType === 'json' ? type : valueType;
  const value = relationTo ? `relationship to ${relationTo}` : plain;
  return `${localized ? 'localized ' : ''}${hasMany ? 'list of ' : ''}${value}`;
}

/** Finds changed types that the columns do not show, such as inside an array, by comparing with the last start. */
export async function checkShapes(runner: QueryRunner, { model, wanted, found }: TablePlan): Promise<string[]> {
  const { fields: table } = libraryTables(dataSourceOf(runner));
  const rows = (await runner.query(`select * from ${table} where slug = $1`, [model.slug])) as Recorded[];
  const recorded = new Map(rows.map((row) => [row.path, row]));
  const problems: string[] = [];
  const changes: Recorded[] = [];
  for (const field of allFields(model.fields)) {
    const [before, shape] = [recorded.get(field.path), shapeOf(field)];
    if (before?.shape === shape) continue;
    const column = field.store && wanted.findColumnByName(field.store.column);
    const wasRetyped =
      before?.column_type && column && found?.findColumnByName(column.name) && column.type !== before.column_type;
    // A table that is made afresh holds no old values.
    if (!before || !found || wasRetyped) {
      changes.push({ path: field.path, shape, column_type: column?.type ?? null });
      continue;
    }
    problems.push(
      `${describeModel(model)}, field "${field.path}" was stored as ${before.shape} and is now ${shape}. Give it a new ` +
        `name, or migrate its values in ${model.table.name} and then run: delete from ${table} where ` +
        `slug = ${literal(model.slug)} and path = ${literal(field.path)};`,
    );
  }
  if (changes.length === 0) return problems;
  await runner.query(
    `insert into ${table} select $1, * from jsonb_to_recordset($2) as given(path text, shape text, column_type text)
     on conflict (slug, path) do update set shape = excluded.shape, column_type = excluded.column_type`,
    [model.slug, JSON.stringify(changes)],
  );
  return problems;
}
