import { type Field, fieldNamed, type Model, type Values } from '../config/model.js';
import { convertValue, isObject } from '../config/values.js';
import { quote } from '../database/sql.js';
import type { Columns } from './columns.js';
import { ImportError } from './read/import-error.js';
import { type Report, show } from './report.js';
import { ID_MAP, keyColumn, lastUsed, ROW_NUMBER, STAGED } from './staged-tables.js';
import type { Query, TableColumn } from './table-facts.js';

const EMPTIED = 'A relationship to a user who was left out is now empty.';
const AS_GIVEN = 'These collections have no field for old ids, so relationships to them are taken as they are';

/** An id that a row names in a relationship. While `isPending`, it stands in the document in place of the id. */
export class Reference {
  /** What the document stores, once that is known. */
  value: unknown = null;

  constructor(
    readonly row: number,
    readonly field: Field,
    readonly column: string,
    public id: string,
    readonly isPending: boolean,
  ) {}
}

/** A row of the file, and whether it is imported. */
export interface OwnId {
  row: number;
  id: string;
  isLeftOut: boolean;
}

export function oldIdField({ fields }: Model, name: string | undefined): Field | undefined {
  const field = name === undefined ? undefined : fieldNamed(fields, name);
  const isPlainText = field?.type === 'text' && field.valueType === 'text' && !field.hasMany && !field.localized;
  return isPlainText && field.store?.kind === 'column' && !field.secret && name !== 'id' ? field : undefined;
}

function filledIn(value: unknown): unknown {
  if (value instanceof Reference) return value.value;
  if (Array.isArray(value))
    return value.filter((item) => !(item instanceof Reference) || item.value !== null).map(filledIn);
  return isObject(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, filledIn(item)]))
    : value;
}

/**
 * Turns the ids in a file's relationships into those of the database. They differ under `--old-id`, and for users whom
 * this or an earlier import left out.
 */
export class RelatedIds {
  /** No new row gets it or a lower one, since other data may still name it. */
  highestLeftOut = 0;
  /** The targets that have rows in the map. */
  private readonly mapped = new Set<Model>();

  constructor(
    private readonly query: Query,
    private readonly model: Model,
    private readonly names: { oldId?: string; leftOutTable: string },
    private readonly columns: Columns,
    private readonly report: Report,
  ) {}

  isByOldId(target: Model): boolean {
    return oldIdField(target, this.names.oldId) !== undefined;
  }

  translates(target: Model): boolean {
    return this.mapped.has(target);
  }

  /** Gives whether the file's own ids must be added, before its rows are read. */
  async load(targets: Set<Model>): Promise<boolean> {
    await this.query(
      `create temp table ${ID_MAP} (collection text, old text, new text, ${ROW_NUMBER} integer) on commit drop;
       create index on ${ID_MAP} using hash (old)`,
    );
    for (const target of targets) await this.loadTarget(target);
    const needsOwn = targets.has(this.model) && (this.model.auth !== undefined || this.isByOldId(this.model));
    if (needsOwn) this.mapped.add(this.model);
    return needsOwn;
  }

  async addOwn(ids: OwnId[]): Promise<void> {
    await this.query(
      `insert into ${ID_MAP} select $1, id, case when n is not null then id end, n from unnest($2::text[], $3::int[]) r(id, n)`,
      [this.model.slug, ids.map(({ id }) => id), ids.map(({ row, isLeftOut }) => (isLeftOut ? null : row))],
    );
  }

  /** Under `--old-id`, rows that refer to each other need their new ids at once. The caller has locked the table. */
  async numberOwn(key: TableColumn | undefined): Promise<void> {
    const { model } = this;
    if (!key?.sequence && model.id.valueType !== 'uuid') {
      throw new ImportError(`--old-id needs ids that are counted or UUIDs, since "${model.slug}" refers to itself.`);
    }
    const highest = `(select max(${keyColumn(model)}) from ${model.table.name})`;
    const next = key?.sequence ? `greatest(${highest}, ${lastUsed(key.sequence)}) + n.place` : 'gen_random_uuid()';
    await this.query(
      `update ${ID_MAP} m set new = ${next}
       from (select ${ROW_NUMBER}, row_number() over (order by ${ROW_NUMBER}) as place from ${ID_MAP}) n
       where m.${ROW_NUMBER} = n.${ROW_NUMBER}`,
    );
  }

