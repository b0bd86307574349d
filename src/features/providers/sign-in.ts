import { Injectable } from '@nestjs/common';
import { asVisitor } from '../../accounts/callers/callers.js';
import { noteContest } from '../../accounts/links/contested-address.js';
import { orThrow, SecondFactorRequired, type SignedIn, SignIn } from '../../accounts/sign-in/sign-in.js';
import { wayAdded, WaysIn } from '../../accounts/sign-in/ways-in.js';
import { Writes } from '../../accounts/writes/writes.js';
import type { Values } from '../../config/model.js';
import { asList, asObject } from '../../config/values.js';
import { findByEmail } from '../../credentials/account-emails.js';
import { type Account, isUnverified } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { EMAIL_TAKEN } from '../../database/refusals.js';
import { AuthError, hasCode, refusal, REQUIRED } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { Identities, provesAddressOf } from './identities.js';
import type { Person, Provider } from './provider.js';

type Outcome = SignedIn | AuthError;

/** An address carries only a code, so the refusals that a person can act on get their own. */
function signUpRefusal(error: unknown, { name, model }: Provider, call: Call): unknown {
  if (!hasCode(error, 'VALIDATION_FAILED')) return error;
  const { message } = asObject(asList(asObject(error.data).errors).find((one) => asObject(one).path === 'email'));
  if (message === EMAIL_TAKEN) return new AuthError('ACCOUNT_EXISTS');
  if (message === REQUIRED) return new AuthError('PROVIDER_EMAIL_MISSING');
  call.runtime.logger.warn(`A sign-up to ${model.slug} with "${name}" failed. Check its "profile". ${error.message}`);
  return error;
}

/** Finds, links or makes the user for a person whom a provider has vouched for, and ends the sign-in. */
@Injectable()
export class ProviderSignIn {
  constructor(
    private readonly identities: Identities,
    private readonly signIn: SignIn,
    private readonly waysIn: WaysIn,
    private readonly writes: Writes,
    private readonly limiter: RateLimiter,
  ) {}

  async run(outer: Call, provider: Provider, person: Person): Promise<SignedIn> {
    const { model, signUp } = provider;
    const mayMailLink = signUp && model.auth.verify && !person.provedEmail;
    if (mayMailLink && !(await this.identities.accountOf(outer, provider, person)))
      await this.limiter.count(outer, 'mail', model);
    return orThrow(
      await outer.transaction(async (call) => {
        await this.identities.hold(call, provider, person);
        const linked = await this.identities.accountOf(call, provider, person, true);
        return linked ? this.asLinked(call, provider, person, linked) : this.asStranger(call, provider, person);
      }),
    );
  }

  private async asLinked(call: Call, provider: Provider, person: Person, account: Account): Promise<Outcome> {
    const { model } = provider;
    if (!isUnverified(model, account) || !provesAddressOf(person, account)) {
      await this.identities.refresh(call, provider, person);
      return this.complete(call, provider, account);
    }
    // The first proof of the address drops every way in, this one too.
    const proved = await this.waysIn.proveAddress(call, model, account);
    await this.identities.add(call, provider, person, proved);
    return this.complete(call, provider, proved);
  }

  private async asStranger(call: Call, provider: Provider, person: Person): Promise<Outcome> {
    const { model, signUp, linkByEmail } = provider;
    // Where nobody can sign up, an address that is only claimed must not show whether it has an account.
    const email = signUp ? person.email : person.provedEmail;
    const holder = email === undefined ? undefined : await findByEmail(call, model, email, true);
    if (!holder) return signUp ? this.asNewUser(call, provider, person) : new AuthError('IDENTITY_NOT_LINKED');
    if (linkByEmail && provesAddressOf(person, holder)) {
      const account = await this.waysIn.proveAddress(call, model, holder);
      // A row from before `verify` has no flag: nobody proved its address, yet its ways in stand.
      if (account._verified === true) return this.asHolder(call, provider, person, account);
    }
    if (isUnverified(model, holder)) await noteContest(call, { model, id: holder.id });
    return refusal('ACCOUNT_EXISTS', `"${provider.name}" is not linked to the user who has this address.`);
  }

  /** A locked or barred account gains no way in. One that is asked for its second factor will be asked each time. */
  private async asHolder(call: Call, provider: Provider, person: Person, account: Account): Promise<Outcome> {
    const outcome = await this.complete(call, provider, account);
    if (outcome instanceof AuthError && !(outcome instanceof SecondFactorRequired)) return outcome;
    const [owner, notice] = [{ model: provider.model, id: account.id }, wayAdded(`Sign-in with ${provider.label}`)];
    await this.waysIn.change(asVisitor(call), owner, notice, (inner) =>
      this.identities.add(inner, provider, person, account),
    );
    return outcome;
  }

  private async asNewUser(call: Call, provider: Provider, person: Person): Promise<Outcome> {
    const { model } = provider;
    const fields = await this.profileOf(asVisitor(call), provider, person);
    const account = await this.writes
      .signUp(call, model, { ...fields, email: fields.email ?? person.email }, person.provedEmail)
      .catch((error: unknown) => {
        throw signUpRefusal(error, provider, call);
      });
    await this.identities.add(call, provider, person, account);
    return this.complete(call, provider, account);
  }

  private async profileOf(call: Call, { model, name, profile }: Provider, { claims }: Person): Promise<Values> {
    if (!profile) return {};
    return asObject(await call.run({ name: `${model.slug}'s profile of "${name}"`, model }, () => profile(claims)));
  }

  private complete(call: Call, { model, name }: Provider, account: Account): Promise<Outcome> {
    return this.signIn.complete(call, { model, account, strategy: name, depth: 0 });
  }
}
