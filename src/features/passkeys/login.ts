import { Injectable } from '@nestjs/common';
import { OptionalCodeInput, parseInput } from '../../accounts/inputs.js';
import { Lockout } from '../../accounts/passwords/lockout.js';
import { Factors } from '../../accounts/sign-in/factors.js';
import { orThrow, type SignedIn, SignIn } from '../../accounts/sign-in/sign-in.js';
import type { AuthModel } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { lockAccount } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { parseId } from '../../database/read-rows.js';
import { dataOf, depthOf } from '../../documents/options.js';
import { AuthError, hasCode } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { Challenges } from './challenges.js';
import { RelyingParties } from './parties.js';
import { PasskeyProof } from './proof.js';
import { type Assertion, invalid, readAssertion } from './responses.js';
import { PasskeyStore } from './store.js';
import { type RequestOptions, requestOptions } from './webauthn.js';

interface Given {
  data: unknown;
  depth?: unknown;
  /** A sign-in that needs a code goes on with a ticket, as on a page, and not with the same response. */
  usesTicket?: boolean;
}

interface Attempt extends Pick<Given, 'usesTicket'> {
  assertion: Assertion;
  code: string | undefined;
  depth: number;
}

/** Signs in whoever holds a passkey. Nobody names an account first, so no reply tells which accounts exist. */
@Injectable()
export class PasskeyLogin {
  constructor(
    private readonly parties: RelyingParties,
    private readonly challenges: Challenges,
    private readonly store: PasskeyStore,
    private readonly proof: PasskeyProof,
    private readonly signIn: SignIn,
    private readonly factors: Factors,
    private readonly lockout: Lockout,
    private readonly limiter: RateLimiter,
  ) {}

  async options(call: Call, model: AuthModel): Promise<RequestOptions> {
    const party = this.parties.of(model);
    await this.limiter.count(call, 'password', model);
    const challenge = await this.challenges.issue(call, 'sign-in', { model });
    return requestOptions({ model, party, challenge, known: [] });
  }

  async login(outer: Call, model: AuthModel, given: Given): Promise<SignedIn> {
    const party = this.parties.of(model);
    const { code } = parseInput(model, OptionalCodeInput, given.data);
    const depth = depthOf(outer, given.depth, model.auth.depth);
    await this.limiter.count(outer, 'password', model);
    let id: ID | undefined;
    try {
      const assertion = readAssertion(model, party, dataOf(given.data).response);
      const userId = (id = await this.userOf(outer, model, assertion));
      if (code !== undefined) await this.limiter.count(outer, 'password', model, { id });
      const attempt = { assertion, code, depth, usesTicket: given.usesTicket };
      return orThrow(await outer.transaction((call) => this.attempt(call, model, userId, attempt)));
    } catch (error) {
      // It is not counted towards a lock: a signature cannot be guessed, and anyone can send a bad one.
      if (hasCode(error, 'PASSKEY_INVALID')) await this.lockout.refusal(outer, { model, id }, error.code);
      throw error;
    }
  }

  private async userOf(call: Call, model: AuthModel, { id, userHandle }: Assertion): Promise<ID> {
    if (userHandle === undefined) throw invalid('it has no user handle');
    const userId = await this.store.userOf(call, model, id);
    if (userId === undefined) throw invalid(`no user of ${model.slug} has it`);
    return parseId(model, userId);
  }

  private async attempt(call: Call, model: AuthModel, id: ID, attempt: Attempt): Promise<SignedIn | AuthError> {
    const { assertion, code, depth, usesTicket } = attempt;
    const account = await lockAccount(call, { model, id });
    if (!account) throw invalid('its user is gone');
    const accepted = await this.proof.verify(call, { model, id }, assertion, ['sign-in']);
    const { isTwoFactors } = accepted;
    const result = await this.signIn.complete(call, { model, account, code, depth, isTwoFactors, strategy: 'passkey' });
    const isAboutCode = hasCode(result, ...Object.values(this.factors.offered(model)?.errors ?? {}));
    if (usesTicket || !isAboutCode) await accepted.spend();
    return result;
  }
}
