import { decide, enforce } from '../../access/evaluate.js';
import { fieldAllows } from '../../access/field-access.js';
import type { AuthModel, Field } from '../../config/model.js';
import type { PageNotice } from '../../pages/contracts.js';
import { listedModel, passes, usersHref } from '../../pages/shown-user.js';
import { fieldInput, formData, formDefaults, formFields } from '../../pages/sign-up-fields.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { emailInput, footer, link } from '../../pages/view/parts.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Invites } from './invites.js';

const PATH = 'console/invite';

export const INVITED: PageNotice = {
  name: 'invited',
  text: 'The invitation is on its way. Its link works for a week.',
};

const fieldsFor = ({ call }: Visit, model: AuthModel): Promise<Field[]> =>
  formFields(model.fields, (field) =>
    fieldAllows(call, { model, field, operation: 'create' }, { data: {}, siblingData: {} }),
  );

async function requireMayInvite({ call }: Visit, model: AuthModel, invites: Invites): Promise<void> {
  await invites.requireInviter(call, model);
  enforce(await decide(call, model, 'create', { data: {} }));
}

export async function inviteButton(visit: Visit, model: AuthModel, invites: Invites): Promise<Content> {
  const href = usersHref(visit, model, {}, PATH);
  return (
    visit.offers('invite', model) &&
    (await passes(requireMayInvite(visit, model, invites))) &&
    markup`<a class="button" href="${href}">Invite a user</a>`
  );
}

async function screen(visit: Visit, invites: Invites): Promise<Screen> {
  const model = listedModel(visit);
  visit.requireOffer('invite', model);
  await invites.requireInviter(visit.call, model);
  const fields = await fieldsFor(visit, model);
  const form = visit.form(PATH, formDefaults(fields));
  const controls = [emailInput(form, 'Email', 'off'), fields.map((field) => fieldInput(form, field))];
  return {
    title: 'Invite a user',
    body: [
      markup`<p class="muted">They get a link by mail, with which to choose a password.</p>`,
      form.post(usersHref(visit, model, {}, PATH), controls, 'Send the invitation'),
      footer(link(usersHref(visit, model), 'Cancel')),
    ],
  };
}

export const invitePage = (invites: Invites): Page => ({
  path: PATH,
  operation: 'invite',
  picksCollection: true,
  needsUser: true,
  yields: true,
  show: (visit) => screen(visit, invites),
  async submit(visit) {
    const model = listedModel(visit);
    visit.requireOffer('invite', model);
    const data = { ...formData(await fieldsFor(visit, model), visit.body), email: visit.body.email };
    await invites.invite(visit.call, model, { data, depth: 0 });
    return usersHref(visit, model, { done: INVITED.name });
  },
});
