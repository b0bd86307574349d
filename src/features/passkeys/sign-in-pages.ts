import { Injectable } from '@nestjs/common';
import type { Account } from '../../credentials/account-rows.js';
import { AuthError, hasCode } from '../../errors.js';
import { ConfirmPages } from '../../pages/account/confirm-pages.js';
import type { ConfirmParts } from '../../pages/contracts.js';
import { SignInPages } from '../../pages/sign-in-pages.js';
import { Form } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import type { Content, Markup } from '../../pages/view/markup.js';
import { footer, link } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';
import { answerIn, ceremony } from './ceremony.js';
import { PasskeyLogin } from './login.js';
import { hasPasskeys } from './options.js';
import { RelyingParties } from './parties.js';
import { PasskeyStore } from './store.js';

export const LOGIN = 'login/passkey';
const CONFIRM = 'confirm/passkey';

/** Using a passkey: to sign in, and on the confirm page. */
@Injectable()
export class PasskeySignInPages {
  constructor(
    private readonly parties: RelyingParties,
    private readonly store: PasskeyStore,
    private readonly login: PasskeyLogin,
    private readonly signIn: SignInPages,
    private readonly confirm: ConfirmPages,
  ) {}

  pages(): Page[] {
    return [
      {
        path: LOGIN,
        operation: 'passkeyLogin',
        show: (visit) => this.screen(visit, visit.error),
        submit: (visit) => this.submit(visit),
      },
      this.confirm.page(CONFIRM, (visit) => this.confirm.finish(visit, answerIn(visit))),
    ];
  }

  buttons(visit: Visit): Content[] {
    return hasPasskeys(visit.model) && visit.offers('passkeyLogin')
      ? [this.form(visit, new Form('login-passkey'), { autofill: true })]
      : [];
  }

  /** Where another way in was refused for want of the passkey. */
  requiredScreen(visit: Visit): Screen {
    return this.screen(visit, new AuthError('SECOND_FACTOR_REQUIRED'));
  }

  async confirmForm(visit: Visit, { id }: Account, parts: ConfirmParts): Promise<Content> {
    const { call, model, error, page } = visit;
    if (!hasPasskeys(model)) return undefined;
    const party = this.parties.of(model);
    const passkeys = await this.store.usable(call, { model, id }, party.rpID);
    if (passkeys.length === 0) return undefined;
    const form = visit.form(CONFIRM);
    const wasCodeDue = page.path === CONFIRM && hasCode(error, 'TOTP_REQUIRED', 'TOTP_INVALID');
    const needsCode = wasCodeDue || !passkeys.some(({ userVerified }) => userVerified);
    const controls = [parts.pending, needsCode && parts.codeInput(form), ceremony(visit, party, { route: 'confirm' })];
    return form.post(visit.stepHref(CONFIRM), controls, 'Confirm with a passkey', '');
  }

  private screen(visit: Visit, error: AuthError | undefined): Screen {
    return {
      title: 'Use your passkey',
      body: [
        this.form(visit, new Form('login-passkey', {}, error), { style: 'primary' }),
        footer(link(visit.stepHref('login'), 'Sign in another way')),
      ],
    };
  }

  private form(visit: Visit, form: Form, { autofill = false, style = '' }): Markup {
    const controls = ceremony(visit, this.parties.of(visit.model), { route: 'login', autofill });
    return form.post(visit.stepHref(LOGIN), controls, 'Sign in with a passkey', style);
  }

  private submit(visit: Visit): Promise<string> {
    const given = { data: answerIn(visit), depth: 0, usesTicket: true };
    return this.signIn.finish(visit, () => this.login.login(visit.call, visit.model, given));
  }
}
