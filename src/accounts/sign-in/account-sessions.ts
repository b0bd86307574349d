import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel, Values } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import type { Owner } from '../../credentials/account-rows.js';
import { Cookies } from '../../credentials/cookies.js';
import { type SessionEntry, Sessions } from '../../credentials/sessions.js';
import { parseId } from '../../database/read-rows.js';
import { runHooks } from '../../documents/hooks.js';
import { depthOf } from '../../documents/options.js';
import { AuthError, refusal } from '../../errors.js';
import { type Call, isCaller } from '../../runtime/call.js';
import {
  administeredAccount,
  ownAccount,
  parseEntryId,
  refuseApiKey,
  refuseImpersonator,
} from '../callers/requirements.js';
import { PasswordCheck } from '../passwords/password-check.js';
import { claimsOf, ownRecord } from './own-record.js';
import type { SignedIn } from './sign-in.js';

/** What a signed-in user, or an admin, does with sessions. */
@Injectable()
export class AccountSessions {
  constructor(
    private readonly sessions: Sessions,
    private readonly cookies: Cookies,
    private readonly check: PasswordCheck,
    private readonly audit: AuditTrail,
  ) {}

  async me(call: Call, model: AuthModel, givenDepth?: unknown): Promise<Values & { user: User | null }> {
    const depth = depthOf(call, givenDepth, model.auth.depth);
    const { identity } = call;
    const response =
      identity?.model === model
        ? {
            user: await ownRecord(call, identity, depth),
            collection: model.slug,
            strategy: identity.user._strategy,
            exp: identity.session?.exp,
            token: identity.session?.token,
          }
        : { user: null };
    if (!model.hooks.afterMe) return response;
    return (await runHooks(call, model, 'afterMe', { response }, 'response')).response as typeof response;
  }

  async refresh(outer: Call, model: AuthModel, givenDepth?: unknown): Promise<SignedIn> {
    const depth = depthOf(outer, givenDepth, model.auth.depth);
    const { identity } = outer;
    refuseApiKey(outer);
    refuseImpersonator(outer);
    if (identity?.model !== model || !identity.session)
      throw refusal('FORBIDDEN', `It needs a session of ${model.slug}.`);
    const { id } = identity.session;
    return outer.transaction(async (call) => {
      const session = await this.sessions.extend(
        call,
        { model, id: identity.user.id },
        id,
        await claimsOf(call, identity),
      );
      if (!session) throw refusal('FORBIDDEN', 'The session has ended.');
      const { token, exp } = session;
      await runHooks(call, model, 'afterRefresh', { token, exp });
      return { token, exp, user: await ownRecord(call, identity, depth) };
    });
  }

  /** The hook runs after the commit: a hook that fails must not keep a user signed in. */
  async logout(outer: Call, model: AuthModel, everywhere: boolean): Promise<void> {
    if (!outer.user) throw new AuthError('NO_USER');
    const owner = ownAccount(outer, model);
    const only = outer.identity?.session?.id;
    if (everywhere) refuseImpersonator(outer);
    await outer.transaction(async (call) => {
      if (everywhere || only) await this.sessions.end(call, owner, everywhere ? {} : { only });
      if (call.user?._impersonator) return this.audit.record(call, 'impersonation.ended', owner, { session: only });
      await this.audit.record(call, 'logout', owner, { everywhere });
      await this.endNamesakes(call, model);
    });
    await runHooks(outer, model, 'afterLogout', {});
  }

  listOwn(call: Call, model: AuthModel): Promise<SessionEntry[]> {
    return this.sessions.list(call, ownAccount(call, model));
  }

  async endOwn(call: Call, model: AuthModel, id: unknown): Promise<void> {
    const [owner, only] = [ownAccount(call, model), parseEntryId(id)];
    if (model.auth.options.requireConfirm) await this.check.confirm(call, owner, {});
    if ((await this.end(call, owner, only)) === 0) throw new AuthError('NOT_FOUND');
  }

  async listOf(call: Call, model: AuthModel, userId: unknown): Promise<SessionEntry[]> {
    return this.sessions.list(call, await administeredAccount(call, model, userId));
  }

  async endOneOf(call: Call, model: AuthModel, userId: unknown, id: unknown): Promise<void> {
    const owner = await administeredAccount(call, model, userId);
    if ((await this.end(call, owner, parseEntryId(id))) === 0) throw new AuthError('NOT_FOUND');
  }

  async endAllOf(call: Call, model: AuthModel, userId: unknown): Promise<number> {
    return this.end(call, await administeredAccount(call, model, userId));
  }

  /** For a call in process. Under the rules, it is the user's own to make, or an admin's. */
  async endAll(call: Call, model: AuthModel, userId: unknown): Promise<number> {
    const owner = { model, id: parseId(model, userId) };
    if (call.trusted) return this.end(call, owner);
    return isCaller(call, owner) ? this.end(call, ownAccount(call, model)) : this.endAllOf(call, model, userId);
  }

  /** A browser with two live cookies of one name would otherwise be signed in by the other. */
  private async endNamesakes(call: Call, model: AuthModel): Promise<void> {
    const used = call.identity?.session?.token;
    const tokens = call.http ? this.cookies.readTokens(call.http, this.cookies.nameOf(model)) : [];
    if (!used || !tokens.includes(used)) return;
    for (const token of tokens.filter((other) => other !== used)) {
      const named = this.sessions.namedBy(token);
      if (named) await this.end(call, named.owner, named.id);
    }
  }

  private end(outer: Call, owner: Owner, only?: string): Promise<number> {
    return outer.transaction(async (call) => {
      refuseImpersonator(call);
      const count = await this.sessions.end(call, owner, { only });
      if (count > 0) await this.audit.record(call, 'session.ended', owner, { count, session: only });
      return count;
    });
  }
}
