import { Injectable } from '@nestjs/common';
import { isAdmin, requireAdmin } from '../../access/evaluate.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import { isStoredEmail } from '../../config/email-address.js';
import { type AuthModel, isAuthModel, type Model, type Stored, type Values } from '../../config/model.js';
import type { Document } from '../../config/types/request.js';
import { type Account, accountOf, type Owner } from '../../credentials/account-rows.js';
import { PasswordHasher } from '../../credentials/password-hasher.js';
import { passwordProblems } from '../../credentials/password-policy.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { Sessions } from '../../credentials/sessions.js';
import { parseId } from '../../database/read-rows.js';
import { type BulkOutcome, deleteDocuments, updateDocuments } from '../../documents/bulk.js';
import { dataOf, depthOf, type Narrowing, refuseFilter } from '../../documents/options.js';
import { createDocument, deleteDocument, updateDocument, type Write, type WriteSteps } from '../../documents/write.js';
import { hasCode, validationError } from '../../errors.js';
import { AccountMail } from '../../mail/account-mail.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { refuseApiKey, refuseImpersonator } from '../callers/requirements.js';
import { AccountFeatures, secretFieldsOf } from '../contracts.js';
import { contestAddress } from '../links/contested-address.js';
import { PasswordCheck, requireUnchanged } from '../passwords/password-check.js';
import { AccountChange, type ChangeServices, type Credentials } from './account-change.js';
import { forgetAccount } from './owned-rows.js';

type WriteRequest = Narrowing & { data?: unknown; depth?: unknown };

/** For a new user whom a feature makes. They get no password, unless `hasPassword` takes that of the data. */
interface Vouched {
  hasPassword?: boolean;
  /** Runs in the write's transaction. */
  after?(call: Call, account: Account): Promise<void>;
  provedEmail?: string;
  isInvited?: boolean;
}

const writeOf = (call: Call, { data, depth }: WriteRequest): Write => ({
  data: dataOf(data),
  depth: depthOf(call, depth),
});

const isProved = (email: unknown, proved?: string): boolean => proved !== undefined && isStoredEmail(email, proved);

/**
 * Every create, update and delete. In an auth collection it also looks after the account's credentials. Passwords are
 * hashed before the write's transaction, which would otherwise hold a connection while it waits for its turn.
 */
@Injectable()
export class Writes {
  private readonly services: ChangeServices;

  constructor(
    private readonly hasher: PasswordHasher,
    private readonly check: PasswordCheck,
    private readonly limiter: RateLimiter,
    sessions: Sessions,
    features: AccountFeatures,
    mail: AccountMail,
    audit: AuditTrail,
  ) {
    this.services = { sessions, features, mail, audit };
  }

  /**
   * Makes a user with no password, as a visitor: under the create rule, validation and hooks. The address is verified
   * if it is stored as `provedEmail`. It joins the caller's transaction, which then holds the new row.
   */
  async signUp(outer: Call, model: AuthModel, data: Values, provedEmail?: string): Promise<Account> {
    const call = outer.with({ trusted: false, user: undefined, identity: undefined });
    const { id } = await this.create(
      call,
      model,
      { data: { ...data, password: undefined }, depth: 0 },
      { provedEmail },
    );
    return (await accountOf(call, { model, id })) as Account;
  }

  async create(call: Call, model: Model, request: WriteRequest, vouched?: Vouched): Promise<Document> {
    const write = writeOf(call, request);
    const created = this.watched(model, 'created');
    if (!isAuthModel(model)) return createDocument(call, model, { ...write, after: created });
    if (model.auth.local && !vouched && !(await isAdmin(call))) {
      await this.limiter.count(call, 'password', model);
      if (model.auth.verify) await this.limiter.count(call, 'mail', model);
    }
    const { password } = write.data;
    // Trusted code may make a user who signs in with a provider, or sets a password by a reset.
    const isPasswordDue = vouched ? vouched.hasPassword : password !== undefined || !call.trusted;
    const hasPassword = model.auth.local && isPasswordDue;
    const problems = hasPassword ? await passwordProblems(model.auth, password) : [];
    const hash = hasPassword && problems.length === 0 ? await this.hasher.hash(password as string) : undefined;
    const change = new AccountChange(this.services, model, { hash, isInvited: vouched?.isInvited });
    // Known once the create rule, the hooks and validation have let the sign-up through.
    let email: unknown;
    try {
      return await createDocument(call, model, {
        ...write,
        // Whoever chose the password could sign in and read the record anyway.
        ownAccount: hasPassword,
        problems,
        before: (inner, changes) => {
          ({ email } = changes);
          // With no address, there is nothing to verify.
          if (vouched && model.auth.verify) changes._verified = !email || isProved(email, vouched.provedEmail);
          return change.before(inner, changes);
        },
        after: async (inner, row) => {
          // A new user must inherit nothing from an earlier holder of the id that plain SQL removed.
          await forgetAccount(inner, { model, id: row.id });
          await change.after(inner, row);
          await created?.(inner, row);
          await vouched?.after?.(inner, row as Account);
        },
      });
    } catch (error) {
      const isRefusedSignUp = hash !== undefined && !vouched && hasCode(error, 'VALIDATION_FAILED');
      if (model.auth.verify && isRefusedSignUp && typeof email === 'string')
        await contestAddress(call, model, this.hasher, { email, password: password as string });
      throw error;
    }
  }

