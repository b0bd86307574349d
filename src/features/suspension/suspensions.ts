import { Injectable } from '@nestjs/common';
import { IsOptional } from 'class-validator';
import { administeredAccount } from '../../accounts/callers/requirements.js';
import { parseInput, Text } from '../../accounts/inputs.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { Suspension } from '../../config/types/user-admin.js';
import { convertValue, isNil } from '../../config/values.js';
import { barOn } from '../../credentials/account-bars.js';
import { lockAccount, OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import { Sessions } from '../../credentials/sessions.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, refusal, validationError } from '../../errors.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';

/** SQL for a row `s` that has not run out. */
export const IN_FORCE = '(s.until is null or s.until > statement_timestamp())';
const ENTRY = 's.reason, s.until, s.created_at as "createdAt"';

interface Entry {
  reason: string | null;
  until: Date | null;
  createdAt: Date;
}

class ReasonInput {
  @IsOptional() @Text(1000) reason: string | undefined = undefined;
}

const present = ({ reason, until, createdAt }: Entry): Suspension => ({
  reason,
  until: until?.toISOString() ?? null,
  createdAt: createdAt.toISOString(),
});

const badEnd = ({ slug }: AuthModel, message: string): AuthError => validationError(slug, [{ path: 'until', message }]);

function parseEnd(model: AuthModel, given: unknown): string | undefined {
  if (isNil(given) || given === '') return undefined;
  const until = convertValue('date', given);
  if (typeof until !== 'string') throw badEnd(model, 'This value must be an ISO 8601 date.');
  return until;
}

/** Keeps a user out until a date, or until an admin lifts it. The module's `bars` is what refuses them. */
@Injectable()
export class Suspensions {
  private readonly table: string;

  constructor(
    runtime: Runtime,
    private readonly sessions: Sessions,
    private readonly audit: AuditTrail,
  ) {
    this.table = runtime.db.tables.suspensions;
  }

  async find(call: Call, model: AuthModel, userId: unknown): Promise<Suspension | null> {
    const owner = await administeredAccount(call, model, userId);
    const text = `select ${ENTRY} from ${this.table} s where ${OWNED} and ${IN_FORCE}`;
    const [entry] = await call.db.query<Entry>(text, ownerKey(owner));
    return entry ? present(entry) : null;
  }

  /** Replaces any earlier suspension. Sessions end for good; keys work again once it is over. */
  async suspend(outer: Call, model: AuthModel, userId: unknown, data: unknown): Promise<Suspension> {
    const owner = await administeredAccount(outer, model, userId);
    if (!outer.trusted && isCaller(outer, owner)) throw new AuthError('FORBIDDEN', 'You cannot suspend yourself.');
    const { reason } = parseInput(model, ReasonInput, data);
    const until = parseEnd(model, dataOf(data).until);
    return this.holding(outer, owner, async (call) => {
      const [entry] = await call.db.query<Entry>(
        `insert into ${this.table} as s (collection, user_id, reason, until)
         select $1, $2, $3, $4::timestamptz where $4::timestamptz is null or $4::timestamptz > statement_timestamp()
         on conflict (collection, user_id) do update set reason = excluded.reason, until = excluded.until, created_at = now()
         returning ${ENTRY}`,
        [...ownerKey(owner), reason, until],
      );
      if (!entry) throw badEnd(model, 'Choose a date in the future.');
      await this.sessions.end(call, owner);
      await this.audit.record(call, 'account.suspended', owner, { reason, until });
      return present(entry);
    });
  }

  /** Says whether there was a suspension to lift. */
  async lift(outer: Call, model: AuthModel, userId: unknown): Promise<boolean> {
    const owner = await administeredAccount(outer, model, userId);
    return this.holding(outer, owner, async (call) => {
      const text = `delete from ${this.table} s where ${OWNED} and ${IN_FORCE} returning 1`;
      const wasSuspended = (await call.db.query(text, ownerKey(owner))).length > 0;
      if (wasSuspended) await this.audit.record(call, 'account.suspension-lifted', owner);
      return wasSuspended;
    });
  }

  /** A sign-in holds the same row, so it either sees the suspension or makes a session that the suspension ends. */
  private holding<T>(outer: Call, { model, id }: Owner, work: (call: Call) => Promise<T>): Promise<T> {
    return outer.transaction(async (call) => {
      await this.requireUnbarredCaller(call);
      if (!(await lockAccount(call, { model, id }))) throw new AuthError('NOT_FOUND');
      return work(call);
    });
  }

  /** Admins take turns, so that two who suspend each other do not both end up outside. */
  private async requireUnbarredCaller(call: Call): Promise<void> {
    const { trusted, user, runtime } = call;
    if (trusted || !user) return;
    await call.db.query('select pg_advisory_xact_lock(hashtext($1))', [this.table]);
    if (await barOn(call, { model: runtime.registry.auth(user.collection), id: user.id }))
      throw refusal('FORBIDDEN', 'The caller is suspended.');
  }
}
