import { Module } from '@nestjs/common';
import { ownAccount, requireOption } from '../../accounts/callers/requirements.js';
import { PasswordCheck } from '../../accounts/passwords/password-check.js';
import { Writes } from '../../accounts/writes/writes.js';
import * as check from '../../config/check.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';
import { Cookies } from '../../credentials/cookies.js';
import { type Endpoint, type Exchange, ofCollection } from '../../http/endpoints/endpoint.js';
import { confirmedOperation } from '../../http/openapi/accounts.js';
import { withMessage } from '../../http/openapi/schema.js';
import { AccountMail } from '../../mail/account-mail.js';
import type { MailNotice } from '../../mail/templates.js';
import { ConfirmPages } from '../../pages/account/confirm-pages.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Feature } from '../feature.js';
import { DELETED, deletePage, deleteSection } from './page.js';

const FAREWELL: MailNotice = { subject: 'Your account was deleted', lead: 'Your account was deleted, as you asked.' };

/** `auth.selfDelete`: users delete their own account. */
@Module({ exports: [SelfDeleteModule] })
export class SelfDeleteModule implements Feature {
  static readonly options: OptionCheck = { auth: { selfDelete: check.flag } };

  readonly notices = [DELETED];

  constructor(
    private readonly passwords: PasswordCheck,
    private readonly writes: Writes,
    private readonly mail: AccountMail,
    private readonly cookies: Cookies,
    private readonly confirm: ConfirmPages,
  ) {}

  endpoints(model: Model): Endpoint[] {
    if (!isAuthModel(model)) return [];
    const isOff = !model.auth.options.selfDelete;
    return [
      ofCollection(model)('deleteAccount', 'POST /delete-account', {
        isOff,
        yields: isOff,
        describe: () => ({ summary: 'Delete your account', ...confirmedOperation(model), reply: withMessage() }),
        run: async (exchange) => {
          await this.deleteAccount(exchange, model);
          return { message: 'Account deleted.' };
        },
      }),
    ];
  }

  pages(): Page[] {
    return [this.confirm.askingProof(deletePage((visit) => this.deleteAccount(visit, visit.model)))];
  }

  lastSection(visit: Visit): Promise<Content> {
    const mayDelete = visit.model.auth.options.selfDelete === true && visit.offersRealUser('deleteAccount');
    return Promise.resolve(mayDelete && deleteSection(visit));
  }

  private async deleteAccount(given: Pick<Exchange, 'call' | 'res' | 'body'>, model: AuthModel): Promise<void> {
    const { call: outer, res, body } = given;
    requireOption(model, 'selfDelete');
    const account = await this.passwords.confirm(outer, ownAccount(outer, model), body);
    await outer.transaction(async (call) => {
      await this.writes.deleteOwn(call, model, account);
      await this.mail.sendNotice(call, FAREWELL, account.email);
    }, 'write');
    this.cookies.clearToken(res, model);
  }
}
