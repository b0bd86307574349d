import { Injectable } from '@nestjs/common';
import type { Accepted, Proof } from '../../accounts/contracts.js';
import { parseInput, Text } from '../../accounts/inputs.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { Account } from '../../credentials/account-rows.js';
import type { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { METHOD } from './code-sign-in.js';
import { CodeStore } from './code-store.js';
import { hasEmailCode } from './options.js';

export const CODE_HINT = 'The six digits from the mail.';

class ProofInput {
  @Text(64) emailCode = '';
}

/** Lets `confirm` take a code that was sent to the caller's own address. */
@Injectable()
export class CodeProof implements Proof {
  readonly field = 'emailCode';
  readonly type = 'string';
  readonly hint = CODE_HINT;
  readonly method = METHOD;

  constructor(
    private readonly store: CodeStore,
    private readonly audit: AuditTrail,
  ) {}

  isOffered(model: AuthModel): boolean {
    return hasEmailCode(model);
  }

  async check(call: Call, model: AuthModel, { id, email }: Account, given: unknown): Promise<Accepted | AuthError> {
    const { emailCode } = parseInput(model, ProofInput, { emailCode: given });
    const to = { model, id, email: email ?? '' };
    const refused = await this.store.tryCode(call, to, ['confirm', 'sign-in'], emailCode);
    if (refused) await this.audit.record(call, 'login.failed', to, { reason: refused.code });
    return refused ?? { spend: () => this.store.spend(call, to) };
  }
}
