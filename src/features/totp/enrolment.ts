import { Injectable } from '@nestjs/common';
import { administeredAccount, ownAccount, refuseApiKey, requireOption } from '../../accounts/callers/requirements.js';
import { CodeInput, parseInput } from '../../accounts/inputs.js';
import { Lockout } from '../../accounts/passwords/lockout.js';
import { PasswordCheck } from '../../accounts/passwords/password-check.js';
import { orThrow } from '../../accounts/sign-in/sign-in.js';
import { WaysIn } from '../../accounts/sign-in/ways-in.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { Owner } from '../../credentials/account-rows.js';
import { isLocked } from '../../credentials/failed-attempts.js';
import { AuthError } from '../../errors.js';
import type { MailNotice } from '../../mail/templates.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { TotpSecrets } from './secrets.js';

const TURNED_ON: MailNotice = {
  subject: 'Two-step sign-in was turned on',
  lead: 'An authenticator app was added to your account.',
};
const TURNED_OFF: MailNotice = {
  subject: 'Two-step sign-in was turned off',
  lead: 'The authenticator app was removed from your account.',
};

/** Turning TOTP on and off. `TotpFactor` takes the codes of a sign-in. */
@Injectable()
export class TotpEnrolment {
  constructor(
    private readonly secrets: TotpSecrets,
    private readonly check: PasswordCheck,
    private readonly lockout: Lockout,
    private readonly waysIn: WaysIn,
    private readonly audit: AuditTrail,
  ) {}

  isEnabled(call: Call, model: AuthModel): Promise<boolean> {
    return this.secrets.isEnabled(call, ownAccount(call, model));
  }

  enroll(outer: Call, model: AuthModel, data: unknown): Promise<{ secret: string; uri: string }> {
    const owner = this.own(outer, model);
    return this.check.confirmed(outer, owner, data, async (call, account) => {
      const enrolment = await this.secrets.begin(call, owner, account.email ?? String(account.id));
      if (!enrolment) throw new AuthError('CONFLICT', 'A second factor is already on. Turn it off first.');
      await this.waysIn.requireEnrollable(call, model, account);
      return enrolment;
    });
  }

  async confirm(outer: Call, model: AuthModel, data: unknown): Promise<{ recoveryCodes: string[] }> {
    const owner = this.own(outer, model);
    const { code } = parseInput(model, CodeInput, data);
    return orThrow(
      await this.waysIn.change(outer, owner, TURNED_ON, async (call) => {
        if (await isLocked(call, owner)) throw new AuthError('ACCOUNT_LOCKED');
        const recoveryCodes = await this.secrets.confirm(call, owner, code);
        if (!recoveryCodes) return this.lockout.countFailure(call, owner, 'TOTP_INVALID');
        await this.audit.record(call, 'totp.enabled', owner);
        return { recoveryCodes };
      }),
    );
  }

  disable(outer: Call, model: AuthModel, data: unknown): Promise<void> {
    const owner = this.own(outer, model);
    return this.check.confirmed(outer, owner, data, (call) => this.remove(call, owner));
  }

  /** For a user who lost both the app and the recovery codes. */
  async clearFor(outer: Call, model: AuthModel, userId: unknown): Promise<void> {
    requireOption(model, 'totp');
    refuseApiKey(outer);
    const owner = await administeredAccount(outer, model, userId);
    if (isCaller(outer, owner)) throw new AuthError('FORBIDDEN', 'Turn off your own second factor with your password.');
    await this.remove(outer, owner);
  }

  private own(call: Call, model: AuthModel): Owner {
    requireOption(model, 'totp');
    return ownAccount(call, model);
  }

  private async remove(outer: Call, owner: Owner): Promise<void> {
    await this.waysIn.change(outer, owner, TURNED_OFF, async (call) => {
      const wasOn = await this.secrets.remove(call, owner);
      if (wasOn) await this.audit.record(call, 'totp.disabled', owner);
      return wasOn;
    });
  }
}
