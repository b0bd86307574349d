import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import type { Account, Owner } from '../../credentials/account-rows.js';
import type { Proved } from '../../credentials/sessions.js';
import { AuthError, describeError } from '../../errors.js';
import type { Call, Identity } from '../../runtime/call.js';
import { AccountFeatures, countWays, type SecondFactor, type WayCount } from '../contracts.js';
import { Lockout } from '../passwords/lockout.js';
import { hasPassword } from '../passwords/password-check.js';

/** A first factor that has been checked, and what came with it. */
export interface FirstFactor {
  method: string;
  /** It needs no `code` beside it, as a passkey that verified its user. */
  isTwoFactors?: boolean;
  code?: string;
}

/** What a user has to sign in with, and what is asked of them beside a first factor. */
@Injectable()
export class Factors {
  constructor(
    private readonly features: AccountFeatures,
    private readonly lockout: Lockout,
  ) {}

  /** The code that a collection's users may turn on. */
  offered(model: AuthModel): SecondFactor | undefined {
    return this.features.all.find(({ secondFactor }) => secondFactor?.isOffered(model))?.secondFactor;
  }

  /** The code that a user has turned on. */
  async codeOf(call: Call, owner: Owner): Promise<SecondFactor | undefined> {
    const factor = this.offered(owner.model);
    return (await factor?.isOn(call, owner)) ? factor : undefined;
  }

  async count(call: Call, model: AuthModel, account: Account): Promise<WayCount> {
    const { ways, factors } = await countWays(this.features, call, model, account);
    return { ways: hasPassword(model, account) ? ways + 1 : ways, factors };
  }

  /** A function that throws requires one. */
  async isRequired({ runtime }: Call, { auth, slug }: AuthModel, user: User): Promise<boolean> {
    const { requireSecondFactor: option = false } = auth.options;
    try {
      const answer: unknown = typeof option === 'function' ? await option({ user }) : option;
      return Boolean(answer);
    } catch (error) {
      runtime.warnOnce(`"auth.requireSecondFactor" of ${slug} threw, which requires one: ${describeError(error)}`);
      return true;
    }
  }

  /** A session must itself have shown a required factor. For a key or a header strategy, its user must have one. */
  async isRestricted(call: Call, { model, stored, user, proof }: Identity): Promise<boolean> {
    if (proof?.hasSecondFactor || !(await this.isRequired(call, model, user))) return false;
    return proof !== undefined || !(await this.hasAny(call, model, stored as Account));
  }

  async hasAny(call: Call, model: AuthModel, account: Account): Promise<boolean> {
    return (await this.count(call, model, account)).factors > 0;
  }

  /** Asks for the user's code, if they have one and it is due. The caller holds their row, and commits a refusal. */
  async pass(call: Call, owner: Owner, { method, isTwoFactors, code }: FirstFactor): Promise<Proved | AuthError> {
    if (isTwoFactors) return { methods: [method], hasSecondFactor: true };
    const factor = await this.codeOf(call, owner);
    if (!factor) return { methods: [method], hasSecondFactor: false };
    if (code === undefined) return new AuthError(factor.errors.missing);
    if (!(await factor.spend(call, owner, code))) return this.lockout.countFailure(call, owner, factor.errors.wrong);
    return { methods: [method, factor.method], hasSecondFactor: true };
  }
}
