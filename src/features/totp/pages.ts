import { Injectable } from '@nestjs/common';
import { SignIn } from '../../accounts/sign-in/sign-in.js';
import { TICKET_STEP } from '../../accounts/sign-in/tickets.js';
import { Cookies } from '../../credentials/cookies.js';
import { Keyring } from '../../credentials/keyring.js';
import { AccountPages } from '../../pages/account/account-pages.js';
import type { PageNotice } from '../../pages/contracts.js';
import { type Form, textsOf } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, Markup, markup } from '../../pages/view/markup.js';
import { badge, CODE_INPUT, footer, hidden, link, section } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';
import { TotpEnrolment } from './enrolment.js';
import { hasTotp } from './options.js';

export const TOTP_OFF: PageNotice = { name: 'totp-off', text: 'Two-step sign-in is off.' };
const CONFIRM = 'account/totp/confirm';
const ENROLMENT_SECONDS = 900;
const ENROLS = { admitsRestricted: true };

type Enrolment = Awaited<ReturnType<TotpEnrolment['enroll']>>;

const purposeOf = ({ model, call }: Visit): string => `enrolment ${model.slug} ${call.user?.id ?? ''}`;

const codeInput = (form: Form, hint: string): Markup =>
  form.input({ name: 'code', label: 'Code', hint, refusedWith: 'TOTP_INVALID' }, CODE_INPUT);

export function codeScreen(visit: Visit): Screen {
  const form = visit.form('login/code');
  const input = codeInput(form, 'From your authenticator app, or one of your recovery codes.');
  return {
    title: 'Enter your code',
    body: [
      form.post(visit.stepHref('login/code'), input, 'Sign in'),
      footer(link(visit.stepHref('login'), 'Start again')),
    ],
  };
}

export const enrolForm = (visit: Visit): Content =>
  visit.offers('enrollTotp') &&
  visit.form('account/totp/enroll').post(visit.stepHref('account/totp/enroll'), undefined, 'Set up two-step sign-in');

export const onOrOff = (isOn: boolean): Markup => markup`<p>${isOn ? badge('On', 'allow') : badge('Off')}</p>`;

function totpSection(visit: Visit, isOn: boolean): Markup {
  const path = 'account/totp/disable';
  return section('totp', 'Two-step sign-in', 'Signing in also takes a code from an authenticator app.', [
    onOrOff(isOn),
    isOn
      ? visit.offers('disableTotp') &&
        visit.form(path).post(visit.href(path), undefined, 'Turn off two-step sign-in', 'danger')
      : enrolForm(visit),
  ]);
}

async function enrolmentScreen(visit: Visit, { secret, uri }: Enrolment, sealed: string | undefined): Promise<Screen> {
  const { default: qrcode } = await import('qrcode');
  // The picture is only paths: none of the address's text is in it.
  const picture = new Markup(await qrcode.toString(uri, { type: 'svg' }));
  const form = visit.form(CONFIRM);
  const controls = [hidden('enrolment', sealed), codeInput(form, 'The six digits that the app shows.')];
  return {
    title: 'Set up two-step sign-in',
    body: markup`<p class="muted">Scan this with your authenticator app, or type in the key below it.</p>
      <div class="qr" role="img" aria-label="QR code for your authenticator app">${picture}</div>
      <code class="secret">${secret}</code>
      ${form.post(visit.stepHref(CONFIRM), controls, 'Turn on')}${footer(link(visit.href('account'), 'Cancel'))}`,
  };
}

/** The code step of a sign-in, and turning the second factor on and off. */
@Injectable()
export class TotpPages {
  constructor(
    private readonly totp: TotpEnrolment,
    private readonly keyring: Keyring,
    private readonly account: AccountPages,
    private readonly signIn: SignIn,
    private readonly cookies: Cookies,
  ) {}

  pages(): Page[] {
    return [
      { path: 'login/code', operation: 'totpLogin', show: codeScreen, submit: (visit) => this.submitCode(visit) },
      this.account.page(
        'account/totp/enroll',
        async (visit) => {
          const enrolment = await this.totp.enroll(visit.call, visit.model, visit.body);
          return enrolmentScreen(
            visit,
            enrolment,
            this.keyring.sealUntil(purposeOf(visit), enrolment, ENROLMENT_SECONDS),
          );
        },
        { ...ENROLS, operation: 'enrollTotp' },
      ),
      {
        ...ENROLS,
        path: CONFIRM,
        operation: 'confirmTotp',
        needsUser: true,
        show: (visit) => this.retry(visit),
        submit: (visit) => this.confirm(visit),
      },
      this.account.page(
        'account/totp/disable',
        async (visit) => {
          await this.totp.disable(visit.call, visit.model, visit.body);
          return visit.done('account', TOTP_OFF);
        },
        { operation: 'disableTotp' },
      ),
    ];
  }

  async section(visit: Visit): Promise<Content> {
    return hasTotp(visit.model) && totpSection(visit, await this.totp.isEnabled(visit.call, visit.model));
  }

  private async submitCode(visit: Visit): Promise<string> {
    const { call, model, res, body } = visit;
    const tickets = this.cookies.readSteps(call.req, TICKET_STEP);
    this.cookies.setToken(res, model, await this.signIn.withTicket(call, model, { tickets, data: body, depth: 0 }));
    this.cookies.clearStep(res, TICKET_STEP);
    return visit.endHref();
  }

  /** The form carries the enrolment, sealed, so that a mistyped code gets the same picture again. */
  private async retry(visit: Visit): Promise<Screen> {
    const [sealed] = textsOf(visit.body.enrolment);
    const enrolment = this.keyring.openUnexpired(purposeOf(visit), sealed) as Enrolment | undefined;
    const isDue = enrolment && !(await this.totp.isEnabled(visit.call, visit.model));
    return isDue ? enrolmentScreen(visit, enrolment, sealed) : this.account.screen(visit);
  }

  private async confirm(visit: Visit): Promise<Screen> {
    const { recoveryCodes } = await this.totp.confirm(visit.call, visit.model, visit.body);
    const onward = visit.call.identity?.isRestricted ? visit.endHref() : visit.href('account');
    return {
      title: 'Save your recovery codes',
      body: markup`<p class="notice" role="status">Two-step sign-in is on.</p>
        <p>If you lose the app, each of these codes signs you in once. This is the only time that they are shown.</p>
        <ul class="codes">${recoveryCodes.map((code) => markup`<li><code>${code}</code></li>`)}</ul>
        <a class="button primary" href="${onward}">I have saved them</a>`,
    };
  }
}
