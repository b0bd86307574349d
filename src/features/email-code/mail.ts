import type { AuthModel } from '../../config/model.js';
import type { EmailCodeMail } from '../../config/types/auth.js';
import { withGenerated } from '../../mail/generated.js';
import { html } from '../../mail/html.js';
import { BODY_STYLE, type MailContent } from '../../mail/templates.js';
import type { Call } from '../../runtime/call.js';
import { CODE_MINUTES } from './code-store.js';
import { emailCodeOf } from './options.js';

export const LINK_PAGE = 'email-code';

const WORDING = {
  'sign-in': { subject: 'Your sign-in code', lead: 'Enter this code to sign in.' },
  confirm: { subject: 'Your confirmation code', lead: 'Enter this code to confirm that it is you.' },
};
const LINK_LEAD = 'Or open this link in the browser where you asked for it';
const ADVICE = `It works once, for ${CODE_MINUTES} minutes. Give it to nobody. If you did not ask for it, ignore this message.`;

type Facts = Omit<EmailCodeMail, 'req'>;

/** With `pages: false` nothing would answer it. */
export function linkTo({ runtime }: Call, model: AuthModel, token: string | undefined): string | undefined {
  if (!token || !runtime.settings.pages) return undefined;
  const query = runtime.registry.authModels.length > 1 ? `?collection=${model.slug}` : '';
  return `${runtime.urls.admin}/${LINK_PAGE}/${token}${query}`;
}

function defaultMail({ purpose, code, url }: Facts): MailContent {
  const { subject, lead } = WORDING[purpose];
  const paragraphs = [
    html`<p>${lead}</p>`,
    html`<p style="font-size: 2em; font-weight: bold; letter-spacing: 0.15em">${code}</p>`,
    url ? html`<p>${LINK_LEAD}: <a href="${url}">Sign in</a></p>` : '',
    html`<p>${ADVICE}</p>`,
  ];
  return {
    subject,
    text: `${[lead, code, url && `${LINK_LEAD}:\n${url}`, ADVICE].filter(Boolean).join('\n\n')}\n`,
    html: `<div style="${BODY_STYLE}">${paragraphs.join('\n')}</div>`,
  };
}

export const codeMail = (call: Call, model: AuthModel, facts: Facts): Promise<MailContent> =>
  withGenerated(defaultMail(facts), emailCodeOf(model), (generator) =>
    call.run({ name: `${model.slug}'s emailCode mail`, model }, () => generator({ ...facts, req: call.req })),
  );