  /** Gives the staged rows the ids from `numberOwn`. */
  async applyOwn(type: string): Promise<void> {
    await this.query(
      `update ${STAGED} s set ${keyColumn(this.model)} = m.new::${type} from ${ID_MAP} m where m.${ROW_NUMBER} = s.${ROW_NUMBER}`,
    );
  }

  /** So that the import of another collection knows these ids from wrong ones. */
  async rememberLeftOut(ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    const { oldId = 'id', leftOutTable } = this.names;
    const isCounted = oldId === 'id' && ['integer', 'bigint'].includes(this.model.id.valueType);
    if (isCounted) this.highestLeftOut = Math.max(this.highestLeftOut, ...ids.map(Number).filter(Number.isSafeInteger));
    await this.query(
      `insert into ${leftOutTable} (collection, field, old_id) select $1, $2, unnest($3::text[]) on conflict do nothing`,
      [this.model.slug, oldId, ids],
    );
  }

  /** Replaces the pending references in these rows, and drops those that lead nowhere. */
  async resolve(rows: { document: Values; references: Reference[] }[]): Promise<void> {
    const waiting = rows.filter(({ references }) => references.some(({ isPending }) => isPending));
    const pending = waiting.flatMap(({ references }) => references.filter(({ isPending }) => isPending));
    if (pending.length === 0) return;
    const found = await this.query<{ collection: string; old: string; ids: string[] | null }>(
      `select collection, old, array_agg(distinct new) filter (where new is not null) as ids
       from ${ID_MAP} where old = any($1) group by collection, old`,
      [[...new Set(pending.map(({ id }) => id))]],
    );
    const byKey = new Map(found.map(({ collection, old, ids }) => [`${collection} ${old}`, ids ?? []]));
    for (const reference of pending) {
      const target = reference.field.target as Model;
      const id = this.choose(reference, target, byKey.get(`${target.slug} ${reference.id}`));
      if (id !== undefined) [reference.id, reference.value] = [id, convertValue(reference.field.valueType, id)];
    }
    for (const row of waiting) {
      row.document = filledIn(row.document) as Values;
      row.references = row.references.filter(({ isPending, value }) => !isPending || value !== null);
    }
  }

  /** `ids` is empty for a user who was left out. */
  private choose({ row, column, id, field }: Reference, target: Model, ids: string[] | undefined): string | undefined {
    if (ids?.length === 1) return ids[0];
    if (ids?.length === 0) this.report.noteRow(EMPTIED, row);
    else if (!this.isByOldId(target)) return id;
    else {
      const [slug, name] = [`"${target.slug}"`, show(this.names.oldId)];
      const fix =
        target === this.model ? ', and neither has the file' : `. Import ${slug} first, with --old-id ${name}`;
      const message = ids
        ? `${slug} has several rows with this ${name}.`
        : `${slug} has no row with this ${name}${fix}.`;
      this.report.problem({ row, column, value: this.columns.isSecret(field) ? undefined : id, message });
    }
    return undefined;
  }

  private async loadTarget(target: Model): Promise<void> {
    const { oldId, leftOutTable } = this.names;
    const field = oldIdField(target, oldId);
    const [table, key] = [target.table.name, `t.${keyColumn(target)}::text`];
    if (field?.store) {
      const old = `t.${quote(field.store.column)}`;
      await this.query(`insert into ${ID_MAP} select $1, ${old}, ${key} from ${table} t where ${old} is not null`, [
        target.slug,
      ]);
    } else if (oldId !== undefined) this.report.noteColumn(AS_GIVEN, target.slug);
    // A row that has come to have such an id counts for more than the note that it was once left out.
    const [added] = await this.query(
      `with added as (
         insert into ${ID_MAP} select $1, l.old_id, ${key} from ${leftOutTable} l left join ${table} t on $2 = 'id' and ${key} = l.old_id
         where l.collection = $1 and l.field = $2 returning 1
       ) select from added limit 1`,
      [target.slug, field?.name ?? 'id'],
    );
    if (field ?? added) this.mapped.add(target);
  }
}
