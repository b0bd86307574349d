import { Injectable } from '@nestjs/common';
import { allowsRow, decide, enforce } from '../../access/evaluate.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { User } from '../../config/types/request.js';
import { barOn } from '../../credentials/account-bars.js';
import { isUnverified, type Owner } from '../../credentials/account-rows.js';
import { type Actor, Sessions } from '../../credentials/sessions.js';
import { AuthError, hasCode, refusal } from '../../errors.js';
import { type Call, type Identity, isCaller, type SessionProof } from '../../runtime/call.js';
import { afterEachSignIn } from './every-sign-in.js';
import { refuseApiKey, refuseImpersonator } from './requirements.js';

export const IMPERSONATION = 'impersonation';

/** The user has proved nothing, so no test of recent proof passes: ours, or a host's own of `provedAt`. */
const NEVER_PROVED: SessionProof = {
  methods: [IMPERSONATION],
  provedAt: new Date(0).toISOString(),
  ageSeconds: Infinity,
  isConfirmed: false,
  hasSecondFactor: false,
};

/** `target` as `actor` holds it: under the actor's own second-factor rule, and with no proof. */
export function actedBy(target: Identity, actor: Identity): Identity {
  const user: User = { ...target.user, _impersonator: { collection: actor.model.slug, id: actor.user.id } };
  if (user._session) user._session = { ...user._session, methods: [IMPERSONATION], provedAt: NEVER_PROVED.provedAt };
  return { ...target, user, proof: NEVER_PROVED, isRestricted: actor.isRestricted, impersonator: actor };
}

/** Asks `access.impersonate`, for a caller with a session of their own. Its answer does not show who exists. */
export async function requireImpersonateRule(call: Call, owner: Owner): Promise<void> {
  const { model, id } = owner;
  refuseApiKey(call);
  refuseImpersonator(call);
  if (!call.identity?.session) throw refusal('FORBIDDEN', 'Impersonation needs a session.');
  const decision = await decide(call, model, 'impersonate', { id });
  enforce(decision);
  if (!(await allowsRow(call, model, decision, id)))
    throw refusal('FORBIDDEN', `${decision.rule}: The user does not match the rule's filter, or does not exist.`);
  if (isCaller(call, owner)) throw forbidden('You cannot act as yourself.');
}

/** Refuses a user who would be an admin after any way of signing in, since they keep their other rights. Doubt refuses. */
async function requireNoAdmin(call: Call, { model, user }: Identity): Promise<void> {
  for (const signedIn of afterEachSignIn(model, user, call.user?._session?.methods)) {
    const asTarget = call.with({ user: signedIn, identity: undefined });
    const decision = await decide(asTarget, model, 'admin');
    const mayBeAdmin =
      decision.kind === 'deny' ? decision.hasFailed : await allowsRow(asTarget, model, decision, user.id);
    if (mayBeAdmin) throw forbidden('Nobody can act as an admin.');
  }
}

/** For the start. Later, every request of an unverified or refused user is anonymous anyway. */
export async function requireActable(call: Call, target: Identity): Promise<void> {
  const { model, stored } = target;
  await requireNoAdmin(call, target);
  if (isUnverified(model, stored))
    throw new AuthError('EMAIL_NOT_VERIFIED', 'This user has not verified their address.');
  const bar = await barOn(call, { model, id: stored.id });
  if (bar) throw new AuthError(bar);
}

const forbidden = (message: string): AuthError => refusal('FORBIDDEN', message, message);

/** Asks on each request whether an impersonation may go on. */
@Injectable()
export class Impersonators {
  constructor(
    private readonly sessions: Sessions,
    private readonly audit: AuditTrail,
  ) {}

  /** `call` is the actor's, and anonymous if their own session no longer counts. A refusal ends the impersonation. */
  async admit(call: Call, target: Identity, actor: Actor): Promise<Identity | undefined> {
    const owner = { model: target.model, id: target.user.id };
    try {
      await requireImpersonateRule(call, owner);
      await requireNoAdmin(call, target);
      return call.identity && actedBy(target, call.identity);
    } catch (error) {
      if (!hasCode(error, 'FORBIDDEN', 'RULE_RECURSION')) throw error;
      await this.end(call, target, actor);
      return undefined;
    }
  }

  private async end(outer: Call, { model, user, session }: Identity, { collection, id }: Actor): Promise<void> {
    const owner = { model, id: user.id };
    const call = outer.lasting().with({ user: { ...user, _impersonator: { collection, id } } });
    if (session && (await this.sessions.end(call, owner, { only: session.id })) > 0)
      await this.audit.record(call, 'impersonation.ended', owner, { session: session.id, reason: 'right-lost' });
  }
}
