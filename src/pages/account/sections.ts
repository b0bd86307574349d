import { hasPassword } from '../../accounts/passwords/password-check.js';
import type { AuthModel } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { Account } from '../../credentials/account-rows.js';
import type { SessionEntry } from '../../credentials/sessions.js';
import { type Content, type Markup, markup } from '../view/markup.js';
import { action, emailInput, newPasswordInput, section, time } from '../view/parts.js';
import type { Visit } from '../visit.js';
import { deviceOf } from './device.js';

export const listEntry = (title: Content, details: Content, button: Content): Markup =>
  markup`<li><div><p>${title}</p><p class="hint">${details}</p></div>${button}</li>`;

/** A button's text, with what it acts on for those who cannot see its row. */
export const buttonAbout = (verb: string, what: string): Markup => markup`${verb}<span class="unseen"> ${what}</span>`;

export function emailSection(visit: Visit, account: Account): Markup {
  const form = visit.form('account/email');
  const { email, _pendingEmail: pending } = account;
  const controls = emailInput(form, 'New email', 'email');
  return section(
    'email',
    'Email',
    visit.model.auth.verify
      ? 'A new address counts once you follow the link that we send to it.'
      : 'Where we reach you.',
    [
      markup`<p>${email ? markup`Your address is <strong>${email}</strong>.` : 'You have no address yet.'}
        ${!!pending && markup`<strong>${pending}</strong> is waiting to be verified.`}</p>`,
      form.post(visit.href('account/email'), controls, 'Change email'),
    ],
  );
}

export function passwordSection(visit: Visit, account: Account): Markup {
  const form = visit.form('account/password');
  const controls = [
    // Tells a password manager which entry to update.
    markup`<input hidden autocomplete="username" value="${account.email}">`,
    newPasswordInput(form, visit.model),
  ];
  const [text, button] = hasPassword(visit.model, account)
    ? ['Changing it ends your other sessions.', 'Change password']
    : ['You have none. Set one to sign in with your email address.', 'Set password'];
  return section('password', 'Password', text, form.post(visit.href('account/password'), controls, button));
}

export function sessionDetails(
  { features }: Visit,
  model: AuthModel,
  { strategy, ip, createdAt }: SessionEntry,
): Markup {
  const label =
    features.map((feature) => feature.strategyLabel?.(model, strategy)).find(Boolean) ?? titleCase(strategy);
  return markup`Signed in ${time(createdAt)}${strategy !== 'local' && ` with ${label}`}${ip && ` from ${ip}`}`;
}

export function sessionsSection(visit: Visit, sessions: SessionEntry[]): Markup {
  const mayEnd = !visit.call.user?._impersonator;
  const entries = sessions.map((session) => {
    const { id, current, userAgent } = session;
    const device = deviceOf(userAgent);
    return listEntry(
      markup`<strong>${device}</strong> ${current && markup`<span class="badge allow">This session</span>`}`,
      sessionDetails(visit, visit.model, session),
      mayEnd &&
        !current &&
        visit.offers('endSession') &&
        action(visit.href('account/sessions/end'), buttonAbout('End', `the session of ${device}`), { id }),
    );
  });
  return section('sessions', 'Sessions', 'Where you are signed in. End any that you do not know.', [
    markup`<ul class="entries">${entries}</ul>`,
    mayEnd && visit.offers('logout') && action(visit.href('logout'), 'Sign out everywhere', { everywhere: 'true' }),
  ]);
}
