import { isPostgresError } from '../database/connection.js';
import type { Row } from '../database/sql.js';

export type Query = <T = Row>(text: string, values?: unknown[]) => Promise<T[]>;

export interface TableColumn {
  name: string;
  /** Postgres computes it from other columns. */
  isComputed: boolean;
  isRequired: boolean;
  hasDefault: boolean;
  sequence: string | null;
}

export interface UniqueKey {
  /** SQL: column names or expressions. */
  parts: string[];
  /** The column of each part, unless it is an expression. */
  columns: (string | null)[];
  predicate: string;
}

/** What the database, not the config, says about a table: a host's entity may have more than its fields show. */
export async function readTableFacts(
  query: Query,
  table: string,
): Promise<{ columns: TableColumn[]; keys: UniqueKey[] }> {
  const columns = await query<TableColumn>(
    `select attname as name, attgenerated <> '' as "isComputed", attnotnull as "isRequired",
       atthasdef or attidentity <> '' as "hasDefault",
       pg_get_serial_sequence($1::text, attname) as sequence
     from pg_attribute where attrelid = $1::text::regclass and attnum > 0 and not attisdropped order by attnum`,
    [table],
  );
  const keys = await query<UniqueKey>(
    `select array_agg(pg_get_indexdef(indexrelid, n, true) order by n) as parts,
       array_agg(attname::text order by n) as columns, coalesce(min(pg_get_expr(indpred, indrelid)), 'true') as predicate
     from pg_index cross join generate_series(1, indnkeyatts) n
       left join pg_attribute on attrelid = indrelid and attnum = indkey[n - 1]
     where indrelid = $1::regclass and indisunique group by indexrelid order by indexrelid`,
    [table],
  );
  return { columns, keys };
}

export type Refusal = Error & { code: string; column?: string; constraint?: string };

/** Whether Postgres refused a value, as opposed to failing. */
export const isRefusal = (error: unknown): error is Refusal => isPostgresError(error) && /^(2[23]|54)/.test(error.code);
