import { Injectable } from '@nestjs/common';
import { ownAccount, refuseImpersonator } from '../../accounts/callers/requirements.js';
import type { Accepted, Proof } from '../../accounts/contracts.js';
import type { AuthModel } from '../../config/model.js';
import type { Account, Owner } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { Challenges, type Purpose } from './challenges.js';
import { hasPasskeys } from './options.js';
import { RelyingParties } from './parties.js';
import { type Assertion, invalid, readAssertion } from './responses.js';
import { PasskeyStore } from './store.js';
import { type RequestOptions, requestOptions, verifyAssertion } from './webauthn.js';

/** Checks that someone holds one of a user's passkeys, for `confirm` and for a sign-in. */
@Injectable()
export class PasskeyProof implements Proof {
  readonly field = 'response';
  readonly type = 'object';
  readonly hint = "What one of the caller's passkeys answered to `passkeys/confirm/options`.";
  readonly method = 'passkey';

  constructor(
    private readonly parties: RelyingParties,
    private readonly challenges: Challenges,
    private readonly store: PasskeyStore,
    private readonly limiter: RateLimiter,
  ) {}

  isOffered(model: AuthModel): boolean {
    return hasPasskeys(model);
  }

  /** They name the caller's passkeys, so that the browser offers no other account's. */
  async options(call: Call, model: AuthModel): Promise<RequestOptions> {
    const party = this.parties.of(model);
    const owner = ownAccount(call, model);
    refuseImpersonator(call);
    await this.limiter.count(call, 'password', model, { id: owner.id });
    const known = await this.store.usable(call, owner, party.rpID);
    if (known.length === 0) throw new AuthError('NOT_FOUND', 'You have no passkey.');
    return requestOptions({ model, party, known, challenge: await this.challenges.issue(call, 'confirm', owner) });
  }

  /** An answer that would sign the user in proves as much. */
  check(call: Call, model: AuthModel, { id }: Account, given: unknown): Promise<Accepted> {
    const assertion = readAssertion(model, this.parties.of(model), given);
    return this.verify(call, { model, id }, assertion, ['confirm', 'sign-in']);
  }

  /** Writes nothing until `spend`. The caller holds the user's row, which keeps uses of one passkey in turn. */
  async verify(call: Call, owner: Owner, assertion: Assertion, purposes: Purpose[]): Promise<Required<Accepted>> {
    const party = this.parties.of(owner.model);
    const { id, userHandle, challenge } = assertion;
    const passkey = (await this.store.usable(call, owner, party.rpID)).find(({ credentialId }) => credentialId === id);
    if (!passkey) throw invalid("it is not one of this user's");
    if (userHandle !== undefined && userHandle !== passkey.handle) throw invalid('its user handle is of someone else');
    if (!(await this.challenges.hold(call, purposes, owner, challenge)))
      throw invalid('its challenge is unknown, used, expired or meant for something else');
    const use = await verifyAssertion(party, assertion, passkey);
    return {
      // Whoever finds a key that had no PIN can give it one, so a PIN counts only if it was there from the start.
      isTwoFactors: passkey.userVerified && use.userVerified,
      spend: async () => {
        await this.challenges.spend(call, challenge);
        await this.store.recordUse(call, owner, passkey.id, use);
      },
    };
  }
}
