import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../../audit/audit-trail.js';
import { canonicalEmail } from '../../config/email-address.js';
import type { AuthModel } from '../../config/model.js';
import { requireFreeEmail } from '../../credentials/account-emails.js';
import { type Account, isUnverified, UNLOCKED, updateAccount } from '../../credentials/account-rows.js';
import { findByLink, type LinkKind, linkValues, NO_LINKS, verifyLinkValues } from '../../credentials/links.js';
import { PasswordHasher } from '../../credentials/password-hasher.js';
import { passwordProblems } from '../../credentials/password-policy.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { Sessions } from '../../credentials/sessions.js';
import { randomToken } from '../../credentials/tokens.js';
import { runHooks } from '../../documents/hooks.js';
import { depthOf, wholeNumber } from '../../documents/options.js';
import { AuthError, validationError } from '../../errors.js';
import { AccountMail } from '../../mail/account-mail.js';
import { EMAIL_CHANGED, passwordNotice } from '../../mail/templates.js';
import type { Call } from '../../runtime/call.js';
import { requireOption, requirePasswords } from '../callers/requirements.js';
import { AccountFeatures, tellRecovered, watchersOf } from '../contracts.js';
import { parseInput, TokenInput } from '../inputs.js';
import { allowanceOf, findByName, parseName } from '../login-name.js';
import { type SignedIn, SignIn } from '../sign-in/sign-in.js';
import { forgetCredentials, NO_CREDENTIALS } from '../writes/owned-rows.js';
import { endContest } from './contested-address.js';
import { evenly } from './even-reply.js';

const RESET_SECONDS = 3600;

export interface Verified {
  /** Set if the address was contested: the account now has no password, and this token sets one. */
  resetToken?: string;
}

/** What the links in mail do: reset a password, and verify an address. */
@Injectable()
export class Recovery {
  constructor(
    private readonly hasher: PasswordHasher,
    private readonly sessions: Sessions,
    private readonly features: AccountFeatures,
    private readonly signIn: SignIn,
    private readonly limiter: RateLimiter,
    private readonly mail: AccountMail,
    private readonly audit: AuditTrail,
  ) {}

  /** Gives the token if the address is known. It is for trusted code only. */
  forgotPassword(
    outer: Call,
    model: AuthModel,
    given: { data: unknown; expiration?: unknown; disableEmail?: boolean },
  ): Promise<string | undefined> {
    requirePasswords(model);
    const seconds = wholeNumber('expiration', given.expiration, 1) ?? RESET_SECONDS;
    if (!given.disableEmail && !outer.runtime.settings.email) {
      throw new AuthError('FEATURE_DISABLED', 'Password reset is turned off: the app has no "email" option.');
    }
    return this.forAddress(outer, model, given.data, async (call, user, email) => {
      if (!email && !given.disableEmail) return undefined;
      const [token, owner] = [randomToken(), { model, id: user.id }];
      await updateAccount(call, owner, await linkValues(call, 'reset', token, seconds));
      if (!given.disableEmail) await this.mail.sendLink(call, model, { kind: 'reset', token, user, to: email });
      await this.audit.record(call, 'password.reset-requested', owner);
      await runHooks(call, model, 'afterForgotPassword', { args: { data: { email } } });
      return token;
    });
  }

  async resendVerification(outer: Call, model: AuthModel, data: unknown): Promise<void> {
    requireOption(model, 'verify');
    await this.forAddress(outer, model, data, async (call, user, email) => {
      if (!email || !isUnverified(model, user)) return;
      const token = randomToken();
      const values = { ...(await verifyLinkValues(call, model, token)), _pendingEmail: null };
      await updateAccount(call, { model, id: user.id }, values);
      await this.mail.sendLink(call, model, { kind: 'verify', token, user, to: email });
    });
  }

