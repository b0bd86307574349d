import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel, Values } from '../../config/model.js';
import { isNil } from '../../config/values.js';
import { type Account, hasFailures, UNLOCKED, updateAccount } from '../../credentials/account-rows.js';
import { Sessions } from '../../credentials/sessions.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, refusal } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { ownAccount } from '../callers/requirements.js';
import { type Accepted, AccountFeatures, type Proof } from '../contracts.js';
import { OptionalCodeInput, parseInput } from '../inputs.js';
import { hasPassword, PasswordCheck } from '../passwords/password-check.js';
import { Factors } from './factors.js';
import { orThrow } from './sign-in.js';

/** A signed-in user proves themselves again, and their session records it. */
@Injectable()
export class Confirm {
  constructor(
    private readonly features: AccountFeatures,
    private readonly check: PasswordCheck,
    private readonly factors: Factors,
    private readonly sessions: Sessions,
    private readonly audit: AuditTrail,
  ) {}

  proofsOf(model: AuthModel): Proof[] {
    return this.features.all.flatMap(({ proof }) => (proof?.isOffered(model) ? proof : []));
  }

  async confirm(outer: Call, model: AuthModel, given: unknown): Promise<void> {
    const owner = ownAccount(outer, model);
    const session = outer.identity?.session;
    if (!session) throw refusal('FORBIDDEN', `It needs a session of ${model.slug}.`);
    const data = dataOf(given);
    const { code } = parseInput(model, OptionalCodeInput, data);
    const proof = this.proofsOf(model).find(({ field }) => !isNil(data[field]));
    const found = await this.check.countTry(outer, owner);
    if (!proof) await this.checkPassword(outer, model, found, data);
    const outcome = await outer.transaction(async (call) => {
      const account = await this.check.hold(call, model, found);
      const accepted: Accepted | AuthError = proof ? await proof.check(call, model, account, data[proof.field]) : {};
      if (accepted instanceof AuthError) return accepted;
      const first = { method: proof?.method ?? 'password', isTwoFactors: accepted.isTwoFactors, code };
      const proved = await this.factors.pass(call, owner, first);
      if (proved instanceof AuthError) return proved;
      if (!proved.hasSecondFactor && (await this.needsSecondFactor(call, model, account)))
        return new AuthError('SECOND_FACTOR_REQUIRED');
      await accepted.spend?.();
      if (hasFailures(account)) await updateAccount(call, owner, UNLOCKED);
      await this.sessions.confirm(call, session.id, proved);
      return this.audit.record(call, 'session.confirmed', owner, { session: session.id, methods: proved.methods });
    });
    orThrow(outcome);
  }

  /** Whether a proof counts only with the user's second factor. */
  async needsSecondFactor(call: Call, model: AuthModel, account: Account): Promise<boolean> {
    const isAsked = call.identity?.isRestricted === true || model.auth.options.requireConfirm === true;
    return isAsked && (await this.factors.hasAny(call, model, account));
  }

  private async checkPassword(call: Call, model: AuthModel, account: Account, data: Values): Promise<void> {
    if (hasPassword(model, account)) return this.check.verifyCurrent(call, model, account, data);
    const others = this.proofsOf(model).map(({ field }) => `give "${field}", or `);
    throw new AuthError('RECENT_SIGN_IN_REQUIRED', `This account has no password: ${others.join('')}sign in again.`);
  }
}
