import type { Call } from '../runtime/call.js';
import { accountColumn, type Owner } from './account-rows.js';

/**
 * Whether a date of an account is still to come. Postgres compares it with its own clock, so neither an instance's
 * clock nor the way that it reads dates has a say.
 */
export async function isAhead(call: Call, { model, id }: Owner, field: string): Promise<boolean> {
  const text = `select 1 from ${model.table.name}
    where ${accountColumn(model, 'id')} = $1 and ${accountColumn(model, field)} > statement_timestamp()`;
  return (await call.db.query(text, [id], true)).length > 0;
}

/** A date so many seconds ahead by the clock of Postgres. */
export async function deadlineIn(call: Call, seconds: number): Promise<string> {
  const [row] = await call.db.query('select extract(epoch from statement_timestamp())::text as now', [], true);
  return new Date((Number(row?.now) + seconds) * 1000).toISOString();
}
