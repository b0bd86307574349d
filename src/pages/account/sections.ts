import { randomUUID } from 'node:crypto';
import { knownScopes } from '../../accounts/writes/own-credentials.js';
import { titleCase } from '../../config/names.js';
import type { Account } from '../../credentials/account-rows.js';
import type { SessionEntry } from '../../credentials/sessions.js';
import type { ApiKeyEntry } from '../../features/api-keys/key-store.js';
import type { Form, Option } from '../view/form.js';
import { type Content, type Markup, markup } from '../view/markup.js';
import {
  action,
  currentPasswordInput,
  emailInput,
  hidden,
  link,
  newPasswordInput,
  section,
  time,
} from '../view/parts.js';
import type { Visit } from '../visit.js';
import { deviceOf } from './device.js';

const hasPassword = ({ model }: Visit, { hash }: Account): boolean => model.auth.local && !!hash;

/** Proof that the user is at the keyboard. Without a password, that is a recent sign-in. */
function proof(visit: Visit, account: Account, form: Form): Markup {
  if (hasPassword(visit, account)) return currentPasswordInput(form);
  return markup`<p class="hint">This works for five minutes after you sign in. ${link(visit.href('login'), 'Sign in again')}</p>`;
}

const entry = (title: Content, details: Content, button: Content): Markup =>
  markup`<li><div><p>${title}</p><p class="hint">${details}</p></div>${button}</li>`;

/** A button's text, with what it acts on for those who cannot see its row. */
const about = (verb: string, what: string): Markup => markup`${verb}<span class="unseen"> ${what}</span>`;

export function emailSection(visit: Visit, account: Account): Markup {
  const form = visit.form('account/email');
  const { email, _pendingEmail: pending } = account;
  const controls = [emailInput(form, 'New email', 'email'), proof(visit, account, form)];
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
    proof(visit, account, form),
    newPasswordInput(form, visit.model),
  ];
  const [text, button] = hasPassword(visit, account)
    ? ['Changing it ends your other sessions.', 'Change password']
    : ['You have none. Set one to sign in with your email address.', 'Set password'];
  return section('password', 'Password', text, form.post(visit.href('account/password'), controls, button));
}

export function totpSection(visit: Visit, account: Account, isOn: boolean): Markup {
  const path = isOn ? 'account/totp/disable' : 'account/totp/enroll';
  const form = visit.form(path);
  const controls = proof(visit, account, form);
  return section('totp', 'Two-step sign-in', 'Signing in also takes a code from an authenticator app.', [
    markup`<p><span class="badge ${isOn && 'allow'}">${isOn ? 'On' : 'Off'}</span></p>`,
    isOn
      ? form.post(visit.href(path), controls, 'Turn off two-step sign-in', 'danger')
      : form.post(visit.href(path), controls, 'Set up two-step sign-in'),
  ]);
}

export function sessionsSection(visit: Visit, sessions: SessionEntry[]): Markup {
  const entries = sessions.map(({ id, current, strategy, ip, userAgent, createdAt }) => {
    const device = deviceOf(userAgent);
    return entry(
      markup`<strong>${device}</strong> ${current && markup`<span class="badge allow">This session</span>`}`,
      markup`Signed in ${time(createdAt)}${strategy !== 'local' && ` with ${titleCase(strategy)}`}${ip && ` from ${ip}`}`,
      !current && action(visit.href('account/sessions/end'), about('End', `the session of ${device}`), { id }),
    );
  });
  return section('sessions', 'Sessions', 'Where you are signed in. End any that you do not know.', [
    markup`<ul class="entries">${entries}</ul>`,
    action(visit.href('logout'), 'Sign out everywhere', { everywhere: 'true' }),
  ]);
}

function keyEntry(visit: Visit, { id, name, scopes, expiresAt, lastUsedAt }: ApiKeyEntry): Markup {
  return entry(
    markup`<strong>${name}</strong> <span class="muted">${scopes ? scopes.join(', ') || 'No scopes' : 'All of your access'}</span>`,
    markup`${expiresAt ? ['Expires ', time(expiresAt)] : 'Never expires'} · ${lastUsedAt ? ['Last used ', time(lastUsedAt)] : 'Never used'}`,
    action(visit.href('account/keys/revoke'), about('Revoke', name), { id }),
  );
}

export function keysSection(visit: Visit, account: Account, keys: ApiKeyEntry[]): Markup {
  const form = visit.form('account/keys');
  const scopes = knownScopes(visit.call);
  const rows = visit.call.runtime.registry.models.map(({ slug, plural }) => ({
    title: plural,
    options: scopes
      .filter((scope) => scope.startsWith(`${slug}:`))
      .map((scope): Option => [scope, scope.slice(slug.length + 1)]),
  }));
  const hint = 'With none ticked, the key can do all that you can. A scope never adds to your own access.';
  const controls = [
    // Reloading the reply posts the form again, which must not make a second key.
    hidden('id', randomUUID()),
    form.input({ name: 'name', label: 'Key name' }, { required: true, autocomplete: 'off' }),
    form.input({ name: 'expiresAt', label: 'Expires on (optional)', hint: 'At 00:00 UTC.' }, { type: 'date' }),
    form.checkboxes({ name: 'scopes', label: 'Scopes', hint }, rows),
    proof(visit, account, form),
  ];
  return section('keys', 'API keys', 'A key lets a program act as you.', [
    keys.length > 0 && markup`<ul class="entries">${keys.map((key) => keyEntry(visit, key))}</ul>`,
    form.post(visit.href('account/keys'), controls, 'Create key'),
  ]);
}
