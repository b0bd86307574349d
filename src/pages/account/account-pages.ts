import { Injectable } from '@nestjs/common';
import { ownAccount } from '../../accounts/callers/requirements.js';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { OwnCredentials } from '../../accounts/writes/own-credentials.js';
import { findAccount } from '../../credentials/account-rows.js';
import { byId } from '../../database/read-rows.js';
import { AuthError } from '../../errors.js';
import { SecondFactor } from '../../features/totp/enrolment.js';
import { textsOf } from '../view/form.js';
import type { Screen } from '../view/layout.js';
import { markup } from '../view/markup.js';
import type { Page, Reply, Visit } from '../visit.js';
import { emailSection, keysSection, passwordSection, sessionsSection, totpSection } from './sections.js';

/** A signed-in user's own account. */
@Injectable()
export class AccountPages {
  constructor(
    private readonly credentials: OwnCredentials,
    private readonly sessions: AccountSessions,
    private readonly secondFactor: SecondFactor,
  ) {}

  pages(): Page[] {
    const { credentials, sessions } = this;
    return [
      this.page('account'),
      this.page('account/password', async (visit) => {
        await credentials.changePassword(visit.call, visit.model, visit.body);
        return visit.done('account', 'password-changed');
      }),
      this.page('account/email', async (visit) => {
        await credentials.changeEmail(visit.call, visit.model, visit.body);
        return visit.done('account', visit.model.auth.verify ? 'email-pending' : 'email-changed');
      }),
      this.page('account/sessions/end', async (visit) => {
        await sessions.endOwn(visit.call, visit.model, visit.body.id);
        return visit.done('account', 'session-ended');
      }),
      this.page('account/keys', (visit) => this.createKey(visit)),
      this.page('account/keys/revoke', async (visit) => {
        await credentials.revokeKey(visit.call, visit.model, visit.body.id);
        return visit.done('account', 'key-revoked');
      }),
    ];
  }

  /** A form of the account page, which is shown again if the form is refused. */
  page(path: string, submit?: (visit: Visit) => Promise<Reply>): Page {
    return { path, submit, needsUser: true, show: (visit) => this.screen(visit) };
  }

  async screen(visit: Visit): Promise<Screen> {
    const { call, model } = visit;
    const { local, totp, useAPIKey } = model.auth;
    const account = await findAccount(call, model, byId(model, ownAccount(call, model).id));
    if (!account) throw new AuthError('UNAUTHENTICATED');
    const hasKeys = useAPIKey && account.enableAPIKey !== false;
    const sections = [
      emailSection(visit, account),
      local && passwordSection(visit, account),
      totp && totpSection(visit, account, await this.secondFactor.isEnabled(call, model)),
      sessionsSection(visit, await this.sessions.listOwn(call, model)),
      hasKeys && keysSection(visit, account, await this.credentials.listKeys(call, model)),
    ];
    return { title: 'Your account', isWide: true, body: [visit.strayAlert(), sections] };
  }

  /** The key is in this reply only. A redirect would have to carry it in an address or a cookie. */
  private async createKey(visit: Visit): Promise<Screen> {
    const { call, model, body } = visit;
    const scopes = body.scopes === undefined ? undefined : textsOf(body.scopes);
    const { doc, key } = await this.credentials.createKey(call, model, { ...body, scopes }, body.id);
    visit.res.statusCode = 201;
    return {
      title: 'Copy your API key',
      body: markup`<p>This is the only time that the key <strong>${doc.name}</strong> is shown.</p>
        <code class="secret">${key}</code>
        <p class="muted">Send it in this header:<br><code>Authorization: ${model.slug} API-Key &lt;key&gt;</code></p>
        <a class="button primary" href="${visit.href('account')}">Done</a>`,
    };
  }
}
