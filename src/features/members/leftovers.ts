import { Injectable } from '@nestjs/common';
import type { EntitySubscriberInterface, InsertEvent, ObjectLiteral } from 'typeorm';
import type { Model } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { convertValue } from '../../config/values.js';
import { metadataOf } from '../../database/schema/attach.js';
import { literal, SQL_TYPES } from '../../database/sql.js';
import { idColumn } from '../../database/where/compile.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';
import { rostersOf } from './roster.js';

const BATCH = 2000;

/** The columns by which memberships and invitations name the rows of one collection. */
interface Reference {
  model: Model;
  tablePath: string;
  /** SQL for the memberships and invitations, as `m`, that name this collection. */
  isOfModel: string;
  key: 'doc_id' | 'user_id';
}

const rowWithId = ({ model }: Reference, id: string): string =>
  `select 1 from ${model.table.name} r where ${idColumn(model, 'r')} = ${id}::${SQL_TYPES[model.id.valueType]}`;

/**
 * Removes the memberships and invitations of rows that are gone. No foreign key can, since the library never alters a
 * host's table. They grant nothing, but a new row with the same id would inherit them.
 */
@Injectable()
export class Leftovers {
  private readonly references: Reference[];
  private readonly tables: string[];
  /** The id under which each entity was looked for before its insert. */
  private readonly checked = new WeakMap<object, unknown>();

  constructor(private readonly runtime: Runtime) {
    const { dataSource, tables } = runtime.db;
    const rosters = rostersOf(runtime);
    const refer = (model: Model, collection: string, key: Reference['key']): Reference => ({
      model,
      key,
      tablePath: metadataOf(dataSource, model).tablePath,
      isOfModel: `m.${collection} = ${literal(model.slug)}`,
    });
    this.tables = [tables.members, tables.invitations];
    this.references = [
      ...rosters.map(({ model }) => refer(model, 'doc_collection', 'doc_id')),
      ...[...new Set(rosters.map(({ users }) => users))].map((users) => refer(users, 'collection', 'user_id')),
    ];
    if (rosters.length > 0) dataSource.subscribers.push(this.subscriber());
  }

  /** For a row that the library has just made or deleted, perhaps through another collection on the same table. */
  async forget(call: Call, { table }: Model, id: ID): Promise<void> {
    for (const reference of this.references) {
      if (reference.model.table.name === table.name) await call.db.query(this.deletion(reference), [String(id)]);
    }
  }

  /** For what plain SQL left. It goes through the keys in batches, so that each statement is short. */
  async sweep(): Promise<void> {
    for (const reference of this.references) {
      for (const table of this.tables) {
        const { key, isOfModel } = reference;
        const text = `
          with batch as materialized (
            select m.${key} as id from ${table} m where ${isOfModel} and m.${key} > $1 order by 1 limit ${BATCH}
          ), removed as (
            delete from ${table} m where ${isOfModel} and m.${key} = any(array(
              select id from batch where not exists (${rowWithId(reference, 'batch.id')})
            ))
          )
          select max(id) as last from batch`;
        for (let last: unknown = ''; typeof last === 'string';)
          last = (await this.runtime.db.query(text, [last]))[0]?.last;
      }
    }
  }

  /** Its parameter is the row's id, as text. */
  private deletion({ isOfModel, key }: Reference, condition = 'true'): string {
    const steps = this.tables.map(
      (table, at) => `t${at} as (delete from ${table} m where ${isOfModel} and m.${key} = $1::text and ${condition})`,
    );
    return `with ${steps.join(', ')} select 1`;
  }

  /** Follows the host's inserts through TypeORM. An upsert that meets an existing row must leave it its members. */
  private subscriber(): EntitySubscriberInterface<ObjectLiteral | undefined> {
    const clear = async (event: InsertEvent<ObjectLiteral | undefined>, isInserted: boolean): Promise<void> => {
      const { metadata, entity, queryRunner } = event;
      const references = this.references.filter(({ tablePath }) => tablePath === metadata.tablePath);
      if (!entity || references.length === 0) return;
      const given: unknown = metadata.primaryColumns[0]?.getEntityValue(entity);
      if (isInserted && this.checked.get(entity) === given) return;
      if (!isInserted) this.checked.set(entity, given);
      for (const reference of references) {
        const id = convertValue(reference.model.id.valueType, given) as ID | undefined;
        const row = rowWithId(reference, '$1::text');
        // An id that Postgres chose is known only afterwards. A row that an upsert updated then has an `xmax`.
        const isNew = isInserted ? `exists (${row} and r.xmax = 0)` : `not exists (${row})`;
        if (id !== undefined) await queryRunner.query(this.deletion(reference, isNew), [String(id)]);
      }
    };
    return { beforeInsert: (event) => clear(event, false), afterInsert: (event) => clear(event, true) };
  }
}