  /** Gives no session to a user with a second factor, who has to log in. */
  async resetPassword(
    outer: Call,
    model: AuthModel,
    given: { data: unknown; depth?: unknown },
  ): Promise<SignedIn | undefined> {
    requirePasswords(model);
    const { token } = parseInput(model, TokenInput, given.data);
    const { password } = given.data as { password: string };
    const depth = depthOf(outer, given.depth, model.auth.depth);
    await this.limiter.count(outer, 'password', model);
    const problems = await passwordProblems(model.auth, password);
    if (problems.length > 0) throw validationError(model.slug, problems);
    if (!(await findByLink(outer, model, { kind: 'reset', token }))) throw new AuthError('INVALID_TOKEN');
    const values = { hash: await this.hasher.hash(password), salt: null, _verified: true, ...NO_LINKS, ...UNLOCKED };
    return outer.transaction(async (call) => {
      const found = await findByLink(call, model, { kind: 'reset', token, lock: true });
      if (!found) throw new AuthError('INVALID_TOKEN');
      const owner = { model, id: found.id };
      // Until now nobody had proved the address, so a stranger may have set any of the account's ways in.
      const isFirstProof = isUnverified(model, found);
      if (isFirstProof) await forgetCredentials(call, owner);
      const account = await updateAccount(call, owner, isFirstProof ? { ...NO_CREDENTIALS, ...values } : values);
      if (!account) throw new AuthError('INVALID_TOKEN');
      await this.sessions.end(call, owner);
      await tellRecovered(this.features, call, owner);
      await this.audit.record(call, 'password.reset', owner);
      await this.mail.sendNotice(call, passwordNotice(Boolean(found.hash)), account.email);
      const result = await this.signIn.complete(call, {
        model,
        account,
        depth,
        strategy: 'local',
        method: 'reset-link',
      });
      return result instanceof AuthError ? undefined : result;
    });
  }

  async verifyEmail(call: Call, model: AuthModel, token: unknown): Promise<boolean> {
    return (await this.verify(call, model, token)) !== undefined;
  }

  /** Verifies the address, or moves the account to the new one that the link was sent to. A bad link gives nothing. */
  async verify(outer: Call, model: AuthModel, token: unknown): Promise<Verified | undefined> {
    requireOption(model, 'verify');
    if (typeof token !== 'string') return undefined;
    return outer.transaction(async (call) => {
      const account = await findByLink(call, model, { kind: 'verify', token, lock: true });
      if (!account) return undefined;
      const owner = { model, id: account.id };
      const wasContested = await endContest(call, owner);
      if (account._pendingEmail) await this.move(call, model, account, canonicalEmail(account._pendingEmail));
      else if (wasContested && isUnverified(model, account)) return this.handOver(call, model, account);
      else {
        await updateAccount(call, owner, { _verificationToken: null, _verificationExpiration: null, _verified: true });
        await this.audit.record(call, 'email.verified', owner);
      }
      return {};
    });
  }

  /** The collection in which a link still works. It does not spend the link. */
  async collectionOfLink(call: Call, kind: LinkKind, token: string): Promise<AuthModel | undefined> {
    for (const model of call.runtime.registry.authModels) {
      if (await findByLink(call, model, { kind, token })) return model;
    }
    return undefined;
  }

  private async move(call: Call, model: AuthModel, account: Account, email: string): Promise<void> {
    const owner = { model, id: account.id };
    await requireFreeEmail(call, model, email, account.id);
    const moved = (await updateAccount(call, owner, { ...NO_LINKS, _verified: true, email })) as Account;
    for (const watcher of watchersOf(this.features)) await watcher.afterChange?.(call, owner, moved, account);
    await this.audit.record(call, 'email.changed', owner);
    await this.mail.sendNotice(call, EMAIL_CHANGED, account.email);
  }

  /** Gives a contested account to whoever reads its mail, with no way in but a link to choose a password, if it can have one. */
  private async handOver(call: Call, model: AuthModel, account: Account): Promise<Verified> {
    const [token, owner] = [randomToken(), { model, id: account.id }];
    const link = model.auth.local ? await linkValues(call, 'reset', token, RESET_SECONDS) : {};
    await forgetCredentials(call, owner);
    await updateAccount(call, owner, { ...NO_CREDENTIALS, ...NO_LINKS, ...UNLOCKED, ...link, _verified: true });
    await this.audit.record(call, 'email.verified', owner, { contested: true });
    if (!model.auth.local) return {};
    const user = { ...account, _verified: true };
    await this.mail.sendLink(call, model, {
      kind: 'reset',
      wording: 'contested',
      token,
      user,
      to: account.email ?? '',
    });
    return { resetToken: token };
  }

  /** `work` gets the address as it is stored, which is where mail goes. It is empty for a user with none. */
  private async forAddress<T>(
    outer: Call,
    model: AuthModel,
    data: unknown,
    work: (call: Call, account: Account, email: string) => Promise<T>,
  ): Promise<T | undefined> {
    const name = parseName(model, data);
    await this.limiter.count(outer, 'mail', model, allowanceOf(name));
    return evenly(outer, model, name, async (call) => {
      const account = await findByName(call, model, name, { lock: true });
      return account && work(call, account, account.email ?? '');
    });
  }
}
