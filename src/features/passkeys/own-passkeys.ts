import { Injectable } from '@nestjs/common';
import { IsOptional } from 'class-validator';
import {
  administeredAccount,
  ownAccount,
  parseEntryId,
  refuseApiKey,
  refuseImpersonator,
  requireOption,
} from '../../accounts/callers/requirements.js';
import { parseInput, Text } from '../../accounts/inputs.js';
import { PasswordCheck } from '../../accounts/passwords/password-check.js';
import { wayAdded, wayRemoved, WaysIn } from '../../accounts/sign-in/ways-in.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { Owner } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { dataOf } from '../../documents/options.js';
import { AuthError } from '../../errors.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { Challenges } from './challenges.js';
import { RelyingParties } from './parties.js';
import { invalid, readAttestation } from './responses.js';
import { type PasskeyEntry, PasskeyStore } from './store.js';
import { type CreationOptions, creationOptions, verifyAttestation } from './webauthn.js';

export const MAX_NAME = 100;
/** Options name all of a user's passkeys, and browsers bound that list. */
const MAX_PASSKEYS = 50;

class NewPasskeyInput {
  @IsOptional() @Text(MAX_NAME) name: string | undefined = undefined;
}

class NameInput {
  @Text(MAX_NAME) name = '';
}

/** Adding, naming, listing and removing passkeys. */
@Injectable()
export class OwnPasskeys {
  constructor(
    private readonly parties: RelyingParties,
    private readonly challenges: Challenges,
    private readonly store: PasskeyStore,
    private readonly check: PasswordCheck,
    private readonly waysIn: WaysIn,
    private readonly limiter: RateLimiter,
    private readonly audit: AuditTrail,
  ) {}

  list(call: Call, model: AuthModel): Promise<PasskeyEntry[]> {
    return this.store.list(call, this.own(call, model));
  }

  /** Proof is asked here, and whatever can be refused is, before the user's device stores a key that would never work. */
  async options(outer: Call, model: AuthModel, data: unknown): Promise<CreationOptions> {
    const owner = this.own(outer, model);
    const party = this.parties.of(model);
    const { user, ...question } = await this.check.confirmed(outer, owner, data, async (call, account) => {
      await this.waysIn.requireEnrollable(call, model, account);
      await this.requireRoom(call, owner);
      return {
        user: { handle: await this.store.handleOf(call, owner), name: account.email ?? String(account.id) },
        known: await this.store.usable(call, owner, party.rpID),
        challenge: await this.challenges.issue(call, 'add', owner),
      };
    });
    return creationOptions({ model, party, ...question }, user);
  }

  async add(outer: Call, model: AuthModel, data: unknown): Promise<PasskeyEntry> {
    const owner = this.own(outer, model);
    const party = this.parties.of(model);
    const { name = 'Passkey' } = parseInput(model, NewPasskeyInput, data);
    await this.limiter.count(outer, 'password', model, { id: owner.id });
    const attestation = readAttestation(model, party, dataOf(data).response);
    const credential = await verifyAttestation(party, attestation);
    return this.waysIn.change(outer, owner, wayAdded('A passkey'), async (call) => {
      if (!(await this.challenges.hold(call, ['add'], owner, attestation.challenge)))
        throw invalid('its challenge is unknown, used, expired or meant for something else');
      await this.challenges.spend(call, attestation.challenge);
      await this.requireRoom(call, owner);
      const entry = await this.store.add(call, owner, name, credential);
      if (!entry) throw new AuthError('CONFLICT', 'This passkey was added already.');
      await this.audit.record(call, 'passkey.added', owner, { passkey: entry.id, name });
      return entry;
    });
  }

  rename(outer: Call, model: AuthModel, givenId: unknown, data: unknown): Promise<PasskeyEntry> {
    const owner = this.own(outer, model);
    refuseImpersonator(outer);
    const id = parseEntryId(givenId);
    const { name } = parseInput(model, NameInput, data);
    return outer.transaction(async (call) => {
      const entry = await this.store.rename(call, owner, id, name);
      if (!entry) throw new AuthError('NOT_FOUND');
      await this.audit.record(call, 'passkey.renamed', owner, { passkey: id, name });
      return entry;
    });
  }

  remove(outer: Call, model: AuthModel, givenId: unknown, data: unknown): Promise<PasskeyEntry> {
    const owner = this.own(outer, model);
    const id = parseEntryId(givenId);
    return this.check.confirmed(outer, owner, data, (confirmed) =>
      this.waysIn.change(confirmed, owner, wayRemoved('A passkey'), async (call) => {
        const [entry] = await this.drop(call, owner, id);
        if (!entry) throw new AuthError('NOT_FOUND');
        return entry;
      }),
    );
  }

  /** For a user who lost their devices. */
  async clearFor(outer: Call, model: AuthModel, userId: unknown): Promise<void> {
    requireOption(model, 'passkeys');
    refuseApiKey(outer);
    const owner = await administeredAccount(outer, model, userId);
    if (isCaller(outer, owner)) throw new AuthError('FORBIDDEN', 'Remove your own passkeys one by one, with proof.');
    const dropAll = async (call: Call): Promise<boolean> => (await this.drop(call, owner)).length > 0;
    await this.waysIn.change(outer, owner, wayRemoved('Every passkey'), dropAll);
  }

  private own(call: Call, model: AuthModel): Owner {
    requireOption(model, 'passkeys');
    return ownAccount(call, model);
  }

  private async requireRoom(call: Call, owner: Owner): Promise<void> {
    if ((await this.store.list(call, owner)).length < MAX_PASSKEYS) return;
    throw new AuthError('LIMIT_EXCEEDED', `An account has at most ${MAX_PASSKEYS} passkeys. Remove one first.`, {
      data: { limit: 'passkeys', max: MAX_PASSKEYS },
    });
  }

  private async drop(call: Call, owner: Owner, id?: string): Promise<PasskeyEntry[]> {
    const removed = await this.store.remove(call, owner, id);
    for (const entry of removed)
      await this.audit.record(call, 'passkey.removed', owner, { passkey: entry.id, name: entry.name });
    return removed;
  }
}
