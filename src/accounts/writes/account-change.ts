import { randomUUID } from 'node:crypto';
import { requireAdmin } from '../../access/evaluate.js';
import { fieldAllows } from '../../access/field-access.js';
import { ruleView } from '../../access/view.js';
import type { AuditTrail } from '../../audit/audit-trail.js';
import { emailSpellings, isStoredEmail } from '../../config/email-address.js';
import type { AuthModel, Stored, Values } from '../../config/model.js';
import { requireFreeEmail } from '../../credentials/account-emails.js';
import { type Account, isUnverified, UNLOCKED } from '../../credentials/account-rows.js';
import { NO_LINKS, verifyLinkValues } from '../../credentials/links.js';
import type { Sessions } from '../../credentials/sessions.js';
import { randomToken } from '../../credentials/tokens.js';
import { refusal, REQUIRED, validationError } from '../../errors.js';
import type { AccountMail } from '../../mail/account-mail.js';
import { EMAIL_CHANGED, passwordNotice } from '../../mail/templates.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { refuseApiKey, refuseImpersonator } from '../callers/requirements.js';
import { type AccountFeatures, secretFieldsOf, tellRecovered, watchersOf } from '../contracts.js';
import { endContest } from '../links/contested-address.js';
import { requireUnchanged } from '../passwords/password-check.js';
import { forgetCredentials, NO_CREDENTIALS } from './owned-rows.js';

export interface ChangeServices {
  sessions: Sessions;
  features: AccountFeatures;
  mail: AccountMail;
  audit: AuditTrail;
}

export interface Credentials {
  /** Of the new password. */
  hash?: string;
  /** The account as it was when the caller proved to be its user. */
  confirmed?: Account;
  isBulk?: boolean;
  /** The invitation's link will prove the new user's address, so no other is sent. */
  isInvited?: boolean;
}

const movesAddress = ({ email }: Values, stored: Stored): boolean => email !== undefined && email !== stored.email;

/** What one write to a user's row means for the account. `before` and `after` run in the write's transaction. */
export class AccountChange {
  private verification?: { token: string; to: string };
  private changedFields: string[] = [];

  constructor(
    private readonly services: ChangeServices,
    private readonly model: AuthModel,
    private readonly credentials: Credentials,
  ) {}

  async before(call: Call, changes: Values, stored?: Stored): Promise<void> {
    const { hash, confirmed } = this.credentials;
    if (hash) await this.requirePasswordRule(call, stored);
    if (confirmed) {
      await requireUnchanged(call, this.model, confirmed, stored as Account);
      await this.services.sessions.requireLive(call);
    }
    if (typeof changes.email === 'string' && isStoredEmail(stored?.email, changes.email)) changes.email = stored?.email;
    for (const watcher of watchersOf(this.services.features)) watcher.beforeChange?.(call, this.model, changes, stored);
    this.changedFields = Object.keys(changes).filter((name) => changes[name] !== stored?.[name]);
    if (stored && this.model.auth.username && this.changedFields.includes('username')) refuseImpersonator(call);
    this.requireName(changes, stored);
    if (hash) Object.assign(changes, { hash, salt: null }, NO_LINKS, UNLOCKED);
    if (!stored) return this.prepareNew(call, changes);
    if (movesAddress(changes, stored)) await this.changeEmail(call, changes, stored);
    if (isUnverified(this.model, stored)) await this.settleContest(call, changes, stored);
  }

  async after(call: Call, row: Stored, stored?: Stored): Promise<void> {
    const { sessions, features, mail, audit } = this.services;
    const { model, verification, changedFields } = this;
    const owner = { model, id: row.id };
    if (verification) await mail.sendLink(call, model, { kind: 'verify', user: row, ...verification });
    if (!stored) return audit.record(call, 'account.created', owner);
    // First, so that a write which also recovers the account goes by the new address.
    for (const watcher of watchersOf(features)) await watcher.afterChange?.(call, owner, row, stored);
    if (this.credentials.hash) {
      const isOwn = isCaller(call, owner);
      await sessions.end(call, owner, { except: isOwn ? call.identity?.session?.id : undefined });
      // A password set by someone else recovers the account, as a reset does.
      if (!isOwn) await tellRecovered(features, call, owner);
      await audit.record(call, 'password.changed', owner);
      await mail.sendNotice(call, passwordNotice(Boolean(stored.hash)), stored.email);
    }
    if (row.email !== stored.email) {
      await audit.record(call, 'email.changed', owner);
      await mail.sendNotice(call, EMAIL_CHANGED, stored.email);
    } else if (verification) await audit.record(call, 'email.change-requested', owner);
    const withOwnEvents = ['email', ...secretFieldsOf(features)];
    const fields = changedFields.filter((name) => !withOwnEvents.includes(name));
    if (fields.length > 0) await audit.record(call, 'account.updated', owner, { fields });
  }

