import { Injectable } from '@nestjs/common';
import type { Call } from '../access/call.js';
import { decide, enforce } from '../access/evaluate.js';
import { AuditTrail } from '../audit/audit-trail.js';
import type { AuthModel } from '../config/model.js';
import { findByEmail } from '../credentials/account-emails.js';
import { accountColumn, type Owner, UNLOCKED, updateAccount } from '../credentials/account-rows.js';
import { AuthError, type ErrorCode } from '../errors.js';
import { EmailInput, parseInput } from './inputs.js';

function notLocked(model: AuthModel): string {
  const until = accountColumn(model, 'lockUntil');
  return `(${until} is null or ${until} <= statement_timestamp())`;
}

@Injectable()
export class Lockout {
  constructor(private readonly audit: AuditTrail) {}

  /**
   * Counts a wrong password or code, and gives the error to answer with. One statement both counts and locks, and it
   * passes over a locked row: of any burst, exactly `maxLoginAttempts` get `code` and the rest are told of the lock.
   * The caller commits this before it throws.
   */
  async countFailure(call: Call, owner: Owner, code: ErrorCode): Promise<AuthError> {
    const { model, id } = owner;
    const { maxLoginAttempts, lockTimeMs } = model.auth;
    let counted: { locks?: unknown } | undefined = {};
    if (maxLoginAttempts > 0) {
      const [attempts, until] = [accountColumn(model, 'loginAttempts'), accountColumn(model, 'lockUntil')];
      const count = `case when ${until} is null then coalesce(${attempts}, 0) + 1 else 1 end`;
      [counted] = await call.db.query(
        `update ${model.table.name} set ${attempts} = ${count},
           ${until} = case when ${count} >= $2 then statement_timestamp() + $3 * interval '1 millisecond' end
         where ${accountColumn(model, 'id')} = $1 and ${notLocked(model)} returning ${until} is not null as locks`,
        [id, maxLoginAttempts, lockTimeMs],
        true,
      );
    }
    const error = await this.refusal(call, owner, counted ? code : 'ACCOUNT_LOCKED');
    if (counted?.locks) await this.audit.record(call, 'account.locked', owner);
    return error;
  }

  /** After a right password. It lifts no lock that other guesses have set meanwhile. */
  async forgetFailures(call: Call, { model, id }: Owner): Promise<void> {
    const [attempts, until] = [accountColumn(model, 'loginAttempts'), accountColumn(model, 'lockUntil')];
    await call.db.query(
      `update ${model.table.name} set ${attempts} = 0, ${until} = null
       where ${accountColumn(model, 'id')} = $1 and (${attempts} > 0 or ${until} is not null) and ${notLocked(model)}`,
      [id],
      true,
    );
  }

  /** Records a refusal that does not count. */
  async refusal(call: Call, about: Partial<Owner> & { model: AuthModel }, code: ErrorCode): Promise<AuthError> {
    await this.audit.record(call, 'login.failed', about, { reason: code });
    return new AuthError(code);
  }

  /** Gives `false` for an unknown email. */
  unlock(outer: Call, model: AuthModel, data: unknown): Promise<boolean> {
    const { email } = parseInput(model, EmailInput, data);
    return outer.withInput(model, { email }).transaction(async (call) => {
      const filter = enforce(await decide(call, model, 'unlock', { data: { email } }));
      const account = await findByEmail(call, model, email);
      if (!account) return false;
      const owner = { model, id: account.id };
      if (!(await updateAccount(call, owner, UNLOCKED, filter))) throw new AuthError('FORBIDDEN');
      await this.audit.record(call, 'account.unlocked', owner);
      return true;
    });
  }
}
