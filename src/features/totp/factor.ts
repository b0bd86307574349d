import { Injectable } from '@nestjs/common';
import type { SecondFactor } from '../../accounts/contracts.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { Owner } from '../../credentials/account-rows.js';
import type { Call } from '../../runtime/call.js';
import { hasTotp } from './options.js';
import { TotpSecrets } from './secrets.js';

export const CODE_HINT = 'From the authenticator app, or a recovery code.';

/** What a sign-in asks of a user who has an authenticator app. */
@Injectable()
export class TotpFactor implements SecondFactor {
  readonly method = 'totp';
  readonly errors = { missing: 'TOTP_REQUIRED', wrong: 'TOTP_INVALID' } as const;
  readonly codeHint = CODE_HINT;

  constructor(
    private readonly secrets: TotpSecrets,
    private readonly audit: AuditTrail,
  ) {}

  isOffered(model: AuthModel): boolean {
    return hasTotp(model);
  }

  isOn(call: Call, owner: Owner): Promise<boolean> {
    return this.secrets.isEnabled(call, owner);
  }

  async spend(call: Call, owner: Owner, code: string): Promise<boolean> {
    const spent = await this.secrets.spend(call, owner, code);
    if (spent === 'recovery') await this.audit.record(call, 'totp.recovery-code-used', owner);
    return spent !== undefined;
  }
}
