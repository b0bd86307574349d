import { Injectable } from '@nestjs/common';
import { viewOf } from '../access/view.js';
import type { AuthModel, Stored } from '../config/model.js';
import type { Call } from '../runtime/call.js';
import { MailSender } from './sender.js';
import { linkMail, type LinkWording, type MailNotice, noticeMail } from './templates.js';

const PAGES = { verify: 'verify', reset: 'reset-password' };

interface Link {
  kind: keyof typeof PAGES;
  /** Which of the default texts to use. By default that of `kind`. */
  wording?: LinkWording;
  token: string;
  user: Stored;
  to: string;
}

/** Writes the mail that accounts cause. */
@Injectable()
export class AccountMail {
  constructor(private readonly sender: MailSender) {}

  async sendLink(call: Call, model: AuthModel, { kind, wording = kind, token, user, to }: Link): Promise<void> {
    const mail = { to, ...linkMail(wording, `${call.runtime.urls.admin}/${PAGES[kind]}/${token}`) };
    const { generateEmailHTML, generateEmailSubject } =
      (kind === 'verify' ? model.auth.verify : model.auth.forgotPassword) ?? {};
    const generate = (generator: NonNullable<typeof generateEmailHTML>): Promise<string> =>
      call.run({ name: `${model.slug}'s ${kind} mail`, model }, () =>
        generator({ req: call.req, token, user: { ...viewOf(call, model, user), email: to } }),
      );
    if (generateEmailSubject) mail.subject = (await generate(generateEmailSubject)).replace(/\s+/g, ' ').trim();
    if (generateEmailHTML) {
      mail.html = await generate(generateEmailHTML);
      mail.text = (await import('html-to-text')).convert(mail.html, { wordwrap: false });
    }
    await this.sender.enqueue(call.db, mail);
  }

  /** Tells a user that a credential changed. Without a mail sender or an address, there is nobody to tell. */
  async sendNotice(call: Call, notice: MailNotice, to: unknown): Promise<void> {
    const { email, serverURL } = call.runtime.settings;
    if (email && typeof to === 'string')
      await this.sender.enqueue(call.db, { to, ...noticeMail(notice, new URL(serverURL).host) });
  }
}
