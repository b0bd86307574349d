import type { AuthModel } from '../../config/model.js';
import type { Form } from './form.js';
import { type Content, type Markup, markup } from './markup.js';

const TIME = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short', timeZone: 'UTC' });

export const time = (date: Date): Markup =>
  markup`<time datetime="${date.toISOString()}">${TIME.format(date)} UTC</time>`;

/** A document's date. It draws nothing for what a hook has turned into other text. */
export const storedTime = (value: unknown): Content =>
  typeof value === 'string' && !Number.isNaN(Date.parse(value)) && time(new Date(value));

export const link = (href: string, text: string): Markup => markup`<a href="${href}">${text}</a>`;

/** The row of links below a form. */
export const footer = (...links: Content[]): Content => links.some(Boolean) && markup`<p class="links">${links}</p>`;

/** Those of the choices that there are, with "or" between them. */
export const orBetween = (choices: Content[]): Content =>
  choices.filter(Boolean).map((choice, index) => [index > 0 && markup`<p class="or">or</p>`, choice]);

export const badge = (text: Content, tone?: 'allow' | 'filter' | 'deny'): Markup =>
  markup`<span class="badge${tone && ` ${tone}`}">${text}</span>`;

export const listEntry = (title: Content, details: Content, button?: Content): Markup =>
  markup`<li><div><p>${title}</p><p class="hint">${details}</p></div>${button}</li>`;

/** Draws nothing if there are no entries. */
export const entryList = (entries: Content[]): Content =>
  entries.length > 0 && markup`<ul class="entries">${entries}</ul>`;

/** For the console, which says when a user has none. `below` is drawn only under a list. */
export const entriesOrNone = (entries: Content[], below?: Content): Content =>
  entries.length > 0 ? [entryList(entries), below] : markup`<p>None.</p>`;

/** A button's text, with what it acts on for those who cannot see its row. */
export const buttonAbout = (verb: string, what: string): Markup => markup`${verb}<span class="unseen"> ${what}</span>`;

export const hidden = (name: string, value: string | undefined): Content =>
  value !== undefined && markup`<input type="hidden" name="${name}" value="${value}">`;

/** A form that is one button. */
export const action = (href: string, text: Content, values: Record<string, string> = {}): Markup =>
  markup`<form method="post" action="${href}">${Object.entries(values).map((entry) => hidden(...entry))}<button>${text}</button></form>`;

export const section = (id: string, title: string, about: Content, body: Content): Markup =>
  markup`<section class="card split" aria-labelledby="${id}-title">
    <div><h2 id="${id}-title">${title}</h2><p class="muted">${about}</p></div><div class="stack">${body}</div>
  </section>`;

/** Not `type="email"`: browsers refuse some addresses that are valid, and rewrite others as Punycode. */
export const EMAIL_INPUT = { inputmode: 'email', autocapitalize: 'none', spellcheck: 'false' };

export const USERNAME_INPUT = { autocomplete: 'username', autocapitalize: 'none', spellcheck: 'false' };

export const CODE_INPUT = {
  autocomplete: 'one-time-code',
  autocapitalize: 'none',
  spellcheck: 'false',
  required: true,
};

export const emailInput = (form: Form, label = 'Email', autocomplete = 'username'): Markup =>
  form.input({ name: 'email', label }, { ...EMAIL_INPUT, autocomplete, required: true });

/** What a user of this collection signs in with. */
export function nameInput(form: Form, { auth }: AuthModel, autocomplete = 'username'): Markup {
  if (!auth.username) return emailInput(form, 'Email', autocomplete);
  const label = auth.username.allowEmailLogin ? 'Username or email' : 'Username';
  return form.input({ name: 'username', label }, { ...USERNAME_INPUT, autocomplete, required: true });
}

export const currentPasswordInput = (form: Form, name = 'currentPassword', label = 'Current password'): Markup =>
  form.input({ name, label }, { type: 'password', autocomplete: 'current-password', required: true });

/** Tells a password manager which entry a new password is for. */
export const passwordOwner = (email: string | null): Markup =>
  markup`<input hidden autocomplete="username" value="${email}">`;

export const newPasswordInput = (form: Form, { auth }: AuthModel, label = 'New password'): Markup =>
  form.input(
    { name: 'password', label, hint: `At least ${auth.password.minLength} characters.` },
    { type: 'password', autocomplete: 'new-password', required: true },
  );
