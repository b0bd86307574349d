import { Injectable } from '@nestjs/common';
import { requestUser } from '../../accounts/callers/authenticator.js';
import { asVisitor } from '../../accounts/callers/callers.js';
import { afterEachSignIn } from '../../accounts/callers/every-sign-in.js';
import { ownAccount, refuseImpersonator, requirePasswords } from '../../accounts/callers/requirements.js';
import { parseInput, TokenInput } from '../../accounts/inputs.js';
import { type SignedIn, SignIn } from '../../accounts/sign-in/sign-in.js';
import { Writes } from '../../accounts/writes/writes.js';
import { keepsRoute } from '../../config/auth.js';
import { isStoredEmail } from '../../config/email-address.js';
import type { AuthModel, Values } from '../../config/model.js';
import type { Membership } from '../../config/types/members.js';
import { barOn } from '../../credentials/account-bars.js';
import { findByEmail } from '../../credentials/account-emails.js';
import { type Account, accountOf, isUnverified, lockAccount } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { Sessions } from '../../credentials/sessions.js';
import { parseId } from '../../database/read-rows.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, describeError, hasCode, refusal } from '../../errors.js';
import { Call } from '../../runtime/call.js';
import { deleteInvitation, findInvitation, type OpenInvitation } from './invitation-rows.js';
import { Members } from './members.js';
import type { Group, Roster } from './roster.js';
import { actingRole, findGroup, reaches } from './standing.js';

export interface Accepted {
  membership: Membership;
  /** Set if the invitation made its user. */
  newcomer?: Account;
}

/** The users' collection as an invitation signs up to it. */
export const signUpModel = ({ users, signUp }: Roster): AuthModel =>
  signUp ? { ...users, access: { ...users.access, create: () => true } } : users;

/** Whether whoever sent an invitation could send it now, after signing in as `access.admin` may want. */
async function isStillBacked(call: Call, group: Group, { sender, role }: OpenInvitation): Promise<boolean> {
  if (!group.roles.includes(role)) return false;
  if (!sender) return true;
  const model = call.runtime.registry.authModels.find(({ slug }) => slug === sender.collection);
  const account = model && (await accountOf(call, { model, id: parseId(model, sender.id) }));
  if (!account || (await barOn(call, { model, id: account.id }))) return false;
  const { db, isJoined, trail } = call;
  const user = await requestUser(call, model, account, 'local-jwt');
  for (const signedIn of [user, ...afterEachSignIn(model, user)]) {
    const held = await actingRole(new Call(call.runtime, { db, isJoined, trail, user: signedIn }), group);
    if (reaches(group, held, role)) return true;
  }
  return false;
}

/** The document that an invitation still leads to. */
export async function invitedTo(call: Call, roster: Roster, invitation: OpenInvitation, lock = false): Promise<Group> {
  const group = await findGroup(call, roster, parseId(roster.model, invitation.docId), lock);
  if (group && (await isStillBacked(call, group, invitation))) return group;
  throw refusal('INVALID_TOKEN', "The invitation's document or role is gone, or its sender could no longer send it.");
}

/** Turns an invitation into a membership. That takes the mailed token, and an account with the invited address. */
@Injectable()
export class Acceptance {
  constructor(
    private readonly members: Members,
    private readonly writes: Writes,
    private readonly sessions: Sessions,
    private readonly signIn: SignIn,
    private readonly limiter: RateLimiter,
  ) {}

  /** With a `password` it signs up, and otherwise it is the caller who joins. */
  async accept(call: Call, roster: Roster, given: unknown): Promise<Accepted> {
    const { token, ...data } = dataOf(given);
    refuseImpersonator(call);
    const invitation = await findInvitation(call, parseInput(roster.model, TokenInput, { token }).token);
    if (invitation?.slug !== roster.model.slug) throw new AuthError('INVALID_TOKEN');
    return data.password === undefined
      ? this.asCaller(call, roster, invitation)
      : this.asNewcomer(asVisitor(call).with({ trusted: false }), roster, invitation, data);
  }

  /** A newcomer whom the sign-in refuses has joined all the same, and learns the reason when they log in. */
  async signInNewcomer(outer: Call, { users: model }: Roster, { newcomer }: Accepted): Promise<SignedIn | undefined> {
    // A host that removed `login` has a sign-in of its own, which this must not get round.
    if (!newcomer || !keepsRoute(model, 'login')) return undefined;
    try {
      const result = await asVisitor(outer).transaction(async (call) => {
        const account = await lockAccount(call, { model, id: newcomer.id });
        if (!account || account.hash !== newcomer.hash) return undefined;
        return this.signIn.complete(call, { model, account, strategy: 'local', depth: model.auth.depth });
      });
      return result instanceof AuthError ? undefined : result;
    } catch (error) {
      outer.runtime.logger.warn(`A user who signed up by invitation was not signed in: ${describeError(error)}`);
      return undefined;
    }
  }

  private async asCaller(outer: Call, roster: Roster, invitation: OpenInvitation): Promise<Accepted> {
    const { model, id } = ownAccount(outer, roster.users);
    return outer.transaction(async (call) => {
      const account = await lockAccount(call, { model, id });
      if (!account) throw new AuthError('UNAUTHENTICATED');
      await this.sessions.requireLive(call);
      return { membership: await this.join(call, roster, invitation, account) };
    }, 'write');
  }

  private async asNewcomer(call: Call, roster: Roster, invitation: OpenInvitation, data: Values): Promise<Accepted> {
    const { users } = roster;
    const { email } = invitation;
    const refuseTaken = async (): Promise<void> => {
      if (await findByEmail(call, users, email))
        throw new AuthError('ACCOUNT_EXISTS', 'This address has an account. Sign in to accept the invitation.');
    };
    requirePasswords(users);
    await refuseTaken();
    await this.limiter.count(call, 'password', users);
    let accepted: Accepted | undefined;
    const after = async (inner: Call, newcomer: Account): Promise<void> => {
      accepted = { newcomer, membership: await this.join(inner, roster, invitation, newcomer) };
    };
    try {
      const request = { data: { ...data, email }, depth: 0 };
      await this.writes.create(call, signUpModel(roster), request, { provedEmail: email, hasPassword: true, after });
    } catch (error) {
      // Another sign-up may have taken the address meanwhile.
      if (hasCode(error, 'VALIDATION_FAILED')) await refuseTaken();
      throw error;
    }
    return accepted as Accepted;
  }

  /** The caller holds the user's row. A refusal rolls back, and so leaves the invitation as it was. */
  private async join(call: Call, roster: Roster, invitation: OpenInvitation, account: Account): Promise<Membership> {
    const { id, email, role, sender } = invitation;
    if (!isStoredEmail(account.email, email))
      throw new AuthError('FORBIDDEN', 'This invitation is for another email address. Sign in with that one.');
    if (isUnverified(roster.users, account)) throw new AuthError('EMAIL_NOT_VERIFIED');
    const group = await invitedTo(call, roster, invitation, true);
    if (!(await deleteInvitation(call, group, id))) throw new AuthError('INVALID_TOKEN');
    await this.members.admit(call, group, account, role, { invitation: id, invitedBy: sender });
    return { id: group.doc.id, role };
  }
}
