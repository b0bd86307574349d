import { hasPassword } from '../../accounts/passwords/password-check.js';
import type { AuthModel } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { Account } from '../../credentials/account-rows.js';
import type { SessionEntry } from '../../credentials/sessions.js';
import { type Content, type Markup, markup } from '../view/markup.js';
import {
  action,
  badge,
  buttonAbout,
  emailInput,
  entryList,
  listEntry,
  newPasswordInput,
  passwordOwner,
  section,
  time,
} from '../view/parts.js';
import type { Visit } from '../visit.js';
import { deviceOf } from './device.js';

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
  const controls = [passwordOwner(account.email), newPasswordInput(form, visit.model)];
  const [text, button] = hasPassword(visit.model, account)
    ? ['Changing it ends your other sessions.', 'Change password']
    : ['You have none. Set one to sign in with your email address.', 'Set password'];
  return section('password', 'Password', text, form.post(visit.href('account/password'), controls, button));
}

/** A session, on the account page or in the console. `button` gets what the session is called. */
export function sessionEntry(
  { features }: Visit,
  model: AuthModel,
  { strategy, ip, createdAt, current, userAgent }: SessionEntry,
  button: (name: string) => Content,
): Markup {
  const device = deviceOf(userAgent);
  const way = features.map((feature) => feature.strategyLabel?.(model, strategy)).find(Boolean) ?? titleCase(strategy);
  return listEntry(
    markup`<strong>${device}</strong> ${current && badge('This session', 'allow')}`,
    markup`Signed in ${time(createdAt)}${strategy !== 'local' && ` with ${way}`}${ip && ` from ${ip}`}`,
    button(`the session of ${device}`),
  );
}

export function sessionsSection(visit: Visit, sessions: SessionEntry[]): Markup {
  const endButton = ({ id, current }: SessionEntry, name: string): Content =>
    !current &&
    visit.offersRealUser('endSession') &&
    action(visit.href('account/sessions/end'), buttonAbout('End', name), { id });
  const entries = sessions.map((session) =>
    sessionEntry(visit, visit.model, session, (name) => endButton(session, name)),
  );
  return section('sessions', 'Sessions', 'Where you are signed in. End any that you do not know.', [
    entryList(entries),
    visit.offersRealUser('logout') && action(visit.href('logout'), 'Sign out everywhere', { everywhere: 'true' }),
  ]);
}
