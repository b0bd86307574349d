import type { AuthModel } from '../config/model.js';
import type { Call } from '../runtime/call.js';
import { accountColumn, type Owner, ownerKey } from './account-rows.js';
import { digest } from './tokens.js';

// The count of wrong passwords is on the user's row. A transaction that may yet be rolled back can hold that row, so
// its failures wait as "pending" among the rate limits, where they count already, and move to the row when it ends.

const NOW_MS = 'extract(epoch from statement_timestamp()) * 1000';

/** `$1` and `$2` of every statement here. */
const keysOf = (owner: Owner): unknown[] => [owner.id, `failures:${digest(ownerKey(owner).join(' '))}`];

function sqlFor(
  { runtime }: Call,
  model: AuthModel,
): Record<'attempts' | 'until' | 'count' | 'total' | 'isOwner', string> {
  const [attempts, until] = [accountColumn(model, 'loginAttempts'), accountColumn(model, 'lockUntil')];
  // A lock that has run out starts the count afresh.
  const count = `case when ${until} is null then coalesce(${attempts}, 0) else 0 end`;
  const pending = `select p.points from ${runtime.db.tables.rateLimits} p where p.key = $2 and p.expire > ${NOW_MS}`;
  // `total` is null while nothing is pending.
  return { attempts, until, count, total: `${count} + (${pending})`, isOwner: `${accountColumn(model, 'id')} = $1` };
}

/** Postgres decides by its own clock. `spare` leaves out so many pending failures. */
function lockedSql(call: Call, model: AuthModel, spare = 0): string {
  const { until, total } = sqlFor(call, model);
  const max = model.auth.maxLoginAttempts;
  return `coalesce(${until} > statement_timestamp() or (${max} > 0 and ${total} >= ${max + spare}), false)`;
}

export async function isLocked(call: Call, owner: Owner, spare = 0): Promise<boolean> {
  const { model } = owner;
  const text = `select 1 from ${model.table.name} where ${sqlFor(call, model).isOwner} and ${lockedSql(call, model, spare)}`;
  return (await call.db.query(text, keysOf(owner), true)).length > 0;
}

/** One statement both counts and locks. It passes over an account that is locked already, and then gives nothing. */
export async function addFailures(call: Call, owner: Owner, failures: number): Promise<{ locks: boolean } | undefined> {
  const { model } = owner;
  const { attempts, until, count, isOwner } = sqlFor(call, model);
  const [counted] = await call.db.query<{ locks: boolean }>(
    `update ${model.table.name} set ${attempts} = ${count} + $3,
       ${until} = case when ${count} + $3 >= $4 then statement_timestamp() + $5 * interval '1 millisecond' end
     where ${isOwner} and not ${lockedSql(call, model)} returning ${until} is not null as locks`,
    [...keysOf(owner), failures, model.auth.maxLoginAttempts, model.auth.lockTimeMs],
    true,
  );
  return counted;
}

/** After a right password. It lifts no lock that other guesses have set meanwhile. */
export async function forgetFailures(call: Call, owner: Owner): Promise<void> {
  const { model } = owner;
  const { attempts, until, isOwner } = sqlFor(call, model);
  await call.db.query(
    `update ${model.table.name} set ${attempts} = 0, ${until} = null
     where ${isOwner} and (${attempts} > 0 or ${until} is not null) and not ${lockedSql(call, model)}`,
    keysOf(owner),
    true,
  );
}

/** If the process dies before it is moved to the row, it counts for `lockTime`. */
export async function addPendingFailure({ db, runtime }: Call, owner: Owner): Promise<void> {
  await db.query(
    `insert into ${runtime.db.tables.rateLimits} as p (key, points, expire) values ($1, 1, ${NOW_MS} + $2)
     on conflict (key) do update
       set points = case when p.expire > ${NOW_MS} then p.points + 1 else 1 end, expire = excluded.expire`,
    [keysOf(owner)[1], owner.model.auth.lockTimeMs],
  );
}

/** The caller holds the user's row first: the other way round, it could deadlock with a transaction that holds it. */
export async function takePendingFailures({ db, runtime }: Call, owner: Owner): Promise<number> {
  const text = `delete from ${runtime.db.tables.rateLimits} where key = $1 returning points`;
  const [row] = await db.query(text, [keysOf(owner)[1]]);
  return Number(row?.points ?? 0);
}
