import { Injectable } from '@nestjs/common';
import { requireOption } from '../../accounts/callers/requirements.js';
import type { SignedIn } from '../../accounts/sign-in/sign-in.js';
import { Cookies } from '../../credentials/cookies.js';
import { keepReturn } from '../../http/kept-return.js';
import { ConfirmPages } from '../../pages/account/confirm-pages.js';
import { SignInPages } from '../../pages/sign-in-pages.js';
import type { Screen } from '../../pages/view/layout.js';
import type { Page, Visit } from '../../pages/visit.js';
import { CodeSignIn } from './code-sign-in.js';
import { LINK_PAGE } from './mail.js';
import * as screens from './screens.js';
import { CodeSending } from './sending.js';

@Injectable()
export class EmailCodePages {
  constructor(
    private readonly sending: CodeSending,
    private readonly signIn: CodeSignIn,
    private readonly signInPages: SignInPages,
    private readonly confirm: ConfirmPages,
    private readonly cookies: Cookies,
  ) {}

  pages(): Page[] {
    const { sending, signIn, confirm } = this;
    return [
      { path: screens.ASK, operation: 'sendEmailCode', show: screens.askScreen, submit: (visit) => this.ask(visit) },
      {
        path: screens.ENTER,
        operation: 'emailCodeLogin',
        show: (visit) => screens.enterScreen(visit, sending.askerOf(visit.call, visit.model)?.email),
        submit: (visit) =>
          this.finish(
            visit,
            signIn.withCode(visit.call, visit.model, { data: visit.body, depth: 0, usesTicket: true }),
          ),
      },
      {
        path: `${LINK_PAGE}/:token`,
        operation: 'emailCodeLogin',
        show: (visit) => this.linkScreen(visit),
        submit: (visit) => {
          const { call, model, token } = visit;
          return this.finish(visit, signIn.withLink(call, model, token, sending.askerOf(call, model)));
        },
      },
      confirm.page(screens.ASK_TO_CONFIRM, async (visit) => {
        visit.requireOffer('sendEmailCode');
        await sending.toConfirm(visit.call, visit.model);
        return confirm.screen(visit);
      }),
      confirm.page(screens.ENTER_TO_CONFIRM),
    ];
  }

  private async ask(visit: Visit): Promise<string> {
    await this.sending.toSignIn(visit.call, visit.res, visit.model, visit.body);
    keepReturn(this.cookies, visit);
    return visit.stepHref(screens.ENTER);
  }

  private async linkScreen(visit: Visit): Promise<Screen> {
    const { call, model, token } = visit;
    requireOption(model, 'emailCode');
    const asker = this.sending.askerOf(call, model);
    const isLive = asker && (await this.signIn.isLive(call, model, token, asker));
    return isLive ? screens.linkScreen(visit, asker.email) : screens.strayLinkScreen(visit);
  }

  private async finish(visit: Visit, signingIn: Promise<SignedIn>): Promise<string> {
    const onward = await this.signInPages.finish(visit, () => signingIn);
    this.sending.forgetAsker(visit.res, visit.model);
    return onward;
  }
}
