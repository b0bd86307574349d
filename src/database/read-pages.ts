import type { Model, Stored } from '../config/model.js';
import { decodeRow, ROW, selectList } from './columns.js';
import type { Queryable } from './database.js';
import { from, limitOf, pageClauses, type Selection } from './read-rows.js';
import { Statement } from './sql.js';
import { branchesOf, isIndirect } from './where/branches.js';
import { idColumn } from './where/compile.js';
import type { Condition, Order } from './where/condition.js';
import { orderBy, type Position, rangesAfter, type SortKey, sortKeys } from './where/order.js';
import { splitForCounting } from './where/split.js';

const MAX_RANGES = 16;

/** `order` ends with the id, so that no two rows tie. */
type Page = Omit<Selection, 'lock'> & { order: Order[] };

/** A select of no more than the id and the sort keys, which `keysAsSelected` names. */
const selectKeys = (model: Model, keys: SortKey[], source: string): string =>
  `select ${[`${idColumn(model, ROW)} as id`, ...keys.map(({ sql }, at) => `${sql} as key${at}`)].join(', ')} ${source}`;

const keysAsSelected = (keys: SortKey[]): SortKey[] => keys.map((key, at) => ({ ...key, sql: `key${at}` }));

/** Reads whole rows only for the page, once it has been picked from `candidates`. */
function pickedFrom(model: Model, keys: SortKey[], candidates: string, paging: string): string {
  const ids = `select id from ${candidates} ${orderBy(keysAsSelected(keys))}${paging}`;
  return `from ${model.table.name} ${ROW} where ${idColumn(model, ROW)} = any(array(${ids})) ${orderBy(keys)}`;
}

const matches = (model: Model, branches: Condition[], keys: SortKey[], statement: Statement): string =>
  branches.map((branch) => selectKeys(model, keys, from(model, branch, statement))).join(' union ');

function count(model: Model, filter: Condition, statement: Statement): string {
  if (isIndirect(filter))
    return `(select count(*) from (${matches(model, branchesOf(filter), [], statement)}) nca_matches)`;
  return splitForCounting(model, filter)
    .map((part) => `(select count(*) ${from(model, part, statement)})`)
    .join(' + ');
}

export async function countRows(db: Queryable, model: Model, { filter, adHoc }: Selection): Promise<number> {
  const statement = new Statement();
  const [row] = await db.query(`select ${count(model, filter, statement)} as count`, statement.values, !adHoc);
  return Number(row?.count);
}

function countedPage(model: Model, page: Page, statement: Statement): string {
  const { filter } = page;
  const columns = selectList(model, page.secrets);
  const keys = sortKeys(model, ROW, page.order, statement);
  const paging = pageClauses(page, statement);
  if (!isIndirect(filter)) {
    const total = count(model, filter, statement);
    return `select ${columns}, ${total} as "$total" ${from(model, filter, statement)} ${orderBy(keys)}${paging}`;
  }
  // The count needs every match anyway. Left to guess, Postgres may walk the whole table in order to fill the page.
  return `with nca_matches as materialized (${matches(model, branchesOf(filter), keys, statement)})
    select ${columns}, (select count(*) from nca_matches) as "$total" ${pickedFrom(model, keys, 'nca_matches', paging)}`;
}

/** A page and the count of all its pages, from one statement and so from one snapshot. */
export async function selectPage(db: Queryable, model: Model, page: Page): Promise<{ rows: Stored[]; total: number }> {
  const statement = new Statement();
  const rows = await db.query(countedPage(model, page, statement), statement.values, !page.adHoc);
  const total = rows.length === 0 && page.offset ? await countRows(db, model, page) : Number(rows[0]?.$total ?? 0);
  return { rows: rows.map((row) => decodeRow(model, row, page.secrets)), total };
}

type Slice = Page & { limit: number; after?: Position };

const isRelated = ({ path }: Order): boolean => path.steps.slice(0, -1).some(({ field }) => field.target);

/** The `from` and all after it. Where an index has the order, each range past the cursor is read from that index. */
function sliceSource(model: Model, slice: Slice, keys: SortKey[], statement: Statement): string {
  const { filter, after, order } = slice;
  // One row more tells whether there is a next page.
  const limit = `${limitOf(slice.limit, statement)} + 1`;
  const offset = slice.offset ? `${statement.bind(slice.offset)}::bigint` : '0';
  const paging = ` limit ${limit} offset ${offset}`;
  const branches = branchesOf(filter);
  if (after && (order.some(isRelated) || branches.length * order.length > MAX_RANGES)) {
    // Each range repeats the keys before it. `offset 0` has Postgres work them out once for each row.
    const isAfter = rangesAfter(keysAsSelected(keys), after, statement).join(' or ');
    const candidates = `(${matches(model, branches, keys, statement)} offset 0) nca_matches where ${isAfter}`;
    return pickedFrom(model, keys, candidates, paging);
  }
  const ranges = after ? rangesAfter(keys, after, statement) : ['true'];
  const sources = branches.flatMap((branch) => ranges.map((range) => `${from(model, branch, statement)} and ${range}`));
  // An indirect filter may have all its matches sorted, which is much cheaper for keys than for whole rows.
  if (sources.length === 1 && !isIndirect(filter)) return `${sources.join()} ${orderBy(keys)}${paging}`;
  const heads = sources.map(
    (source) => `(${selectKeys(model, keys, source)} ${orderBy(keys)} limit ${limit} + ${offset})`,
  );
  return pickedFrom(model, keys, `(${heads.join(' union ')}) nca_heads`, paging);
}

function uncountedPage(model: Model, slice: Slice, statement: Statement): string {
  const keys = sortKeys(model, ROW, slice.order, statement);
  const position = `jsonb_build_array(${keys.map(({ sql }) => `(${sql})::text`).join(', ')}) as "$position"`;
  return `select ${selectList(model, slice.secrets)}, ${position} ${sliceSource(model, slice, keys, statement)}`;
}

/** A page with no count. `last` is the position of its last row, if more rows follow. */
export async function selectSlice(
  db: Queryable,
  model: Model,
  slice: Slice,
): Promise<{ rows: Stored[]; last?: Position }> {
  const statement = new Statement();
  // Only with the values in hand can Postgres tell whether to walk the order or to start from an indirect filter.
  const isPrepared = !slice.adHoc && !isIndirect(slice.filter);
  const found = await db.query(uncountedPage(model, slice, statement), statement.values, isPrepared);
  const rows = found.slice(0, slice.limit);
  const last = found.length > rows.length ? (rows.at(-1)?.$position as Position) : undefined;
  return { rows: rows.map((row) => decodeRow(model, row, slice.secrets)), last };
}
