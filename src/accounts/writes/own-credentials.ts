import { Injectable } from '@nestjs/common';
import { fieldAllows } from '../../access/field-access.js';
import { isStoredEmail } from '../../config/email-address.js';
import type { AuthModel } from '../../config/model.js';
import { accountField } from '../../credentials/account-rows.js';
import { dataOf } from '../../documents/options.js';
import { refusal, validationError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { ownAccount, requirePasswords } from '../callers/requirements.js';
import { EmailInput, parseInput } from '../inputs.js';
import { Writes } from './writes.js';

/** A user's own password and email. */
@Injectable()
export class OwnCredentials {
  constructor(private readonly writes: Writes) {}

  async changePassword(call: Call, model: AuthModel, given: unknown): Promise<void> {
    const { id } = ownAccount(call, model);
    requirePasswords(model);
    const { currentPassword, password = '' } = dataOf(given);
    await this.writes.update(call, model, { id, data: { currentPassword, password }, depth: 0 }, true);
  }

  /** With `verify` on, the new address counts once its link is used. */
  async changeEmail(call: Call, model: AuthModel, given: unknown): Promise<void> {
    const { id } = ownAccount(call, model);
    const { email } = parseInput(model, EmailInput, given);
    if (isStoredEmail(call.user?.email, email))
      throw validationError(model.slug, [{ path: 'email', message: 'This is your address already.' }]);
    const data = { email, currentPassword: dataOf(given).currentPassword };
    // Dropping the one field of this write would pass for success.
    const question = { model, field: accountField(model, 'email'), operation: 'update' } as const;
    const subject = { id, data, doc: call.user, siblingData: data, siblingDoc: call.user };
    if (!(await fieldAllows(call.withInput(model, data), question, subject)))
      throw refusal('FORBIDDEN', `${model.slug}.email.access.update: The rule denied it.`);
    await this.writes.update(call, model, { id, data, depth: 0 }, true);
  }
}
