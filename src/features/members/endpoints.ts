import { Injectable } from '@nestjs/common';
import { Cookies } from '../../credentials/cookies.js';
import type { ErrorCode } from '../../errors.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { EXP } from '../../http/openapi/accounts.js';
import { SIGN_UP_EMAIL } from '../../http/openapi/examples.js';
import { documentOf, idSchema, newPassword } from '../../http/openapi/field-schemas.js';
import { body, type Subject } from '../../http/openapi/operation.js';
import { idOf, inPath, paging } from '../../http/openapi/parameters.js';
import {
  DATE,
  EMAIL,
  listOf,
  nullable,
  object,
  pageOf,
  type Schema,
  TEXT,
  UUID,
  withMessage,
} from '../../http/openapi/schema.js';
import { Runtime } from '../../runtime/runtime.js';
import { Acceptance } from './acceptance.js';
import { Invitations } from './invitations.js';
import { Members } from './members.js';
import type { Roster } from './roster.js';

const NO_ROOM: ErrorCode[] = ['ALREADY_MEMBER', 'MEMBER_LIMIT_REACHED', 'RATE_LIMITED'];

const roleSchema = ({ roles }: Roster): Schema => ({ ...TEXT, enum: [...roles] });
const membershipSchema = (roster: Roster): Schema => object({ id: idSchema(roster.model), role: roleSchema(roster) });
const memberSchema = ({ users }: Roster): Schema => object({ id: idSchema(users), email: nullable(EMAIL), role: TEXT });

const invitationSchema = ({ components }: Subject): Schema =>
  components.ref('AuthInvitation', () =>
    object({ id: UUID, email: EMAIL, role: TEXT, createdAt: DATE, expiresAt: DATE }),
  );

const forManagers = ({ managedBy }: Roster): string =>
  `Needs the role \`${managedBy}\` or a higher one, and reaches no role above your own.`;

@Injectable()
export class MemberEndpoints {
  constructor(
    private readonly runtime: Runtime,
    private readonly members: Members,
    private readonly invitations: Invitations,
    private readonly acceptance: Acceptance,
    private readonly cookies: Cookies,
  ) {}

  of(roster: Roster): Endpoint[] {
    return [...this.forMembers(roster), ...this.forInvitations(roster), this.forAccepting(roster)];
  }

  private forMembers(roster: Roster): Endpoint[] {
    const { model, users, roles } = roster;
    const on = ofCollection(model);
    const change = {
      caller: 'user' as const,
      parameters: [idOf(model), inPath('userId', idSchema(users), `An id in \`${users.slug}\`.`)],
      reply: withMessage({ doc: memberSchema(roster) }),
      errors: ['LAST_OWNER' as const],
    };
    return [
      on('listMemberships', 'GET /memberships', {
        describe: () => ({
          summary: 'List your memberships',
          caller: 'user',
          reply: object({ docs: listOf(membershipSchema(roster)) }),
        }),
        run: async ({ call }) => ({ docs: await this.members.own(call, roster) }),
      }),
      on('listMembers', 'GET /:id/members', {
        describe: ({ settings }) => ({
          summary: 'List the members',
          caller: 'user',
          parameters: [idOf(model), ...paging(settings)],
          reply: pageOf(memberSchema(roster)),
        }),
        run: ({ call, params, query }) => this.members.list(call, roster, params.id, query),
      }),
      on('updateMember', 'PATCH /:id/members/:userId', {
        describe: () => ({
          summary: "Change a member's role",
          description: forManagers(roster),
          body: body(object({ role: roleSchema(roster) }), { role: roles[0] }),
          ...change,
        }),
        run: async ({ call, params: { id, userId }, body: { role } }) => ({
          doc: await this.members.changeRole(call, roster, { id, userId, role }),
          message: 'Role changed.',
        }),
      }),
      on('removeMember', 'DELETE /:id/members/:userId', {
        describe: () => ({
          summary: 'Remove a member',
          description: `${forManagers(roster)} Anyone may leave.`,
          ...change,
        }),
        run: async ({ call, params: { id, userId } }) => ({
          doc: await this.members.remove(call, roster, { id, userId }),
          message: 'Member removed.',
        }),
      }),
    ];
  }

  private forInvitations(roster: Roster): Endpoint[] {
    const { model, roles } = roster;
    const on = ofCollection(model);
    const common = { description: forManagers(roster), caller: 'user' as const, parameters: [idOf(model)] };
    return [
      on('inviteMember', 'POST /:id/invitations', {
        isOff: !this.runtime.settings.email,
        describe: (subject) => ({
          summary: 'Invite someone by mail',
          ...common,
          body: body(object({ email: EMAIL, role: roleSchema(roster) }), { email: SIGN_UP_EMAIL, role: roles.at(-1) }),
          status: 201,
          reply: withMessage({ doc: invitationSchema(subject) }),
          errors: [...NO_ROOM, 'LIMIT_EXCEEDED'],
        }),
        run: async ({ call, res, params, body }) => {
          const doc = await this.invitations.invite(call, roster, params.id, body);
          res.status = 201;
          return { doc, message: 'Invitation sent.' };
        },
      }),
      on('listInvitations', 'GET /:id/invitations', {
        describe: (subject) => ({
          summary: 'List the open invitations',
          ...common,
          reply: object({ docs: listOf(invitationSchema(subject)) }),
        }),
        run: async ({ call, params }) => ({ docs: await this.invitations.list(call, roster, params.id) }),
      }),
      on('revokeInvitation', 'DELETE /:id/invitations/:invitationId', {
        describe: (subject) => ({
          summary: 'Revoke an invitation',
          ...common,
          parameters: [idOf(model), inPath('invitationId', UUID, "The invitation's id.")],
          reply: withMessage({ doc: invitationSchema(subject) }),
        }),
        run: async ({ call, params }) => ({
          doc: await this.invitations.revoke(call, roster, params.id, params.invitationId),
          message: 'Invitation revoked.',
        }),
      }),
    ];
  }

  private forAccepting(roster: Roster): Endpoint {
    const { model, users } = roster;
    return ofCollection(model)('acceptInvitation', 'POST /invitations/accept', {
      describe: (subject) => ({
        summary: 'Accept an invitation',
        description:
          "Be signed in with the invited address. Or give `password` and the user's fields, to sign up and in.",
        caller: 'rules',
        body: body(
          { ...object({ token: TEXT }, { password: newPassword(users) }), additionalProperties: true },
          { token: 'from the mail' },
        ),
        reply: withMessage(
          { doc: membershipSchema(roster) },
          { user: documentOf({ ...subject, model: users }), token: TEXT, exp: EXP },
        ),
        errors: ['UNAUTHENTICATED', ...NO_ROOM, 'INVALID_TOKEN', 'SESSION_REQUIRED', 'ACCOUNT_EXISTS', 'OVERLOADED'],
      }),
      run: async ({ call, res, body }) => {
        const accepted = await this.acceptance.accept(call, roster, body);
        const signedIn = await this.acceptance.signInNewcomer(call, roster, accepted);
        if (signedIn) this.cookies.setToken(res, users, signedIn);
        return { doc: accepted.membership, message: 'Invitation accepted.', ...signedIn };
      },
    });
  }
}
