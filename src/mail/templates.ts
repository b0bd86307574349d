import { html } from './html.js';

export interface MailContent {
  subject: string;
  html: string;
  text: string;
}

const LINK_MAILS = {
  verify: {
    subject: 'Verify your email',
    lead: 'Confirm that this is your email address.',
    action: 'Verify email',
    otherwise: 'If you did not ask for this, ignore this message.',
  },
  reset: {
    subject: 'Reset Your Password',
    lead: 'Someone asked to reset the password of your account.',
    action: 'Choose a new password',
    otherwise: 'If that was not you, ignore this message. Your password stays as it is.',
  },
  invite: {
    subject: 'You are invited',
    lead: 'An account was made for you. Choose a password to start using it.',
    action: 'Choose a password',
    otherwise: 'If you did not expect this, ignore this message.',
  },
  contested: {
    subject: 'Choose your password',
    lead: 'Your address is verified. It was used to sign up with more than one password, so none of them was kept.',
    action: 'Choose a password',
    otherwise: 'If you have chosen one since, ignore this message.',
  },
};

export type LinkWording = keyof typeof LINK_MAILS;

/** Tells a user that a credential changed. */
export interface MailNotice {
  subject: string;
  lead: string;
}

const PASSWORD_CHANGED: MailNotice = {
  subject: 'Your password was changed',
  lead: 'The password of your account was changed.',
};

const PASSWORD_SET: MailNotice = {
  subject: 'Your password was set',
  lead: 'Your account now has a password.',
};

export const passwordNotice = (hadPassword: boolean): MailNotice => (hadPassword ? PASSWORD_CHANGED : PASSWORD_SET);

export const EMAIL_CHANGED: MailNotice = {
  subject: 'Your email address was changed',
  lead: 'Your account now uses another email address.',
};

export const BODY_STYLE = 'font-family: system-ui, sans-serif; line-height: 1.5; max-width: 36em';

export function linkMail(wording: LinkWording | (typeof LINK_MAILS)[LinkWording], url: string): MailContent {
  const { subject, lead, action, otherwise } = typeof wording === 'string' ? LINK_MAILS[wording] : wording;
  return {
    subject,
    text: `${lead}\n\n${action}:\n${url}\n\nThe link works once. ${otherwise}\n`,
    html: html`<div style="${BODY_STYLE}">
      <p>${lead}</p>
      <p><a href="${url}">${action}</a></p>
      <p>The link works once. ${otherwise}</p>
    </div>`,
  };
}

export function noticeMail({ subject, lead }: MailNotice, site: string): MailContent {
  const advice = `If that was not you, contact the people who run ${site} at once.`;
  return {
    subject,
    text: `${lead}\n\n${advice}\n`,
    html: html`<div style="${BODY_STYLE}">
      <p>${lead}</p>
      <p>${advice}</p>
    </div>`,
  };
}
