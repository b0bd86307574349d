import { Injectable } from '@nestjs/common';
import { ownAccount, refuseImpersonator, requireOption } from '../../accounts/callers/requirements.js';
import { EmailInput, mailableAddress, parseInput } from '../../accounts/inputs.js';
import { evenly } from '../../accounts/links/even-reply.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import { findByEmail } from '../../credentials/account-emails.js';
import { lockAccount } from '../../credentials/account-rows.js';
import { Cookies } from '../../credentials/cookies.js';
import { Keyring } from '../../credentials/keyring.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { randomToken } from '../../credentials/tokens.js';
import { AuthError, refusal } from '../../errors.js';
import { MailSender } from '../../mail/sender.js';
import type { Call } from '../../runtime/call.js';
import type { HttpReply } from '../../runtime/http.js';
import { whyForeign } from '../../runtime/refusal-log.js';
import { type Addressee, CodeStore, type Purpose } from './code-store.js';
import { codeMail, linkTo } from './mail.js';
import { emailCodeOf } from './options.js';

/** Longer than a code lasts, so that the page can still offer a new one for the same address. */
const ASKER_SECONDS = 3600;

/** What the browser that asked keeps in a cookie. */
export interface Asker {
  email: string;
  browser: string;
}

const stepOf = ({ slug }: AuthModel): string => `email-code-${slug}`;

@Injectable()
export class CodeSending {
  constructor(
    private readonly store: CodeStore,
    private readonly limiter: RateLimiter,
    private readonly sender: MailSender,
    private readonly cookies: Cookies,
    private readonly keyring: Keyring,
    private readonly audit: AuditTrail,
  ) {}

  /** Answers alike for any address, and ties the link to this browser. */
  async toSignIn(outer: Call, res: HttpReply, model: AuthModel, data: unknown): Promise<void> {
    requireOption(model, 'emailCode');
    if (outer.http && this.cookies.isForeignWrite(outer.http))
      throw refusal('FORBIDDEN', `An email code was not sent: ${whyForeign(outer.http)}.`);
    const { email } = parseInput(model, EmailInput, data);
    const canonical = mailableAddress(model, email);
    await this.limiter.count(outer, 'mail', model, { email: canonical });
    const asker: Asker = { email, browser: randomToken() };
    await evenly(outer, model, email, async (call) => {
      const account = await findByEmail(call, model, email, true);
      const to = { model, id: account?.id, email: account?.email ?? canonical };
      if (account ?? emailCodeOf(model).signUp) await this.send(call, to, 'sign-in', asker.browser);
      else await this.store.issueNothing(call, to);
    });
    this.cookies.setStep(
      res,
      stepOf(model),
      this.keyring.sealUntil(stepOf(model), asker, ASKER_SECONDS),
      ASKER_SECONDS,
    );
  }

  /** To the caller's own address. */
  async toConfirm(outer: Call, model: AuthModel): Promise<void> {
    requireOption(model, 'emailCode');
    refuseImpersonator(outer);
    const { id } = ownAccount(outer, model);
    await this.limiter.count(outer, 'mail', model, { id });
    await outer.transaction(async (call) => {
      const email = (await lockAccount(call, { model, id }))?.email;
      if (!email) throw new AuthError('FORBIDDEN', 'This account has no email address.');
      await this.send(call, { model, id, email }, 'confirm');
    });
  }

  askerOf({ req }: Call, model: AuthModel): Asker | undefined {
    const sealed = this.cookies.readSteps(req, stepOf(model));
    return sealed.map((one) => this.keyring.openUnexpired(stepOf(model), one)).find(Boolean) as Asker | undefined;
  }

  forgetAsker(res: HttpReply, model: AuthModel): void {
    this.cookies.clearStep(res, stepOf(model));
  }

  private async send(call: Call, to: Addressee, purpose: Purpose, browser?: string): Promise<void> {
    const { model, email } = to;
    const { code, token } = await this.store.issue(call, to, purpose, browser);
    const content = await codeMail(call, model, { email, purpose, code, url: linkTo(call, model, token) });
    await this.sender.enqueue(call.db, { to: email, ...content });
    await this.audit.record(call, 'email-code.sent', to, { purpose });
  }
}
