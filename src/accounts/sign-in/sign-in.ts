import { Injectable } from '@nestjs/common';
import { ruleView } from '../../access/view.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import { barOn } from '../../credentials/account-bars.js';
import {
  type Account,
  hasFailures,
  isUnverified,
  lockAccount,
  type Owner,
  UNLOCKED,
  updateAccount,
} from '../../credentials/account-rows.js';
import { isLocked } from '../../credentials/failed-attempts.js';
import { Keyring } from '../../credentials/keyring.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { methodOf, type Proved, Sessions } from '../../credentials/sessions.js';
import { runHooks } from '../../documents/hooks.js';
import { AuthError, type ErrorCode } from '../../errors.js';
import { type Call, type Identity, isCaller } from '../../runtime/call.js';
import { requestUser } from '../callers/authenticator.js';
import { actedBy, IMPERSONATION, requireActable, requireImpersonateRule } from '../callers/impersonators.js';
import { CodeInput, parseInput } from '../inputs.js';
import { Lockout } from '../passwords/lockout.js';
import { Factors, type FirstFactor } from './factors.js';
import { claimsOf, ownRecord } from './own-record.js';
import { isTicketLive, newTicket, purposeOfTickets, spendTicket, type Ticket, TICKET_SECONDS } from './tickets.js';

export interface SignedIn {
  token: string;
  exp: number;
  user: User;
}

export interface Attempt extends Partial<FirstFactor> {
  model: AuthModel;
  /** Locked by the caller's transaction, with its first factor checked. */
  account: Account;
  /** The way in, for the list of sessions and the audit trail. It is also the default of `method`. */
  strategy: string;
  depth: number;
}

/** The first factor was right. The ticket lets a browser go on with the code alone. */
export class SecondFactorRequired extends AuthError {
  readonly #ticket: string;

  constructor(code: ErrorCode, ticket: string) {
    super(code);
    this.#ticket = ticket;
  }

  /** A getter, so that logging the error does not print it. */
  get ticket(): string {
    return this.#ticket;
  }
}

/** A refusal is returned from its transaction and thrown here, so that its count and its audit event are committed. */
export function orThrow<T>(result: T | AuthError): T {
  if (result instanceof AuthError) throw result;
  return result;
}

/** The one way to a session, for every kind of sign-in. */
@Injectable()
export class SignIn {
  constructor(
    private readonly sessions: Sessions,
    private readonly factors: Factors,
    private readonly lockout: Lockout,
    private readonly keyring: Keyring,
    private readonly limiter: RateLimiter,
    private readonly audit: AuditTrail,
  ) {}

  async complete(call: Call, attempt: Attempt): Promise<SignedIn | AuthError> {
    const { model, account, strategy, method = methodOf(strategy) } = attempt;
    const owner = { model, id: account.id };
    if (await isLocked(call, owner)) return this.lockout.refusal(call, owner, 'ACCOUNT_LOCKED');
    if (isUnverified(model, account)) return this.lockout.refusal(call, owner, 'EMAIL_NOT_VERIFIED');
    const bar = await barOn(call, owner);
    if (bar) return this.lockout.refusal(call, owner, bar);
    const proved = await this.factors.pass(call, owner, { ...attempt, method });
    if (proved instanceof AuthError)
      return attempt.code === undefined
        ? new SecondFactorRequired(proved.code, await this.ticketFor(call, attempt))
        : proved;
    const stored = hasFailures(account) ? { ...account, ...UNLOCKED } : account;
    const user = await requestUser(call, model, stored, 'local-jwt');
    const isRestricted = !proved.hasSecondFactor && (await this.factors.isRequired(call, model, user));
    if (isRestricted && (await this.factors.hasAny(call, model, account)))
      return this.lockout.refusal(call, owner, 'SECOND_FACTOR_REQUIRED');
    if (hasFailures(account)) await updateAccount(call, owner, UNLOCKED);
    return this.startSession(call, { model, stored, user, isRestricted }, attempt, proved);
  }

  /** A session in which the caller acts as another user. It asks for no credential, so that user's lock stays as it is. */
  async impersonate(call: Call, owner: Owner, depth: number): Promise<SignedIn> {
    const { model, id } = owner;
    await requireImpersonateRule(call, owner);
    const stored = await lockAccount(call, { model, id });
    if (!stored || !call.identity) throw new AuthError('NOT_FOUND');
    const target: Identity = { model, stored, user: await requestUser(call, model, stored, 'local-jwt') };
    await requireActable(call, target);
    const proved = { methods: [IMPERSONATION], hasSecondFactor: false };
    return this.startSession(call, actedBy(target, call.identity), { strategy: IMPERSONATION, depth }, proved);
  }

  /** Finishes a sign-in that stopped at `SecondFactorRequired`. */
  async withTicket(
    outer: Call,
    model: AuthModel,
    given: { tickets: string[]; data: unknown; depth: number },
  ): Promise<SignedIn> {
    const { code } = parseInput(model, CodeInput, given.data);
    const ticket = given.tickets
      .map((sealed) => this.keyring.openUnexpired(purposeOfTickets(model), sealed))
      .find(Boolean) as Ticket | undefined;
    const expired = new AuthError('UNAUTHENTICATED', 'This sign-in has expired. Start it again.');
    if (!ticket) throw expired;
    await this.limiter.count(outer, 'password', model, { id: ticket.id });
    return orThrow(
      await outer.transaction(async (call) => {
        const account = await lockAccount(call, { model, id: ticket.id });
        if (!account || !(await this.factors.codeOf(call, { model, id: account.id }))) return expired;
        const { ways } = await this.factors.count(call, model, account);
        if (!(await isTicketLive(call, ticket, account, ways))) return expired;
        const { strategy, method } = ticket;
        const result = await this.complete(call, { model, account, code, strategy, method, depth: given.depth });
        if (!(result instanceof AuthError)) await spendTicket(call, ticket);
        return result;
      }),
    );
  }

  private async ticketFor(call: Call, { model, account, strategy, method }: Attempt): Promise<string> {
    const { ways } = await this.factors.count(call, model, account);
    const ticket = newTicket(account, { strategy, method, ways });
    return this.keyring.sealUntil(purposeOfTickets(model), ticket, TICKET_SECONDS);
  }

  private async startSession(
    before: Call,
    identity: Identity,
    { strategy, depth }: Pick<Attempt, 'strategy' | 'depth'>,
    proved: Proved,
  ): Promise<SignedIn> {
    const { model, stored } = identity;
    const owner = { model, id: stored.id };
    const call = before.with({ user: identity.user, identity });
    if (model.hooks.beforeLogin) {
      await runHooks(call, model, 'beforeLogin', {
        user: { ...ruleView(call, model, stored), collection: model.slug },
      });
    }
    const replaced = isCaller(before, owner) ? before.identity?.session : undefined;
    if (replaced) await this.sessions.end(call, owner, { only: replaced.id });
    const { _impersonator } = identity.user;
    const actor = _impersonator && { ..._impersonator, session: identity.impersonator?.session?.id ?? '' };
    const claims = { ...(await claimsOf(call, identity)), _impersonator };
    const { token, exp, id } = await this.sessions.start(call, owner, { ...proved, strategy, actor }, claims);
    await this.audit.record(call, actor ? 'impersonation.started' : 'login.succeeded', owner, {
      strategy,
      session: id,
    });
    const { user } = await runHooks(
      call,
      model,
      'afterLogin',
      { user: await ownRecord(call, identity, depth), token },
      'user',
    );
    return { exp, token, user };
  }
}
