import { requireOption } from '../../accounts/callers/requirements.js';
import type { Account } from '../../credentials/account-rows.js';
import type { ConfirmParts } from '../../pages/contracts.js';
import type { Form } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import { action, CODE_INPUT, emailInput, footer, hidden, link, section } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { CODE_MINUTES } from './code-store.js';
import { LINK_PAGE } from './mail.js';
import { emailCodeOf } from './options.js';
import { CODE_HINT } from './proof.js';

export const ASK = 'login/email';
export const ENTER = 'login/email/code';
export const ASK_TO_CONFIRM = 'confirm/email';
export const ENTER_TO_CONFIRM = 'confirm/email/code';

const SEND = 'Email me a code';

const codeInput = (form: Form): Markup =>
  form.input(
    { name: 'emailCode', label: 'Email code', hint: CODE_HINT, refusedWith: 'EMAIL_CODE_INVALID' },
    { ...CODE_INPUT, inputmode: 'numeric' },
  );

export const askButton = (visit: Visit): Content =>
  visit.offers('sendEmailCode') && markup`<a class="button" href="${visit.stepHref(ASK)}">${SEND}</a>`;

export function askScreen(visit: Visit): Screen {
  requireOption(visit.model, 'emailCode');
  const form = visit.form();
  const forNewcomers = emailCodeOf(visit.model).signUp && ' If you have no account, the code makes one.';
  return {
    title: 'Sign in by email',
    body: [
      markup`<p class="muted">We will send you a code and a link.${forNewcomers}</p>`,
      form.post(visit.stepHref(ASK), emailInput(form), SEND),
      footer(link(visit.stepHref('login'), 'Back to sign in')),
    ],
  };
}

/** `email` is known in the browser that asked. */
function codeForm(visit: Visit, email?: string): Markup {
  const form = visit.form(ENTER);
  return form.post(
    visit.stepHref(ENTER),
    [email ? hidden('email', email) : emailInput(form), codeInput(form)],
    'Sign in',
  );
}

export function enterScreen(visit: Visit, email: string | undefined): Screen {
  requireOption(visit.model, 'emailCode');
  const sent = emailCodeOf(visit.model).signUp
    ? markup`A code is on its way to <strong>${email}</strong>.`
    : markup`If <strong>${email}</strong> has an account, a code is on its way.`;
  return {
    title: 'Check your email',
    body: [
      !!email && markup`<p class="muted">${sent} It works for ${CODE_MINUTES} minutes.</p>`,
      codeForm(visit, email),
      !!email && action(visit.stepHref(ASK), 'Send a new code', { email }),
      footer(link(visit.stepHref(ASK), email ? 'Use another address' : 'Get a new code')),
    ],
  };
}

export function linkScreen(visit: Visit, email: string): Screen {
  const href = visit.stepHref(`${LINK_PAGE}/${encodeURIComponent(visit.token)}`);
  return {
    title: 'Finish signing in',
    body: [
      markup`<p class="muted">You asked to sign in as <strong>${email}</strong>.</p>`,
      visit.form().post(href, undefined, 'Sign in'),
    ],
  };
}

export function strayLinkScreen(visit: Visit): Screen {
  return {
    title: 'This link does not work here',
    body: [
      markup`<p class="muted">It works once, for ${CODE_MINUTES} minutes, and only in the browser that asked for it. In any other, enter the code from the same mail.</p>`,
      codeForm(visit),
      footer(link(visit.stepHref(ASK), 'Get a new code')),
    ],
  };
}

/** First a button that sends a code, then the form that takes it. */
export function confirmForm(visit: Visit, email: string, parts: ConfirmParts): Content {
  const { pending } = parts;
  const { page, error } = visit;
  const isSent = page.path === ENTER_TO_CONFIRM || (page.path === ASK_TO_CONFIRM && !error);
  const send = visit
    .form(ASK_TO_CONFIRM)
    .post(visit.stepHref(ASK_TO_CONFIRM), pending, isSent ? 'Send a new code' : SEND, '');
  if (!isSent) return send;
  const form = visit.form(ENTER_TO_CONFIRM);
  const controls = [pending, codeInput(form), parts.codeInput(form)];
  return [
    markup`<p role="status">A code is on its way to <strong>${email}</strong>.</p>`,
    form.post(visit.stepHref(ENTER_TO_CONFIRM), controls, 'Confirm with the code'),
    send,
  ];
}

export const accountSection = ({ email }: Account): Markup =>
  section(
    'email-code',
    'Email codes',
    'Sign in with a code or link in place of a password.',
    markup`<p>${email ? markup`Codes go to <strong>${email}</strong>.` : 'Add an email address to use them.'}</p>`,
  );
