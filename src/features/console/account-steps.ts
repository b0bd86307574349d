import { Injectable } from '@nestjs/common';
import { answer, isYes } from '../../access/explain.js';
import { administeredAccount } from '../../accounts/callers/requirements.js';
import { Recovery } from '../../accounts/links/recovery.js';
import { nameOf } from '../../accounts/login-name.js';
import { Lockout } from '../../accounts/passwords/lockout.js';
import { hasPassword } from '../../accounts/passwords/password-check.js';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { Writes } from '../../accounts/writes/writes.js';
import { isLocked } from '../../credentials/failed-attempts.js';
import { sessionEntry } from '../../pages/account/sections.js';
import { type ShownUser, stepButton, usersHref, type UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { entriesOrNone, section } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { isCaller } from '../../runtime/call.js';
import { isShownUnverified, mayUnlock, seesLock } from './state.js';

export const doneName = ({ name }: Pick<UserStep, 'name'>): string => `did-${name}`;

const canBeMailed = ({ call }: Visit, { account, isManaged }: ShownUser): boolean =>
  isManaged && call.runtime.settings.email !== undefined && Boolean(account.email);

/** What the console can do to any account, whichever features are on. */
@Injectable()
export class AccountSteps {
  private readonly unlock: UserStep = {
    name: 'unlock',
    operation: 'unlock',
    title: 'Unlock',
    done: 'The user is unlocked.',
    isOffered: async ({ call }, user) =>
      (await isLocked(call, user)) && (await seesLock(call, user)) && mayUnlock(call, user),
    run: ({ call }, { model, account }) => this.lockout.unlock(call, model, nameOf(account)),
  };

  private readonly sendVerification: UserStep = {
    name: 'send-verification',
    operation: 'resendVerification',
    title: 'Send a verification link',
    done: 'A verification link is on its way.',
    isOffered: (visit, user) => canBeMailed(visit, user) && isShownUnverified(user),
    run: async ({ call }, { model, id, account }) => {
      await administeredAccount(call, model, id);
      await this.recovery.resendVerification(call, model, { email: account.email });
    },
  };

  private readonly sendReset: UserStep = {
    name: 'send-reset',
    operation: 'forgotPassword',
    title: 'Send a password link',
    done: 'A link to choose a password is on its way.',
    isOffered: (visit, user) => canBeMailed(visit, user) && user.model.auth.local,
    run: async ({ call }, { model, id, account }) => {
      await administeredAccount(call, model, id);
      await this.recovery.forgotPassword(call, model, { data: { email: account.email } });
    },
  };

  private readonly endSession: UserStep = {
    name: 'end-session',
    operation: 'endUserSession',
    title: 'End the session',
    done: 'The session is ended.',
    ask: (_visit, { name }) => markup`<p><strong>${name}</strong> is signed out on that device.</p>`,
    run: ({ call, query }, { model, id }) => this.sessions.endOneOf(call, model, id, query.entry),
  };

  private readonly endSessions: UserStep = {
    name: 'end-sessions',
    operation: 'endUserSessions',
    title: 'End all sessions',
    done: 'The sessions are ended.',
    ask: (_visit, { name }) => markup`<p><strong>${name}</strong> is signed out everywhere, and can sign in again.</p>`,
    run: ({ call }, { model, id }) => this.sessions.endAllOf(call, model, id),
  };

  readonly deletion: UserStep = {
    name: 'delete',
    title: 'Delete',
    done: 'The user is deleted.',
    isOffered: async ({ call }, user) =>
      !isCaller(call, user) && isYes(await answer(call, { model: user.model, operation: 'delete', id: user.id })),
    ask: (_visit, { name }) =>
      markup`<p><strong>${name}</strong> and all their ways to sign in are deleted. This cannot be undone.</p>`,
    run: ({ call }, { model, id }) => this.writes.delete(call, model, { id, depth: 0 }),
    endHref: (visit, { model }) => usersHref(visit, model, { done: doneName(this.deletion) }),
  };

  readonly others = [this.unlock, this.sendVerification, this.sendReset, this.endSession, this.endSessions];

  constructor(
    private readonly lockout: Lockout,
    private readonly recovery: Recovery,
    private readonly sessions: AccountSessions,
    private readonly writes: Writes,
  ) {}

  async sections(visit: Visit, user: ShownUser): Promise<Content> {
    const { model, account } = user;
    const password = markup`<p>${hasPassword(model, account) ? 'They have one.' : 'They have none.'}</p>`;
    const sessions = visit.offers('listUserSessions', model)
      ? await this.sessionList(visit, user)
      : stepButton(visit, user, this.endSessions);
    return [
      model.auth.local && section('password', 'Password', 'A password link lets them choose another.', password),
      Boolean(sessions) && section('sessions', 'Sessions', 'Where they are signed in.', sessions),
    ];
  }

  private async sessionList(visit: Visit, user: ShownUser): Promise<Content> {
    const { model, id } = user;
    const entries = (await this.sessions.listOf(visit.call, model, id)).map((session) =>
      sessionEntry(visit, model, session, (name) =>
        stepButton(visit, user, this.endSession, { id: session.id, verb: 'End', name }),
      ),
    );
    return entriesOrNone(entries, stepButton(visit, user, this.endSessions));
  }
}
