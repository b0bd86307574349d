import { accountTables } from '../accounts/writes/owned-rows.js';
import { type Field, isAuthModel, type Model } from '../config/model.js';
import { accountColumn } from '../credentials/account-rows.js';
import { quote, SQL_TYPES } from '../database/sql.js';
import type { Runtime } from '../runtime/runtime.js';
import { keyColumn, lastUsed, REFERENCES, ROW_NUMBER, STAGED } from './staged-tables.js';
import type { Query, TableColumn } from './table-facts.js';

/** Moves the staged rows into the collection's table, which the caller has locked. */
export class Transfer {
  constructor(
    private readonly query: Query,
    private readonly model: Model,
    private readonly table: TableColumn[],
    private readonly runtime: Runtime,
    /** The highest id of a user who was left out. */
    private readonly highestLeftOut: number,
  ) {}

  /** `verified` is for the accounts that did not say. */
  async run(referring: Iterable<Field>, verified: boolean | undefined): Promise<void> {
    const { model, query } = this;
    for (const column of this.table) await this.number(column);
    const names = this.table.filter(({ isComputed }) => !isComputed).map(({ name }) => quote(name));
    const flag = isAuthModel(model) ? accountColumn(model, '_verified') : undefined;
    const items = names.map((name) => (name === flag ? `coalesce(${name}, ${String(verified === true)})` : name));
    // One statement, so that a row may refer to a later one.
    await query(
      `insert into ${model.table.name} (${names.join()}) overriding system value select ${items.join()} from ${STAGED}`,
    );
    for (const field of referring) await this.link(field);
    const { members, invitations } = this.runtime.db.tables;
    if (model.auth) await this.forgetLeftovers(accountTables(this.runtime), 'collection', 'user_id');
    if (model.config.members) await this.forgetLeftovers([members, invitations], 'doc_collection', 'doc_id');
    await query('set constraints all immediate');
  }

  /** No rollback undoes this, so it is the last step before the commit. */
  async advanceSequences(): Promise<void> {
    for (const { name, sequence } of this.table) {
      if (!sequence) continue;
      await this.query(
        `select setval($1, top) from (select greatest(max(${quote(name)}), ${this.floor(name)}) as top from ${this.model.table.name}) t
         where top > ${lastUsed(sequence)}`,
        [sequence],
      );
    }
  }

  /** A row deleted with plain SQL leaves these behind, and they must not pass to the new owner of its id. */
  private async forgetLeftovers(tables: string[], collection: string, id: string): Promise<void> {
    const { model, query } = this;
    for (const table of tables) {
      await query(
        `delete from ${table} c using ${STAGED} s where c.${collection} = $1 and c.${id} = s.${keyColumn(model)}::text`,
        [model.slug],
      );
    }
  }

  /** Numbers the rows that have no id, in the file's order and without drawing on the sequence. */
  private async number({ name, sequence }: TableColumn): Promise<void> {
    if (!sequence) return;
    const column = quote(name);
    const highest = [STAGED, this.model.table.name].map((table) => `(select max(${column}) from ${table})`);
    await this.query(
      `update ${STAGED} s set ${column} = greatest(${highest.join()}, ${this.floor(name)}, ${lastUsed(sequence)}) + n.place
       from (select ${ROW_NUMBER}, row_number() over (order by ${ROW_NUMBER}) as place from ${STAGED} where ${column} is null) n
       where s.${ROW_NUMBER} = n.${ROW_NUMBER}`,
    );
  }

  private floor(column: string): number {
    return quote(column) === keyColumn(this.model) ? this.highestLeftOut : 0;
  }

  private async link({ store, path, valueType }: Field): Promise<void> {
    if (store?.kind !== 'link') return;
    await this.query(
      `insert into ${store.table} (${quote(store.ownColumn)}, ${quote(store.targetColumn)})
       select s.${keyColumn(this.model)}, r.id::${SQL_TYPES[valueType]}
       from ${REFERENCES} r join ${STAGED} s using (${ROW_NUMBER}) where r.path = $1 on conflict do nothing`,
      [path],
    );
  }
}
