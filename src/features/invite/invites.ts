import { Injectable } from '@nestjs/common';
import { requireAdmin } from '../../access/evaluate.js';
import { requirePasswords } from '../../accounts/callers/requirements.js';
import { Writes } from '../../accounts/writes/writes.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel } from '../../config/model.js';
import type { Document } from '../../config/types/request.js';
import { updateAccount } from '../../credentials/account-rows.js';
import { linkValues } from '../../credentials/links.js';
import { randomToken } from '../../credentials/tokens.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, REQUIRED, validationError } from '../../errors.js';
import { AccountMail } from '../../mail/account-mail.js';
import type { Call } from '../../runtime/call.js';

const LINK_SECONDS = 7 * 86_400;

/** Makes a user who has no password, and mails them a reset link with which to choose one. */
@Injectable()
export class Invites {
  constructor(
    private readonly writes: Writes,
    private readonly mail: AccountMail,
    private readonly audit: AuditTrail,
  ) {}

  async requireInviter(call: Call, model: AuthModel): Promise<void> {
    await requireAdmin(call);
    requirePasswords(model);
    if (!call.runtime.settings.email)
      throw new AuthError('FEATURE_DISABLED', 'Inviting is turned off: the app has no "email" option.');
  }

  async invite(outer: Call, model: AuthModel, given: { data: unknown; depth?: unknown }): Promise<Document> {
    await this.requireInviter(outer, model);
    const { data, depth } = given;
    if (dataOf(data).password !== undefined)
      throw validationError(model.slug, [{ path: 'password', message: 'An invited user chooses their own password.' }]);
    // The context tells hooks and the reset mail's generators what this is.
    const inviting = outer.with({ context: { ...outer.context, invite: true } });
    return inviting.transaction(async (call) => {
      const doc = await this.writes.create(call, model, { data, depth }, { isInvited: true });
      const [token, owner] = [randomToken(), { model, id: doc.id }];
      const user = await updateAccount(call, owner, await linkValues(call, 'reset', token, LINK_SECONDS));
      if (!user?.email) throw validationError(model.slug, [{ path: 'email', message: REQUIRED }]);
      await this.mail.sendLink(call, model, { kind: 'reset', wording: 'invite', token, user, to: user.email });
      await this.audit.record(call, 'account.invited', owner);
      return doc;
    }, 'write');
  }
}
