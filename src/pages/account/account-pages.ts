import { Injectable } from '@nestjs/common';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { OwnCredentials } from '../../accounts/writes/own-credentials.js';
import type { Screen } from '../view/layout.js';
import type { Content } from '../view/markup.js';
import type { Page, Visit } from '../visit.js';
import { ConfirmPages } from './confirm-pages.js';
import { emailSection, passwordSection, sessionsSection } from './sections.js';

/** A signed-in user's own account. */
@Injectable()
export class AccountPages {
  constructor(
    private readonly credentials: OwnCredentials,
    private readonly sessions: AccountSessions,
    private readonly confirm: ConfirmPages,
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
    ];
  }

  /** A form of the account page, which is shown again if the form is refused. It asks for proof where that is lacking. */
  page(path: string, submit?: Page['submit'], flags: Pick<Page, 'admitsRestricted'> = {}): Page {
    return this.confirm.askingProof({ ...flags, path, submit, needsUser: true, show: (visit) => this.screen(visit) });
  }

  async screen(visit: Visit): Promise<Screen> {
    const { call, model } = visit;
    const account = await visit.account();
    const ofFeatures = async (place: 'signInSection' | 'lastSection'): Promise<Content> => {
      const drawn: Content[] = [];
      for (const feature of visit.features) drawn.push(await feature[place]?.(visit, account));
      return drawn;
    };
    const sections = [
      emailSection(visit, account),
      model.auth.local && passwordSection(visit, account),
      await ofFeatures('signInSection'),
      sessionsSection(visit, await this.sessions.listOwn(call, model)),
      await ofFeatures('lastSection'),
    ];
    return { title: 'Your account', isWide: true, body: [visit.strayAlert(), sections] };
  }
}
