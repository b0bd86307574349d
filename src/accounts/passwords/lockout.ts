import { Injectable } from '@nestjs/common';
import { decide, enforce } from '../../access/evaluate.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import { lockAccount, type Owner, UNLOCKED, updateAccount } from '../../credentials/account-rows.js';
import { addFailures, addPendingFailure, isLocked, takePendingFailures } from '../../credentials/failed-attempts.js';
import { AuthError, type ErrorCode, refusal } from '../../errors.js';
import { afterEnd } from '../../runtime/after-end.js';
import type { Call } from '../../runtime/call.js';
import { findByName, parseName } from '../login-name.js';

@Injectable()
export class Lockout {
  constructor(private readonly audit: AuditTrail) {}

  /**
   * Counts a wrong password or code, and gives the error to answer with. Of any burst, at most `maxLoginAttempts` get
   * `code` and the rest are told of the lock. The caller commits this before it throws.
   */
  async countFailure(call: Call, owner: Owner, code: ErrorCode): Promise<AuthError> {
    if (owner.model.auth.maxLoginAttempts === 0) return this.refusal(call, owner, code);
    if (call.isJoined) return this.countAside(call, owner, code);
    const counted = await addFailures(call, owner, 1);
    const error = await this.refusal(call, owner, counted ? code : 'ACCOUNT_LOCKED');
    if (counted?.locks) await this.audit.record(call, 'account.locked', owner);
    return error;
  }

  /** Records a refusal that does not count. */
  async refusal(call: Call, about: Partial<Owner> & { model: AuthModel }, code: ErrorCode): Promise<AuthError> {
    await this.audit.record(call.lasting(), 'login.failed', about, { reason: code });
    const isByUsername = code === 'INVALID_CREDENTIALS' && about.model.auth.username;
    return new AuthError(code, isByUsername ? 'The username or password provided is incorrect.' : undefined);
  }

  /** Gives `false` for an unknown email or username. */
  unlock(outer: Call, model: AuthModel, data: unknown): Promise<boolean> {
    const name = parseName(model, data);
    return outer.withInput(model, name).transaction(async (call) => {
      const decision = await decide(call, model, 'unlock', { data: name });
      const filter = enforce(decision);
      const account = await findByName(call, model, name);
      if (!account) return false;
      const owner = { model, id: account.id };
      if (!(await updateAccount(call, owner, UNLOCKED, filter)))
        throw refusal('FORBIDDEN', `${decision.rule}: The user does not match the rule's filter.`);
      await this.audit.record(call, 'account.unlocked', owner);
      return true;
    });
  }

  /** For a call in a transaction that the refusal itself is likely to roll back. */
  private async countAside(call: Call, owner: Owner, code: ErrorCode): Promise<AuthError> {
    const lasting = call.lasting();
    await addPendingFailure(lasting, owner);
    const isPastLimit = await isLocked(lasting, owner, 1);
    const ifLost = "A wrong password counts, but is not yet on its user's row";
    await afterEnd(call, ifLost, (later) => this.settlePending(later, owner));
    return this.refusal(call, owner, isPastLimit ? 'ACCOUNT_LOCKED' : code);
  }

  private async settlePending(call: Call, owner: Owner): Promise<void> {
    await lockAccount(call, owner);
    const failures = await takePendingFailures(call, owner);
    const counted = failures > 0 ? await addFailures(call, owner, failures) : undefined;
    if (counted?.locks) await this.audit.record(call, 'account.locked', owner);
  }
}
