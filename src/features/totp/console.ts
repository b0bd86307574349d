import { type ShownUser, stepButton, type UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { section } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { isCaller } from '../../runtime/call.js';
import type { TotpEnrolment } from './enrolment.js';
import { onOrOff } from './pages.js';

export const clearingStep = (enrolment: TotpEnrolment): UserStep => ({
  name: 'remove-authenticator',
  operation: 'clearUserTotp',
  title: 'Remove the authenticator',
  done: 'The authenticator is removed.',
  ask: (_visit, { name }) =>
    markup`<p><strong>${name}</strong> then needs no code to sign in. Make sure that it is really they who ask.</p>`,
  run: ({ call }, { model, id }) => enrolment.clearFor(call, model, id),
});

export const authenticatorSection = (visit: Visit, user: ShownUser, isOn: boolean, clearing: UserStep): Content =>
  section('totp', 'Two-step sign-in', 'A code from an authenticator app.', [
    onOrOff(isOn),
    isOn && !isCaller(visit.call, user) && stepButton(visit, user, clearing),
  ]);