  /** With `ownAccount`, the collection's update rule is not asked: users may always change their own credentials. */
  async update(call: Call, model: Model, request: WriteRequest, ownAccount = false): Promise<Document> {
    refuseFilter(request);
    const write = writeOf(call, request);
    if (!isAuthModel(model)) return updateDocument(call, model, request.id, write);
    const owner = { model, id: parseId(model, request.id) };
    const change = new AccountChange(this.services, model, await this.credentialsFor(call, owner, write));
    return updateDocument(call, model, owner.id, {
      ...write,
      ownAccount,
      before: change.before.bind(change),
      after: change.after.bind(change),
    });
  }

  async updateMany(call: Call, model: Model, request: WriteRequest): Promise<BulkOutcome> {
    const write = writeOf(call, request);
    if (!isAuthModel(model)) return updateDocuments(call, model, request, write);
    const named = ['email', 'password', ...secretFieldsOf(this.services.features)].filter((path) => write.data[path]);
    if (named.length > 0) {
      throw validationError(
        model.slug,
        named.map((path) => ({ path, message: 'This cannot be changed in a bulk write.' })),
      );
    }
    // Rows are written one after another, and `before` starts each afresh.
    const change = new AccountChange(this.services, model, { isBulk: true });
    return updateDocuments(call, model, request, {
      ...write,
      before: change.before.bind(change),
      after: change.after.bind(change),
    });
  }

  async delete(call: Call, model: Model, request: WriteRequest): Promise<Document> {
    refuseFilter(request);
    if (isAuthModel(model) && isCaller(call, { model, id: parseId(model, request.id) })) refuseImpersonator(call);
    return deleteDocument(call, model, request.id, { depth: depthOf(call, request.depth), ...this.deleteSteps(model) });
  }

  /** The caller's own account, which they have just `confirmed`. The collection's delete rule is not asked. */
  async deleteOwn(outer: Call, model: AuthModel, confirmed: Account): Promise<void> {
    const after = async (call: Call, stored: Stored): Promise<void> => {
      await requireUnchanged(call, model, confirmed, stored as Account);
      await this.services.sessions.requireLive(call);
      await this.deleteSteps(model).after?.(call, stored);
    };
    await deleteDocument(outer, model, confirmed.id, { ...this.deleteSteps(model), after, depth: 0, ownAccount: true });
  }

  async deleteMany(call: Call, model: Model, request: WriteRequest): Promise<BulkOutcome> {
    return deleteDocuments(call, model, request, { depth: depthOf(call, request.depth), ...this.deleteSteps(model) });
  }

  private async credentialsFor(call: Call, owner: Owner, { data }: Write): Promise<Credentials> {
    const { model } = owner;
    const isOwn = !call.trusted && isCaller(call, owner);
    const hasPassword = model.auth.local && data.password !== undefined;
    const hasOwnEmail = isOwn && typeof data.email === 'string' && !isStoredEmail(call.user?.email, data.email);
    if (!hasPassword && !hasOwnEmail) return {};
    refuseApiKey(call);
    refuseImpersonator(call);
    if (!isOwn) await requireAdmin(call);
    const problems = hasPassword ? await passwordProblems(model.auth, data.password) : [];
    if (problems.length > 0) throw validationError(model.slug, problems);
    const confirmed = isOwn ? await this.check.confirm(call, owner, data) : undefined;
    if (hasOwnEmail) await this.limiter.count(call, 'mail', model, { id: owner.id });
    return { confirmed, hash: hasPassword ? await this.hasher.hash(data.password as string) : undefined };
  }

  /** The step that tells the features of a row, if any watches the collection. */
  private watched(model: Model, event: 'created' | 'deleted'): WriteSteps['after'] {
    const watchers = this.services.features.all.flatMap(({ rowWatcher }) =>
      rowWatcher?.watches(model) ? rowWatcher : [],
    );
    if (watchers.length === 0) return undefined;
    return async (call, row) => {
      for (const watcher of watchers) await watcher[event](call, model, row);
    };
  }

  private deleteSteps(model: Model): WriteSteps {
    const deleted = this.watched(model, 'deleted');
    if (!isAuthModel(model)) return { after: deleted };
    const after = async (call: Call, row: Stored): Promise<void> => {
      const { id } = row;
      if (isCaller(call, { model, id })) refuseImpersonator(call);
      await deleted?.(call, row);
      await forgetAccount(call, { model, id });
      await this.services.audit.record(call, 'account.deleted', { model, id });
    };
    return { after };
  }
}
