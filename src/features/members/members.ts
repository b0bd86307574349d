import { Injectable } from '@nestjs/common';
import { refuseImpersonator } from '../../accounts/callers/requirements.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { Values } from '../../config/model.js';
import type { Member, Membership } from '../../config/types/members.js';
import type { AuditEventType } from '../../config/types/options.js';
import type { PaginatedDocs } from '../../config/types/payload.js';
import type { ID } from '../../config/types/request.js';
import { type Account, lockAccount } from '../../credentials/account-rows.js';
import { parseId } from '../../database/read-rows.js';
import { type CursorQuery, listDocuments } from '../../documents/list.js';
import { AuthError, refusal } from '../../errors.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { deleteInvitationTo } from './invitation-rows.js';
import { deleteMember, findMember, membershipsOf, membersModel, saveMember } from './member-rows.js';
import { type Group, parseRole, type Roster } from './roster.js';
import { requireFreeSeat, requireOtherOwner } from './seats.js';
import { changing, requireCaller, requireManager, standingIn } from './standing.js';

interface Target {
  id: unknown;
  userId: unknown;
}

export async function memberNamed(call: Call, group: Group, userId: unknown): Promise<Member> {
  const member = await findMember(call, group, parseId(group.users, userId));
  if (!member) throw new AuthError('NOT_FOUND', 'That user is no member.');
  return member;
}

/** Who belongs to a document, and in which role. */
@Injectable()
export class Members {
  constructor(private readonly audit: AuditTrail) {}

  async own(call: Call, roster: Roster): Promise<Membership[]> {
    const user = requireCaller(call, roster, 'read');
    return user.collection === roster.users.slug ? membershipsOf(call, roster, user.id) : [];
  }

  /** With `count` or `after`, which only REST passes, the page is one by cursor. */
  async list(call: Call, roster: Roster, id: unknown, query: CursorQuery): Promise<PaginatedDocs<Member>> {
    const { doc } = await standingIn(call, roster, id, 'read');
    const model = { ...membersModel(call, roster), access: { read: () => ({ docId: { equals: String(doc.id) } }) } };
    // Never trusted, since the rule is what picks the document. A key's scope has been checked.
    const reader = call.with({ trusted: false, user: undefined, showHidden: false });
    return (await listDocuments(reader, model, { ...query, sort: query.sort ?? 'email' })) as PaginatedDocs<Member>;
  }

  async add(outer: Call, roster: Roster, given: Target & { role: unknown }): Promise<Member> {
    if (!outer.trusted) throw refusal('FORBIDDEN', 'Only trusted code adds a member who was not invited.');
    const { users } = roster;
    const [userId, role] = [parseId(users, given.userId), parseRole(roster, given.role)];
    return outer.transaction(async (call) => {
      const account = await lockAccount(call, { model: users, id: userId });
      if (!account) throw new AuthError('NOT_FOUND', 'That user does not exist.');
      return this.admit(call, await standingIn(call, roster, given.id, 'update', true), account, role);
    }, 'write');
  }

  /** The caller has locked the user's row and then the document's, in the order in which deleting the user does. */
  async admit(call: Call, group: Group, { id, email }: Account, role: string, about: Values = {}): Promise<Member> {
    if (await findMember(call, group, id)) throw new AuthError('ALREADY_MEMBER');
    await requireFreeSeat(call, group);
    await saveMember(call, group, id, role);
    await deleteInvitationTo(call, group, email);
    await this.record(call, 'member.added', group, id, { ...about, role });
    return { id, email, role };
  }

  /** Not under impersonation, which the role would outlast. */
  async changeRole(outer: Call, roster: Roster, given: Target & { role: unknown }): Promise<Member> {
    refuseImpersonator(outer);
    return changing(outer, roster, given.id, async (call, standing) => {
      const role = parseRole(roster, given.role);
      requireManager(standing, role);
      const member = await memberNamed(call, standing, given.userId);
      requireManager(standing, member.role);
      if (member.role === role) return member;
      if (member.role === roster.highest) await requireOtherOwner(call, standing, member.id);
      await saveMember(call, standing, member.id, role);
      await this.record(call, 'member.role-changed', standing, member.id, { role, previousRole: member.role });
      return { ...member, role };
    });
  }

  /** Anyone may leave. */
  async remove(outer: Call, roster: Roster, given: Target): Promise<Member> {
    return changing(outer, roster, given.id, async (call, standing) => {
      const member = await memberNamed(call, standing, given.userId);
      if (!isCaller(call, { model: roster.users, id: member.id })) requireManager(standing, member.role);
      if (member.role === roster.highest) await requireOtherOwner(call, standing, member.id);
      await deleteMember(call, standing, member.id);
      // One from before they took this address would let them back in.
      await deleteInvitationTo(call, standing, member.email);
      await this.record(call, 'member.removed', standing, member.id, { role: member.role });
      return member;
    });
  }

  record(
    call: Call,
    type: AuditEventType,
    { model, doc, users }: Group,
    id: ID | undefined,
    data: Values,
  ): Promise<void> {
    return this.audit.record(call, type, { model: users, id }, { collection: model.slug, id: doc.id, ...data });
  }
}
