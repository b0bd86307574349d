import { answer, isYes } from '../../access/explain.js';
import { fieldAllows } from '../../access/field-access.js';
import { ruleView } from '../../access/view.js';
import { nameOf } from '../../accounts/login-name.js';
import type { Factors } from '../../accounts/sign-in/factors.js';
import { titleCase } from '../../config/names.js';
import { barOn } from '../../credentials/account-bars.js';
import { accountField, isUnverified } from '../../credentials/account-rows.js';
import { isLocked } from '../../credentials/failed-attempts.js';
import type { ShownUser } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { badge } from '../../pages/view/parts.js';
import type { Call } from '../../runtime/call.js';

// What the console tells an admin of a user's state. A badge and the button that goes with it tell the same.

const seesVerification = ({ model, doc }: ShownUser): boolean => !model.auth.verify || '_verified' in doc;

export const isShownUnverified = (user: ShownUser): boolean =>
  seesVerification(user) && isUnverified(user.model, user.account);

export const mayUnlock = async (call: Call, { model, id, account }: ShownUser): Promise<boolean> =>
  isYes(await answer(call, { model, operation: 'unlock', id, data: nameOf(account) }));

/** No route gives `lockUntil`. It is told to who may update or unlock the user, unless the field has a rule against it. */
export async function seesLock(call: Call, user: ShownUser): Promise<boolean> {
  const { model, id, account, isManaged } = user;
  if (!isManaged && !(await mayUnlock(call, user))) return false;
  const doc = ruleView(call, model, account);
  const question = { model, field: accountField(model, 'lockUntil'), operation: 'read' } as const;
  return fieldAllows(call.with({ showHidden: true }), question, { id, doc, siblingData: doc, siblingDoc: doc });
}

/** A suspension and a second factor take update access, as their routes do. "Active" is said only if nothing is withheld. */
export async function stateBadges(call: Call, factors: Factors, user: ShownUser): Promise<Content> {
  const { model, account, isManaged } = user;
  const bar = isManaged && (await barOn(call, user));
  const isLockSeen = await seesLock(call, user);
  const obstacles = [
    bar && badge(titleCase(bar.replace('ACCOUNT_', '')), 'deny'),
    isLockSeen && (await isLocked(call, user)) && badge('Locked', 'deny'),
    isShownUnverified(user) && badge('Unverified', 'filter'),
  ];
  const isActive = isManaged && isLockSeen && seesVerification(user) && !obstacles.some(Boolean);
  const hasFactor = isManaged && (await factors.hasAny(call, model, account));
  return markup`<span class="badges">${obstacles}${isActive && badge('Active')}${hasFactor && badge('Second factor', 'allow')}</span>`;
}
