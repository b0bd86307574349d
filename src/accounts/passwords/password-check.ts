import { Injectable } from '@nestjs/common';
import { canonicalEmail } from '../../config/email-address.js';
import type { AuthModel } from '../../config/model.js';
import { asList, asObject } from '../../config/values.js';
import { type Account, accountOf, lockAccount, type Owner } from '../../credentials/account-rows.js';
import { forgetFailures, isLocked } from '../../credentials/failed-attempts.js';
import { PasswordHasher } from '../../credentials/password-hasher.js';
import { type AccountKey, RateLimiter } from '../../credentials/rate-limiter.js';
import { Sessions } from '../../credentials/sessions.js';
import { AuthError, type ErrorCode, hasCode } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { refuseImpersonator } from '../callers/requirements.js';
import { AccountFeatures, countWays } from '../contracts.js';
import { CurrentPasswordInput, parseInput } from '../inputs.js';
import { Lockout } from './lockout.js';

const RECENT_SECONDS = 300;

export const hasPassword = (model: AuthModel, { hash }: Account): boolean => model.auth.local && Boolean(hash);

const confirmFirst = (): AuthError =>
  new AuthError('RECENT_SIGN_IN_REQUIRED', 'Confirm that it is you, then repeat this within five minutes.');

/** Whether an operation was refused only until the session is confirmed. */
export const lacksProof = (error: unknown): boolean =>
  hasCode(error, 'RECENT_SIGN_IN_REQUIRED') ||
  (hasCode(error, 'VALIDATION_FAILED') &&
    asList(asObject(error.data).errors).some((problem) => asObject(problem).path === 'currentPassword'));

/** Throws if the account was locked, or its password changed, since the password was checked. Gives it as it is now. */
export async function requireUnchanged(
  call: Call,
  model: AuthModel,
  checked: Account,
  now?: Account,
): Promise<Account> {
  if (!now || now.hash !== checked.hash) throw new AuthError('CURRENT_PASSWORD_INCORRECT');
  if (await isLocked(call, { model, id: now.id })) throw new AuthError('ACCOUNT_LOCKED');
  return now;
}

export const limitKeyOf = ({ id, email }: Account): AccountKey => (email ? { email: canonicalEmail(email) } : { id });

/** Checks passwords. Call it outside a transaction: a failure must stay counted, and no connection waits on a hash. */
@Injectable()
export class PasswordCheck {
  constructor(
    private readonly hasher: PasswordHasher,
    private readonly lockout: Lockout,
    private readonly sessions: Sessions,
    private readonly limiter: RateLimiter,
    private readonly features: AccountFeatures,
  ) {}

  async verify(
    call: Call,
    model: AuthModel,
    account: Account | undefined,
    password: string,
    code: ErrorCode,
  ): Promise<Account> {
    if (account && (await isLocked(call, { model, id: account.id })))
      throw await this.lockout.refusal(call, { model, id: account.id }, 'ACCOUNT_LOCKED');
    const matches = await this.hasher.matches(account, password);
    if (account && matches) return account;
    throw await call.transaction((inner) =>
      account
        ? this.lockout.countFailure(inner, { model, id: account.id }, code)
        : this.lockout.refusal(inner, { model }, code),
    );
  }

  /** Proof that the user is at the keyboard: the session has recent proof, or `data` gives `currentPassword`. */
  async confirm(call: Call, owner: Owner, data: unknown): Promise<Account> {
    const { model, id } = owner;
    // Also with no password to hash, since what is confirmed sends mail.
    const account = await this.countTry(call, owner);
    const givesPassword = Boolean(asObject(data).currentPassword) && hasPassword(model, account);
    const isRecent = await this.hasRecentProof(call, model, account);
    if (isRecent && !givesPassword) return account;
    if (!isRecent && model.auth.options.requireConfirm) throw confirmFirst();
    if (!hasPassword(model, account)) throw new AuthError('RECENT_SIGN_IN_REQUIRED');
    await this.verifyCurrent(call, model, account, data);
    // Other guesses may have locked the account meanwhile. No later error may then show that this one was right.
    await requireUnchanged(call, model, account, await accountOf(call, { model, id }));
    // A session that still owes a second factor must not buy more guesses at it with the password.
    if (!call.identity?.isRestricted) await forgetFailures(call, owner);
    return account;
  }

  /** Counts a signed-in user's try at a proof against the rate limits, and gives their account. */
  async countTry(call: Call, { model, id }: Owner): Promise<Account> {
    refuseImpersonator(call);
    const account = await accountOf(call, { model, id });
    if (!account) throw new AuthError('UNAUTHENTICATED');
    await this.limiter.count(call, 'password', model, limitKeyOf(account));
    return account;
  }

  async verifyCurrent(call: Call, model: AuthModel, account: Account, data: unknown): Promise<void> {
    const { currentPassword } = parseInput(model, CurrentPasswordInput, asObject(data));
    const check = (): Promise<Account> =>
      this.verify(call, model, account, currentPassword, 'CURRENT_PASSWORD_INCORRECT');
    // A request was counted by `countTry`, which passes over the calls that hooks make.
    await (call.trail.length > 0 ? this.limiter.countIfWrong(call, model, limitKeyOf(account), check) : check());
  }

  /** Confirms, then holds the user's row and works on it as it is by then, so that nothing outlives a revocation. */
  async confirmed<T>(
    outer: Call,
    owner: Owner,
    data: unknown,
    work: (call: Call, account: Account) => Promise<T>,
  ): Promise<T> {
    const account = await this.confirm(outer, owner, data);
    return outer.transaction(async (call) => work(call, await this.hold(call, owner.model, account)));
  }

  /** Locks the row of an account that was checked earlier, and gives it anew, if that check and the session still stand. */
  async hold(call: Call, model: AuthModel, checked: Account): Promise<Account> {
    const held = await lockAccount(call, { model, id: checked.id });
    const current = await requireUnchanged(call, model, checked, held);
    await this.sessions.requireLive(call);
    return current;
  }

  /**
   * Whether the session was confirmed within five minutes. Its sign-in counts too for a user with no password, and for
   * a restricted session, which can only enrol.
   */
  private async hasRecentProof(call: Call, model: AuthModel, account: Account): Promise<boolean> {
    const { proof, isRestricted } = call.identity ?? {};
    if (!proof || proof.ageSeconds >= RECENT_SECONDS) return false;
    if (proof.isConfirmed || isRestricted) return true;
    if (hasPassword(model, account)) return false;
    if (!model.auth.options.requireConfirm || proof.hasSecondFactor) return true;
    // `confirm` would ask for the second factor, so a sign-in without it cannot stand in.
    return (await countWays(this.features, call, model, account)).factors === 0;
  }
}
