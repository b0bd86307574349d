import { Injectable } from '@nestjs/common';
import { Keyring } from '../../credentials/keyring.js';
import { AccountPages } from '../../pages/account/account-pages.js';
import { textsOf } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { Markup, markup } from '../../pages/view/markup.js';
import { codeInput, footer, hidden, link } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';
import { SecondFactor } from './enrolment.js';

const CONFIRM = 'account/totp/confirm';
const ENROLMENT_SECONDS = 900;

type Enrolment = Awaited<ReturnType<SecondFactor['enroll']>>;

const purposeOf = ({ model, call }: Visit): string => `enrolment ${model.slug} ${call.user?.id ?? ''}`;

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
      ${form.post(visit.href(CONFIRM), controls, 'Turn on')}${footer(link(visit.href('account'), 'Cancel'))}`,
  };
}

/** Turning the second factor on and off. */
@Injectable()
export class TotpPages {
  constructor(
    private readonly secondFactor: SecondFactor,
    private readonly keyring: Keyring,
    private readonly account: AccountPages,
  ) {}

  pages(): Page[] {
    return [
      this.account.page('account/totp/enroll', async (visit) => {
        const enrolment = await this.secondFactor.enroll(visit.call, visit.model, visit.body);
        return enrolmentScreen(
          visit,
          enrolment,
          this.keyring.sealUntil(purposeOf(visit), enrolment, ENROLMENT_SECONDS),
        );
      }),
      { path: CONFIRM, needsUser: true, show: (visit) => this.retry(visit), submit: (visit) => this.confirm(visit) },
      this.account.page('account/totp/disable', async (visit) => {
        await this.secondFactor.disable(visit.call, visit.model, visit.body);
        return visit.done('account', 'totp-off');
      }),
    ];
  }

  /** The form carries the enrolment, sealed, so that a mistyped code gets the same picture again. */
  private async retry(visit: Visit): Promise<Screen> {
    const [sealed] = textsOf(visit.body.enrolment);
    const enrolment = this.keyring.openUnexpired(purposeOf(visit), sealed) as Enrolment | undefined;
    const isDue = enrolment && !(await this.secondFactor.isEnabled(visit.call, visit.model));
    return isDue ? enrolmentScreen(visit, enrolment, sealed) : this.account.screen(visit);
  }

  private async confirm(visit: Visit): Promise<Screen> {
    const { recoveryCodes } = await this.secondFactor.confirm(visit.call, visit.model, visit.body);
    return {
      title: 'Save your recovery codes',
      body: markup`<p class="notice" role="status">Two-step sign-in is on.</p>
        <p>If you lose the app, each of these codes signs you in once. This is the only time that they are shown.</p>
        <ul class="codes">${recoveryCodes.map((code) => markup`<li><code>${code}</code></li>`)}</ul>
        <a class="button primary" href="${visit.href('account')}">I have saved them</a>`,
    };
  }
}
