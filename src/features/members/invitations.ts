import { Injectable } from '@nestjs/common';
import { viewOf } from '../../access/view.js';
import { parseEntryId, refuseImpersonator } from '../../accounts/callers/requirements.js';
import { EmailInput, mailableAddress, parseInput } from '../../accounts/inputs.js';
import type { Invitation } from '../../config/types/members.js';
import { findByEmail } from '../../credentials/account-emails.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { randomToken } from '../../credentials/tokens.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, limitError } from '../../errors.js';
import { withGenerated } from '../../mail/generated.js';
import { MailSender } from '../../mail/sender.js';
import { linkMail } from '../../mail/templates.js';
import type { Call } from '../../runtime/call.js';
import { deleteInvitation, deleteInvitationTo, insertInvitation, listInvitations } from './invitation-rows.js';
import { findMember } from './member-rows.js';
import { Members } from './members.js';
import { type Group, parseRole, type Roster } from './roster.js';
import { requireFreeSeat } from './seats.js';
import { changing, requireManager, type Standing, standingIn } from './standing.js';
import { titleOf } from './titles.js';

type Offer = Pick<Invitation, 'email' | 'role'>;

function parseOffer(roster: Roster, data: unknown): Offer {
  const email = mailableAddress(roster.model, parseInput(roster.model, EmailInput, data).email);
  return { email, role: parseRole(roster, dataOf(data).role) };
}

/** Sends, lists and takes back the invitations to a document. */
@Injectable()
export class Invitations {
  constructor(
    private readonly members: Members,
    private readonly limiter: RateLimiter,
    private readonly sender: MailSender,
  ) {}

  /** The answer is the same whether or not the address has an account. */
  async invite(outer: Call, roster: Roster, id: unknown, data: unknown): Promise<Invitation> {
    if (!outer.runtime.settings.email)
      throw new AuthError('FEATURE_DISABLED', 'Invitations are turned off: forRoot() has no "email".');
    // The membership would outlast the impersonation, and could be the impersonator's own.
    refuseImpersonator(outer);
    const before = await standingIn(outer, roster, id, 'update');
    const offer = parseOffer(roster, data);
    requireManager(before, offer.role);
    // Counted for this document, so that no other's managers can use up what an address may be sent.
    await this.limiter.count(outer, 'mail', roster.users, {
      id: `${roster.model.slug} ${before.doc.id} ${offer.email}`,
    });
    const title = await titleOf(outer, roster.model, before.doc.id);
    return changing(outer, roster, id, async (call, standing) => {
      await this.makeRoom(call, standing, offer);
      const token = randomToken();
      const invitation = await insertInvitation(call, standing, { ...offer, title, token });
      await this.send(call, standing, offer, { title, token });
      await this.members.record(call, 'invitation.sent', standing, undefined, { invitation: invitation.id, ...offer });
      return invitation;
    });
  }

  async list(call: Call, roster: Roster, id: unknown): Promise<Invitation[]> {
    const standing = await standingIn(call, roster, id, 'read');
    requireManager(standing);
    return listInvitations(call, standing);
  }

  revoke(outer: Call, roster: Roster, id: unknown, invitationId: unknown): Promise<Invitation> {
    return changing(outer, roster, id, async (call, standing) => {
      requireManager(standing);
      const invitation = await deleteInvitation(call, standing, parseEntryId(invitationId));
      if (!invitation) throw new AuthError('NOT_FOUND', 'That invitation does not exist.');
      const { email, role } = invitation;
      requireManager(standing, role);
      await this.members.record(call, 'invitation.revoked', standing, undefined, {
        invitation: invitation.id,
        email,
        role,
      });
      return invitation;
    });
  }

  /** A new invitation replaces the one to the same address, which takes the right to revoke that. */
  private async makeRoom(call: Call, standing: Standing, { email, role }: Offer): Promise<void> {
    const open = await listInvitations(call, standing);
    const earlier = open.find((invitation) => invitation.email === email);
    requireManager(standing, role, earlier?.role ?? role);
    const account = await findByEmail(call, standing.users, email);
    if (account && (await findMember(call, standing, account.id))) throw new AuthError('ALREADY_MEMBER');
    await requireFreeSeat(call, standing);
    const max = call.runtime.settings.limits.limit;
    if (!earlier && open.length >= max) throw limitError('limit', max, 'The number of open invitations');
    await deleteInvitationTo(call, standing, email);
  }

  private async send(
    call: Call,
    group: Group,
    offer: Offer,
    { title, token }: { title: string; token: string },
  ): Promise<void> {
    const { model, doc, invitation: generators = {} } = group;
    const who = call.user?.email ? `${call.user.email} invites you` : 'You are invited';
    const wording = {
      subject: `You are invited to join ${title}`,
      lead: `${who} to join “${title}”, with the role ${offer.role}.`,
      action: 'See the invitation',
      otherwise: 'If you did not expect it, ignore this message.',
    };
    const standard = linkMail(wording, `${call.runtime.urls.admin}/invitation/${token}`);
    const mail = await withGenerated(standard, generators, (generator) =>
      call.run({ name: `${model.slug}'s invitation mail`, model }, () =>
        generator({ ...offer, req: call.req, token, doc: viewOf(call, model, doc) }),
      ),
    );
    await this.sender.enqueue(call.db, { to: offer.email, ...mail });
  }
}
