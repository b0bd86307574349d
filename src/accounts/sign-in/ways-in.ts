import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import { type Account, isUnverified, lockAccount, type Owner, updateAccount } from '../../credentials/account-rows.js';
import { NO_LINKS } from '../../credentials/links.js';
import { Sessions } from '../../credentials/sessions.js';
import { AuthError, refusal } from '../../errors.js';
import { AccountMail } from '../../mail/account-mail.js';
import type { MailNotice } from '../../mail/templates.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { refuseImpersonator } from '../callers/requirements.js';
import type { WayCount } from '../contracts.js';
import { forgetCredentials, NO_CREDENTIALS } from '../writes/owned-rows.js';
import { Factors } from './factors.js';

/** `what` starts a sentence, as "A passkey" does. */
export const wayAdded = (what: string): MailNotice => ({
  subject: 'A way to sign in was added',
  lead: `${what} was added to your account.`,
});

export const wayRemoved = (what: string): MailNotice => ({
  subject: 'A way to sign in was removed',
  lead: `${what} was removed from your account.`,
});

const losesLastFactor = (before: WayCount, after: WayCount): boolean => before.factors > 0 && after.factors === 0;

/** Adds and removes what users sign in with. */
@Injectable()
export class WaysIn {
  constructor(
    private readonly factors: Factors,
    private readonly sessions: Sessions,
    private readonly mail: AccountMail,
    private readonly audit: AuditTrail,
  ) {}

  /**
   * Runs `work` while it holds the user's row, undoes it if it took their own last way in or required factor, and mails
   * the notice. A result that is falsy or an `AuthError` says that nothing changed. The caller has asked for proof.
   */
  change<T>(
    outer: Call,
    owner: Owner,
    notice: MailNotice,
    work: (call: Call, account: Account) => Promise<T>,
  ): Promise<T> {
    const { model, id } = owner;
    return outer.transaction(async (call) => {
      refuseImpersonator(call);
      const account = await lockAccount(call, { model, id });
      if (!account) throw new AuthError('NOT_FOUND');
      await this.sessions.requireLive(call);
      const before = await this.factors.count(call, model, account);
      const result = await work(call, account);
      if (!result || result instanceof AuthError) return result;
      const after = await this.factors.count(call, model, account);
      if (isCaller(call, owner)) await this.settleOwn(call, model, before, after);
      if (losesLastFactor(before, after)) await this.sessions.forgetSecondFactor(call, owner);
      await this.mail.sendNotice(call, notice, account.email);
      return result;
    });
  }

  /** For the first step of an enrolment, which `change` would refuse at its end. */
  async requireEnrollable(call: Call, model: AuthModel, account: Account): Promise<void> {
    if (call.identity?.isRestricted && (await this.factors.hasAny(call, model, account)))
      throw new AuthError('SECOND_FACTOR_SETUP_REQUIRED');
  }

  /**
   * For a way in that has just shown who reads the account's mail. If nobody had until now, a stranger may have set
   * its password, factors, identities, keys and sessions, so they all go. The caller holds the row, and gets it anew.
   */
  async proveAddress(call: Call, model: AuthModel, account: Account): Promise<Account> {
    if (!isUnverified(model, account)) return account;
    const owner = { model, id: account.id };
    await forgetCredentials(call, owner);
    await this.audit.record(call, 'email.verified', owner);
    return (await updateAccount(call, owner, { ...NO_CREDENTIALS, ...NO_LINKS, _verified: true })) as Account;
  }

  private async settleOwn(call: Call, model: AuthModel, before: WayCount, after: WayCount): Promise<void> {
    const { session, isRestricted } = call.identity ?? {};
    const isEnrolment = after.factors > before.factors;
    if (isRestricted && (before.factors > 0 || !isEnrolment))
      throw refusal('SECOND_FACTOR_SETUP_REQUIRED', 'A restricted session can only enrol a first second factor.');
    if (before.ways > 0 && after.ways === 0) throw new AuthError('LAST_WAY_IN');
    if (losesLastFactor(before, after) && call.user && (await this.factors.isRequired(call, model, call.user)))
      throw new AuthError('LAST_SECOND_FACTOR');
    if (isEnrolment && session) await this.sessions.grantSecondFactor(call, session.id);
  }
}
