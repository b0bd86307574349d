import { Injectable } from '@nestjs/common';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { Factors } from '../../accounts/sign-in/factors.js';
import { OwnCredentials } from '../../accounts/writes/own-credentials.js';
import type { Account } from '../../credentials/account-rows.js';
import { AuthError } from '../../errors.js';
import type { Screen } from '../view/layout.js';
import { type Content, markup } from '../view/markup.js';
import { orBetween } from '../view/parts.js';
import { ANY_ROUTE, type Page, type Visit } from '../visit.js';
import { ConfirmPages } from './confirm-pages.js';
import { emailSection, passwordSection, sessionsSection } from './sections.js';

/** A signed-in user's own account. */
@Injectable()
export class AccountPages {
  constructor(
    private readonly credentials: OwnCredentials,
    private readonly sessions: AccountSessions,
    private readonly factors: Factors,
    private readonly confirm: ConfirmPages,
  ) {}

  pages(): Page[] {
    const { credentials, sessions } = this;
    return [
      this.page('account', undefined, { admitsRestricted: true }),
      this.page(
        'account/password',
        async (visit) => {
          await credentials.changePassword(visit.call, visit.model, visit.body);
          return visit.done('account', 'password-changed');
        },
        { operation: 'changePassword' },
      ),
      this.page(
        'account/email',
        async (visit) => {
          await credentials.changeEmail(visit.call, visit.model, visit.body);
          return visit.done('account', visit.model.auth.verify ? 'email-pending' : 'email-changed');
        },
        { operation: 'changeEmail' },
      ),
      this.page(
        'account/sessions/end',
        async (visit) => {
          await sessions.endOwn(visit.call, visit.model, visit.body.id);
          return visit.done('account', 'session-ended');
        },
        { operation: 'endSession' },
      ),
    ];
  }

  /** A form of the account page, which is shown again if the form is refused. It asks for proof where that is lacking. */
  page(path: string, submit?: Page['submit'], flags: Pick<Page, 'admitsRestricted' | 'operation'> = {}): Page {
    return this.confirm.askingProof({
      operation: ANY_ROUTE,
      ...flags,
      path,
      submit,
      needsUser: true,
      show: (visit) => this.screen(visit),
    });
  }

  async screen(visit: Visit): Promise<Screen> {
    const { call, model } = visit;
    const account = await visit.account();
    if (call.identity?.isRestricted) return this.restrictedScreen(visit, account);
    const ofFeatures = async (place: 'signInSection' | 'lastSection'): Promise<Content> => {
      const drawn: Content[] = [];
      for (const feature of visit.features) drawn.push(await feature[place]?.(visit, account));
      return drawn;
    };
    const { isActing, returnTo } = visit;
    const sections = [
      isActing && markup`<p class="muted">Only this user can change their address, ways in, sessions and keys.</p>`,
      visit.offersRealUser('changeEmail') && emailSection(visit, account),
      model.auth.local && visit.offersRealUser('changePassword') && passwordSection(visit, account),
      !isActing && (await ofFeatures('signInSection')),
      visit.offers('listSessions') && sessionsSection(visit, await this.sessions.listOwn(call, model)),
      await ofFeatures('lastSection'),
    ];
    const back = returnTo && markup`<p><a class="button primary" href="${returnTo}">Continue</a></p>`;
    return { title: 'Your account', isWide: true, body: [visit.strayAlert(), back, sections] };
  }

  /** A user who has a second factor shows it. Any other enrols one. */
  private async restrictedScreen(visit: Visit, account: Account): Promise<Screen> {
    if (visit.isActing)
      throw new AuthError(
        'SECOND_FACTOR_SETUP_REQUIRED',
        'Your own account needs a second factor. Go back to it first.',
      );
    if (await this.factors.hasAny(visit.call, visit.model, account)) return this.confirm.screen(visit);
    const forms: Content[] = [];
    for (const feature of visit.features) forms.push(await feature.enrolForm?.(visit, account));
    return {
      title: 'Add a second factor',
      body: [
        markup`<p class="muted">Your account needs one before you can go on.</p>`,
        visit.strayAlert(),
        orBetween(forms),
      ],
    };
  }
}
