import { Inject, Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Callers } from './accounts/callers/callers.js';
import { FEATURES_READY } from './accounts/contracts.js';
import { Recovery } from './accounts/links/recovery.js';
import { Lockout } from './accounts/passwords/lockout.js';
import { AccountSessions } from './accounts/sign-in/account-sessions.js';
import { Login } from './accounts/sign-in/login.js';
import { Writes } from './accounts/writes/writes.js';
import type { AuthModel, Model } from './config/model.js';
import type { Where } from './config/types/access.js';
import type { CursorDocs, CursorOptions } from './config/types/paging.js';
import type * as Api from './config/types/payload.js';
import type { Document, ID, TypeWithID, User } from './config/types/request.js';
import { isObject } from './config/values.js';
import { accountOf } from './credentials/account-rows.js';
import { Cookies } from './credentials/cookies.js';
import { findGlobal, updateGlobal } from './documents/globals.js';
import { listDocuments, type Listed } from './documents/list.js';
import { noDocuments, quietly } from './documents/quiet.js';
import { countDocuments, findDocument } from './documents/read.js';
import { selectMany, selectOne } from './documents/select.js';
import { ConfigError } from './errors.js';
import { bareRequest } from './runtime/bare-request.js';
import type { Call } from './runtime/call.js';
import { WebFramework } from './runtime/http.js';
import { Runtime } from './runtime/runtime.js';

type Target = { id: ID } | { where: Where };

/** A user's document names its collection, as in Payload, so that it can be passed on as `user`. */
function named(model: Model, doc: Document): Document {
  if (model.auth) doc.collection = model.slug;
  return doc;
}

