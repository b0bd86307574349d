import { Injectable } from '@nestjs/common';
import { IsOptional } from 'class-validator';
import { requireOption } from '../../accounts/callers/requirements.js';
import { EmailInput, parseInput, Text } from '../../accounts/inputs.js';
import { orThrow, SecondFactorRequired, type SignedIn, SignIn } from '../../accounts/sign-in/sign-in.js';
import { WaysIn } from '../../accounts/sign-in/ways-in.js';
import { Writes } from '../../accounts/writes/writes.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import { canonicalEmail } from '../../config/email-address.js';
import type { AuthModel } from '../../config/model.js';
import { findByEmail } from '../../credentials/account-emails.js';
import type { Account } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { depthOf } from '../../documents/options.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { type Addressee, CodeStore } from './code-store.js';
import { emailCodeOf } from './options.js';
import type { Asker } from './sending.js';

export const METHOD = 'email-code';

class CodeLoginInput extends EmailInput {
  @Text(64) emailCode = '';
  @IsOptional() @Text(64) code: string | undefined = undefined;
}

interface Claim {
  email: string;
  /** Gives the refusal, unless the code or link is right. */
  check(call: Call, to: Addressee): Promise<AuthError | undefined>;
  code?: string;
  depth: number;
  /** The caller goes on to the second factor with a ticket, which then takes the place of the code. */
  usesTicket?: boolean;
}

@Injectable()
export class CodeSignIn {
  constructor(
    private readonly store: CodeStore,
    private readonly signIn: SignIn,
    private readonly waysIn: WaysIn,
    private readonly writes: Writes,
    private readonly limiter: RateLimiter,
    private readonly audit: AuditTrail,
  ) {}

  async withCode(
    outer: Call,
    model: AuthModel,
    given: { data: unknown; depth?: unknown; usesTicket?: boolean },
  ): Promise<SignedIn> {
    requireOption(model, 'emailCode');
    const { email, emailCode, code } = parseInput(model, CodeLoginInput, given.data);
    const depth = depthOf(outer, given.depth, model.auth.depth);
    await this.limiter.count(outer, 'password', model, { email: canonicalEmail(email) });
    const check: Claim['check'] = (call, to) => this.store.tryCode(call, to, ['sign-in'], emailCode);
    return this.finish(outer, model, { email, check, code, depth, usesTicket: given.usesTicket });
  }

  /** Only in the browser that asked for the link, so that no mail scanner spends it. */
  async withLink(outer: Call, model: AuthModel, token: string, asker: Asker | undefined): Promise<SignedIn> {
    requireOption(model, 'emailCode');
    if (!asker) throw new AuthError('INVALID_TOKEN');
    // Not by account: a stranger's guesses must not keep the owner from their link.
    await this.limiter.count(outer, 'password', model);
    const { email, browser } = asker;
    const check: Claim['check'] = async (call, to) =>
      (await this.store.hasLink(call, to, { token, browser })) ? undefined : new AuthError('INVALID_TOKEN');
    return this.finish(outer, model, { email, check, depth: 0, usesTicket: true });
  }

  /** It does not spend the link. */
  async isLive(call: Call, model: AuthModel, token: string, { email, browser }: Asker): Promise<boolean> {
    const id = (await findByEmail(call, model, email))?.id;
    return this.store.hasLink(call, { model, email, id }, { token, browser });
  }

  private async finish(outer: Call, model: AuthModel, claim: Claim): Promise<SignedIn> {
    const { email, code, depth } = claim;
    const outcome = await outer.withInput(model, { email }).transaction(async (call) => {
      const found = await findByEmail(call, model, email, true);
      const to = { model, email, id: found?.id };
      const refused = await claim.check(call, to);
      if (refused) {
        await this.audit.record(call, 'login.failed', to, { reason: refused.code });
        return refused;
      }
      const account = found ? await this.waysIn.proveAddress(call, model, found) : await this.signUp(call, to);
      const result = await this.signIn.complete(call, { model, account, code, depth, strategy: METHOD });
      const isUsed = result instanceof SecondFactorRequired ? claim.usesTicket : !(result instanceof AuthError);
      if (isUsed) await this.store.spend(call, to);
      return result;
    });
    return orThrow(outcome);
  }

  private signUp(call: Call, { model, email }: Addressee): Promise<Account> {
    // The option may have gone since the code was sent.
    if (!emailCodeOf(model).signUp) throw new AuthError('EMAIL_CODE_INVALID');
    return this.writes.signUp(call, model, { email }, email);
  }
}
