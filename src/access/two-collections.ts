import { fieldNamed, type Model } from '../config/model.js';
import type { Condition } from '../database/where/condition.js';
import type { Call, Frame } from '../runtime/call.js';

// Admin 1 and customer 1 are different people. These warn of rules that take one for the other.

const hasRoles = ({ fields }: Model): boolean => ['role', 'roles'].some((name) => fieldNamed(fields, name));

/** For a rule that did not deny. */
export function warnOfForeignRole({ runtime, user }: Call, frame: Frame): void {
  if (!frame.passedByRole || frame.askedCollection || user?.collection === frame.model.slug) return;
  const slugs = runtime.registry.authModels.filter(hasRoles).map(({ slug }) => `"${slug}"`);
  if (slugs.length < 2) return;
  runtime.warnOnce(
    `hasRole() let a user of "${user?.collection ?? ''}" pass ${frame.name}. It takes a role from any of ` +
      `${slugs.join(', ')}. Say whose role counts: allOf(signedInTo('<slug>'), hasRole(…)).`,
    'hasRole',
  );
}

export function warnOfForeignId(call: Call, frame: Frame, condition: Condition): void {
  const { runtime, user } = call;
  if (!user || frame.askedCollection || runtime.registry.authModels.length < 2) return;
  if (condition.kind !== 'test') {
    const parts = condition.kind === 'not' ? [condition.condition] : condition.conditions;
    for (const part of parts) warnOfForeignId(call, frame, part);
    return;
  }
  const { path, comparison } = condition;
  const last = path.steps.at(-1)?.field;
  const holder = path.steps.at(-2)?.field.target ?? frame.model;
  const whose = last === holder.id ? holder : last?.target;
  const namesCaller = comparison.operator === 'in' && comparison.values.some((id) => String(id) === String(user.id));
  if (!whose?.auth || whose.slug === user.collection || !namesCaller) return;
  runtime.warnOnce(
    `${frame.name} compares "${path.text}", an id of "${whose.slug}", with the id of a user from another collection. ` +
      `Use owner('${path.text}'), or allOf(signedInTo('${whose.slug}'), …).`,
  );
}