  /** Other fields are dropped in silence, but nobody may be left believing in a password that was not set. */
  private async requirePasswordRule(call: Call, stored?: Stored): Promise<void> {
    const { model } = this;
    const field = model.auth.passwordField;
    if (!field) return;
    const [operation, { data }] = [stored ? 'update' : 'create', call] as const;
    const doc = stored && ruleView(call, model, stored);
    const subject = { id: doc?.id, doc, data, siblingData: data, siblingDoc: doc };
    if (await fieldAllows(call, { model, field, operation }, subject)) return;
    throw refusal('FORBIDDEN', `${model.slug}.password.access.${operation}: The rule does not allow it.`);
  }

  /** Where each is optional, one of the two is still needed to sign in. */
  private requireName(changes: Values, stored?: Stored): void {
    const { email, username }: Values = { ...stored, ...changes };
    const isDue = !stored || 'email' in changes || 'username' in changes;
    if (this.model.auth.username && isDue && !email && !username)
      this.refuse('username', 'Give a username or an email address.');
  }

  private async prepareNew(call: Call, changes: Values): Promise<void> {
    const { model } = this;
    await this.refuseOtherSpelling(call, changes.email);
    // The host's entity generates no id, and only an admin may choose one.
    const needsId = model.id.writers === 'admins' && ['uuid', 'text'].includes(model.id.valueType);
    if (needsId) changes.id ??= randomUUID();
    changes.loginAttempts ??= 0;
    if (model.auth.verify) changes._verified ??= false;
    const needsLink = isUnverified(model, changes as Stored) && !this.credentials.isInvited;
    if (needsLink) await this.askToVerify(call, changes, changes.email as string);
  }

  private async changeEmail(call: Call, changes: Values, stored: Stored): Promise<void> {
    const { model, credentials } = this;
    const email = changes.email as string;
    const isOwn = !call.trusted && isCaller(call, { model, id: stored.id });
    if (credentials.isBulk) this.refuse('email', 'An email cannot be changed in a bulk write.');
    refuseApiKey(call);
    refuseImpersonator(call);
    if (!isOwn) await requireAdmin(call);
    else if (!credentials.confirmed) this.refuse('currentPassword', REQUIRED);
    Object.assign(changes, NO_LINKS);
    if (isOwn && model.auth.verify) {
      if (!email) this.refuse('email', 'Your address can be changed, but not removed.');
      await requireFreeEmail(call, model, email, stored.id);
      delete changes.email;
      changes._pendingEmail = email;
      await this.askToVerify(call, changes, email);
    } else {
      await this.refuseOtherSpelling(call, email, stored);
      if (isUnverified(model, { ...stored, ...changes })) await this.askToVerify(call, changes, email);
    }
  }

  /** An admin or a provider's callback that vouches for a contested address vouches for no earlier way in. */
  private async settleContest(call: Call, changes: Values, stored: Stored): Promise<void> {
    const isMoved = movesAddress(changes, stored);
    const isVouchedFor = !isUnverified(this.model, { ...stored, ...changes });
    if (!isMoved && !isVouchedFor) return;
    const owner = { model: this.model, id: stored.id };
    const wasContested = await endContest(call, owner);
    if (isMoved || !wasContested) return;
    await forgetCredentials(call, owner);
    for (const name of Object.keys(NO_CREDENTIALS)) changes[name] ??= null;
  }

  /** The unique index sees only the same spelling. */
  private async refuseOtherSpelling(call: Call, email: unknown, stored?: Stored): Promise<void> {
    if (typeof email === 'string' && emailSpellings(email).length > 1)
      await requireFreeEmail(call, this.model, email, stored?.id);
  }

  private async askToVerify(call: Call, changes: Values, to: string | null | undefined): Promise<void> {
    if (!to) return;
    this.verification = { token: randomToken(), to };
    Object.assign(changes, await verifyLinkValues(call, this.model, this.verification.token));
  }

  private refuse(path: string, message: string): never {
    throw validationError(this.model.slug, [{ path, message }]);
  }
}