/** The in-process API, which is also what `req.payload` holds. Without a `req` or `user` key, a call is trusted. */
@Injectable()
export class AuthService implements Api.Payload {
  /** Set on the copy that is an operation's `req.payload`, whose calls join that operation's transaction. */
  private readonly parent?: Call;

  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly logins: Login,
    private readonly sessions: AccountSessions,
    private readonly recovery: Recovery,
    private readonly lockout: Lockout,
    private readonly writes: Writes,
    private readonly cookies: Cookies,
    private readonly web: WebFramework,
    providers: ModuleRef,
    // A host may call this service while its own providers are made, and every feature must count by then.
    @Inject(FEATURES_READY) _ready: unknown,
  ) {
    runtime.inject = (token) => providers.get(token, { strict: false });
    runtime.payloadFor = (parent) =>
      (parent ? Object.assign(Object.create(this) as object, { parent }) : this) as AuthService;
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Payload's signature
  async login<T = User>(options: Api.LoginOptions): Promise<Api.LoginResult & { user: T }> {
    const [call, model] = await this.forAccount(options);
    const result = await this.logins.login(call, model, options);
    if (options.res) this.cookies.setToken(this.web.replyOf(options.res), model, result);
    return result as Api.LoginResult & { user: T };
  }

  /** For a way in that the host built, which has proved who this is. A lock and a second factor still count. */
  async createSession(options: Api.CreateSessionOptions): Promise<Required<Api.LoginResult>> {
    if ('user' in options || 'overrideAccess' in options)
      throw new ConfigError('createSession() runs no access rule, so it takes neither "user" nor "overrideAccess".');
    const [call, model] = await this.forAccount(options);
    const result = await this.logins.vouchedFor(call, model, options);
    if (options.res) this.cookies.setToken(this.web.replyOf(options.res), model, result);
    return result;
  }

  /** Whom these headers sign in. A cookie counts only as it would on a write: not from a foreign origin. */
  async identify({ headers, allowScopedKey, manager }: Api.IdentifyOptions): Promise<User | undefined> {
    const { user } = await this.callers.forOptions(
      { req: bareRequest(headers) as Api.Caller['req'], manager },
      this.parent,
    );
    return user?._scopes === undefined || allowScopedKey === true ? user : undefined;
  }

  /** Signs a user out everywhere, and gives the number of sessions that ended. */
  async endSessions(options: Api.EndSessionsOptions): Promise<number> {
    return this.sessions.endAll(...(await this.forAccount(options)), options.id);
  }

  async forgotPassword(options: Api.ForgotPasswordOptions): Promise<Api.ForgotPasswordResult> {
    const token = await this.recovery.forgotPassword(...(await this.forAccount(options)), options);
    return { message: 'Check your email for a reset link', ...(options.disableEmail && token ? { token } : {}) };
  }

  async resetPassword(options: Api.ResetPasswordOptions): Promise<Api.ResetPasswordResult> {
    const [call, model] = await this.forAccount(options);
    const result = await this.recovery.resetPassword(call, model, options);
    if (result && options.res) this.cookies.setToken(this.web.replyOf(options.res), model, result);
    return { message: 'Password reset successfully', ...(result && { token: result.token, user: result.user }) };
  }

  async verifyEmail(options: Api.VerifyEmailOptions): Promise<boolean> {
    return this.recovery.verifyEmail(...(await this.forAccount(options)), options.token);
  }

  async unlock(options: Api.UnlockOptions): Promise<boolean> {
    return this.lockout.unlock(...(await this.forAccount(options)), options.data);
  }

  /** Always trusted. */
  async getUserDocument({ collection, id, manager }: Api.UserDocumentOptions): Promise<Api.UserDocument> {
    const [call, model] = await this.forAccount({ collection, manager });
    const doc = await findDocument(call, model, { id, depth: model.auth.depth });
    const expiry = (await accountOf(call, { model, id: doc.id }))?.resetPasswordExpiration;
    const methods: Pick<Api.UserDocument, 'setPassword' | 'authenticate'> = {
      setPassword: async (password: unknown) => {
        await this.update({ collection, id, data: { password: password ?? '' }, depth: 0, manager });
      },
      authenticate: async (password) => {
        await this.logins.authenticate(...(await this.forAccount({ collection, manager })), doc.id, password);
      },
    };
    return {
      ...named(model, doc),
      ...methods,
      email: doc.email as string,
      resetPasswordExpiration: typeof expiry === 'string' ? Date.parse(expiry) : 0,
    };
  }

  getAdminURL(): string {
    return this.runtime.urls.admin;
  }

  find<T = Document>(options: Api.FindOptions<T> & CursorOptions): Promise<CursorDocs<T>>;
  find<T = Document>(options: Api.FindOptions<T>): Promise<Api.PaginatedDocs<T>>;
  async find(options: Api.FindOptions<unknown>): Promise<unknown> {
    const [call, model] = await this.forCollection(options);
    const read = (): Promise<Listed> => listDocuments(call, model, options);
    const page = (await quietly(options, () => selectMany(call, model, options, read))) ?? noDocuments(options);
    return { ...page, docs: page.docs.map((doc) => named(model, doc)) };
  }

  findByID<T = Document>(options: Api.CollectionOptions<T> & TypeWithID & Api.Quiet): Promise<T | null>;
  findByID<T = Document>(options: Api.CollectionOptions<T> & TypeWithID): Promise<T>;
  async findByID(options: Api.CollectionOptions<unknown> & TypeWithID): Promise<unknown> {
    const [call, model] = await this.forCollection(options);
    const doc = await quietly(options, () => selectOne(call, model, options, () => findDocument(call, model, options)));
    return doc && named(model, doc);
  }

  async count(
    options: Api.CollectionOptions<unknown> & Partial<Api.Quiet> & { where?: Where },
  ): Promise<{ totalDocs: number }> {
    const [call, model] = await this.forCollection(options);
    return (await quietly(options, () => countDocuments(call, model, options.where))) ?? { totalDocs: 0 };
  }

  async create<T = Document>(options: Api.CollectionOptions<T> & { data: Api.WriteData<T> }): Promise<T> {
    const [call, model] = await this.forCollection(options);
    return named(model, await selectOne(call, model, options, () => this.writes.create(call, model, options))) as T;
  }

  update<T = Document>(options: Api.CollectionOptions<T> & { id: ID; data: Api.WriteData<T> }): Promise<T>;
  update<T = Document>(options: Api.BulkOptions<T> & { data: Api.WriteData<T> }): Promise<Api.BulkResult<T>>;
  async update(options: Api.CollectionOptions<unknown> & Target & { data: unknown }): Promise<unknown> {
    const [call, model] = await this.forCollection(options);
    if ('id' in options)
      return named(model, await selectOne(call, model, options, () => this.writes.update(call, model, options)));
    const { docs, errors } = await selectMany(call, model, options, () => this.writes.updateMany(call, model, options));
    return { docs: docs.map((doc) => named(model, doc)), errors };
  }

  delete<T = Document>(options: Api.CollectionOptions<T> & TypeWithID): Promise<T>;
  delete<T = Document>(options: Api.BulkOptions<T>): Promise<Api.BulkResult<T>>;
  async delete(options: Api.CollectionOptions<unknown> & Target): Promise<unknown> {
    const [call, model] = await this.forCollection(options);
    if ('id' in options) return selectOne(call, model, options, () => this.writes.delete(call, model, options));
    const { docs, errors } = await selectMany(call, model, options, () => this.writes.deleteMany(call, model, options));
    return { docs, errors };
  }

  findGlobal<T = Document>(options: Api.DocumentOptions & { slug: string } & Api.Quiet): Promise<T | null>;
  findGlobal<T = Document>(options: Api.DocumentOptions & { slug: string }): Promise<T>;
  async findGlobal(options: Api.DocumentOptions & { slug: string }): Promise<unknown> {
    const [call, model] = await this.forGlobal(options);
    return quietly(options, () => selectOne(call, model, options, () => findGlobal(call, model, options)));
  }

  async updateGlobal<T = Document>(
    options: Api.DocumentOptions & { slug: string; data: Api.WriteData<T> },
  ): Promise<T> {
    const [call, model] = await this.forGlobal(options);
    return (await selectOne(call, model, options, () => updateGlobal(call, model, options))) as T;
  }

  private async forCollection(options: Api.CollectionOptions<unknown>): Promise<[Call, Model]> {
    const { collection } = options;
    const model = this.runtime.registry.get(isObject(collection) ? collection.slug : collection, 'collection');
    return [await this.callers.forOptions(options, this.parent), model];
  }

  private async forGlobal(options: Api.DocumentOptions & { slug: string }): Promise<[Call, Model]> {
    return [await this.callers.forOptions(options, this.parent), this.runtime.registry.get(options.slug, 'global')];
  }

  private async forAccount(options: Api.CallOptions & { collection: string }): Promise<[Call, AuthModel]> {
    const model = this.runtime.registry.auth(options.collection);
    return [await this.callers.forOptions(options, this.parent), model];
  }
}
