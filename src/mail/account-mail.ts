import { Injectable } from '@nestjs/common';
import { viewOf } from '../access/view.js';
import type { AuthModel, Stored } from '../config/model.js';
import type { Call } from '../runtime/call.js';
import { withGenerated } from './generated.js';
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
    const standard = linkMail(wording, `${call.runtime.urls.admin}/${PAGES[kind]}/${token}`);
    const generators = (kind === 'verify' ? model.auth.verify : model.auth.forgotPassword) ?? {};
    const mail = await withGenerated(standard, generators, (generator) =>
      call.run({ name: `${model.slug}'s ${kind} mail`, model }, () =>
        generator({ req: call.req, token, user: { ...viewOf(call, model, user), email: to } }),
      ),
    );
    await this.sender.enqueue(call.db, { to, ...mail });
  }

  /** Tells a user that a credential changed. Without a mail sender or an address, there is nobody to tell. */
  async sendNotice(call: Call, notice: MailNotice, to: unknown): Promise<void> {
    const { email, serverURL } = call.runtime.settings;
    if (email && typeof to === 'string')
      await this.sender.enqueue(call.db, { to, ...noticeMail(notice, new URL(serverURL).host) });
  }
}
