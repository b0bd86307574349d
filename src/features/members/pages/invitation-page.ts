import { Injectable } from '@nestjs/common';
import { refuseImpersonator } from '../../../accounts/callers/requirements.js';
import { isStoredEmail } from '../../../config/email-address.js';
import { findByEmail } from '../../../credentials/account-emails.js';
import { Cookies } from '../../../credentials/cookies.js';
import { AuthError } from '../../../errors.js';
import { fieldInput, formData, formDefaults, maySignUp, signUpFields } from '../../../pages/sign-up-fields.js';
import { type Content, markup } from '../../../pages/view/markup.js';
import { newPasswordInput, passwordOwner } from '../../../pages/view/parts.js';
import type { Reply, Visit } from '../../../pages/visit.js';
import { Acceptance, invitedTo, signUpModel } from '../acceptance.js';
import { findInvitation, type OpenInvitation } from '../invitation-rows.js';
import { type Roster, rosterOf } from '../roster.js';
import { NOTICES, type RosterPage } from './links.js';

const ROUTE = 'acceptInvitation';

async function invitationOf(visit: Visit): Promise<[Roster, OpenInvitation]> {
  const { call, token } = visit;
  const invitation = await findInvitation(call, token);
  const model = call.runtime.registry.find(invitation?.slug);
  if (model) visit.requireOffer(ROUTE, model);
  if (invitation && model?.config.members) return [rosterOf(call.runtime, model), invitation];
  throw new AuthError('INVALID_TOKEN', 'This invitation was used or revoked, or has expired. Ask for a new one.');
}

/** The token's holder reads that address's mail, so they may learn whether it has an account. */
async function wayIn(visit: Visit, roster: Roster, email: string, here: string): Promise<Content> {
  const { call } = visit;
  const { users } = roster;
  if (call.identity?.model === users && isStoredEmail(call.identity.stored.email, email))
    return visit.form().post(here, undefined, 'Accept');
  const model = signUpModel(roster);
  const hasAccount = (await findByEmail(call, users, email)) !== undefined;
  if (hasAccount || !users.auth.local || !(await maySignUp({ call, model }, { email }))) {
    return [
      visit.form().alert(),
      !hasAccount && markup`<p class="muted">That address has no account yet, and none can be made on this page.</p>`,
      markup`<a class="button primary" href="${visit.href('login', { returnTo: here }, users)}">Sign in to accept</a>`,
    ];
  }
  const fields = await signUpFields({ call, model });
  const form = visit.form(undefined, formDefaults(fields));
  const controls = [
    passwordOwner(email),
    newPasswordInput(form, users, 'Password'),
    fields.map((field) => fieldInput(form, field)),
  ];
  return form.post(here, controls, 'Create account and accept');
}

/** Where the link in an invitation leads. Opening it spends nothing. */
@Injectable()
export class InvitationPage implements RosterPage {
  readonly path = 'invitation/:token';
  readonly route = ROUTE;

  constructor(
    private readonly acceptance: Acceptance,
    private readonly cookies: Cookies,
  ) {}

  async show(visit: Visit): Promise<Reply> {
    const [roster, invitation] = await invitationOf(visit);
    const { title, email, role } = invitation;
    const here = visit.href(`invitation/${visit.token}`, { returnTo: undefined }, roster.users);
    // The link names no collection, and each may have a cookie of its own.
    if (visit.model !== roster.users) return here;
    refuseImpersonator(visit.call);
    await invitedTo(visit.call, roster, invitation);
    return {
      title: `Join ${title}`,
      body: [
        markup`<p>This invitation is for <strong>${email}</strong>, with the role ${role}.</p>`,
        await wayIn(visit, roster, email, here),
      ],
    };
  }

  async submit(visit: Visit): Promise<string> {
    const { call, res, body, token } = visit;
    const [roster] = await invitationOf(visit);
    const { users } = roster;
    const fields = body.password === undefined ? [] : await signUpFields({ call, model: users });
    const accepted = await this.acceptance.accept(call, roster, {
      ...formData(fields, body),
      password: body.password,
      token,
    });
    const signedIn = await this.acceptance.signInNewcomer(call, roster, accepted);
    if (signedIn) this.cookies.setToken(res, users, signedIn);
    const go = (path: string): string => visit.href(path, { done: NOTICES.joined.name, returnTo: undefined }, users);
    if (accepted.newcomer && !signedIn) return go('login');
    const app = signedIn?.user._needsSecondFactor ? undefined : call.runtime.urls.afterSignIn(undefined);
    return app ?? go('account');
  }
}
