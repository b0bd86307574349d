import { barOn } from '../../credentials/account-bars.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { section, time } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { isCaller } from '../../runtime/call.js';
import type { Suspensions } from './suspensions.js';

const isSuspended = async ({ call }: Visit, user: ShownUser): Promise<boolean> =>
  (await barOn(call, user)) === 'ACCOUNT_SUSPENDED';

export const suspensionSteps = (suspensions: Suspensions): UserStep[] => [
  {
    name: 'suspend',
    operation: 'suspend',
    title: 'Suspend',
    done: 'The user is suspended.',
    isOffered: async (visit, user) =>
      user.isManaged && !isCaller(visit.call, user) && !(await isSuspended(visit, user)),
    ask: (_visit, { name }, form) => [
      markup`<p><strong>${name}</strong> is signed out everywhere, and can use no password or key until this ends.</p>`,
      form.input({ name: 'reason', label: 'Reason (optional)', hint: 'Only admins see it.' }, { autocomplete: 'off' }),
      form.input({ name: 'until', label: 'Until (optional)', hint: 'At 00:00 UTC.' }, { type: 'date' }),
    ],
    run: ({ call, body }, { model, id }) => suspensions.suspend(call, model, id, body),
  },
  {
    name: 'lift-suspension',
    operation: 'liftSuspension',
    title: 'Lift the suspension',
    done: 'The suspension is lifted.',
    isOffered: async (visit, user) => user.isManaged && (await isSuspended(visit, user)),
    run: ({ call }, { model, id }) => suspensions.lift(call, model, id),
  },
];

export async function suspensionSection(visit: Visit, user: ShownUser, suspensions: Suspensions): Promise<Content> {
  const found = visit.offers('findSuspension', user.model) && (await suspensions.find(visit.call, user.model, user.id));
  if (!found) return undefined;
  const { reason, until, createdAt } = found;
  return section('suspension', 'Suspension', 'They cannot sign in, and their keys do not work.', [
    markup`<p>Since ${time(new Date(createdAt))}, until ${until ? time(new Date(until)) : 'it is lifted'}.</p>`,
    reason !== null && markup`<p>Reason: ${reason}</p>`,
  ]);
}
