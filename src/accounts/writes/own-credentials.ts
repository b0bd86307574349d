import { Injectable } from '@nestjs/common';
import { fieldAllows } from '../../access/field-access.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import { isStoredEmail } from '../../config/email-address.js';
import { type AuthModel, operationsOf } from '../../config/model.js';
import { convertValue } from '../../config/values.js';
import { accountField } from '../../credentials/account-rows.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, limitError, refusal, validationError } from '../../errors.js';
import { type ApiKeyEntry, ApiKeys } from '../../features/api-keys/key-store.js';
import { AccountMail } from '../../mail/account-mail.js';
import type { Call } from '../../runtime/call.js';
import { ownAccount, parseEntryId, requireFeature } from '../callers/requirements.js';
import { ApiKeyInput, EmailInput, parseInput } from '../inputs.js';
import { PasswordCheck } from '../passwords/password-check.js';
import { Writes } from './writes.js';

/** The scopes that a key can name. */
export function knownScopes({ runtime }: Call): string[] {
  return runtime.registry.models.flatMap((model) =>
    operationsOf(model).flatMap((operation) => (operation === 'unlock' ? [] : `${model.slug}:${operation}`)),
  );
}

/** A user's own password, email and named API keys. */
@Injectable()
export class OwnCredentials {
  constructor(
    private readonly writes: Writes,
    private readonly check: PasswordCheck,
    private readonly apiKeys: ApiKeys,
    private readonly mail: AccountMail,
    private readonly audit: AuditTrail,
  ) {}

  async changePassword(call: Call, model: AuthModel, given: unknown): Promise<void> {
    const { id } = ownAccount(call, model);
    requireFeature(model, 'local');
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

  /** With an `id` for the key, a request that is sent twice makes one key. */
  async createKey(
    outer: Call,
    model: AuthModel,
    data: unknown,
    id?: unknown,
  ): Promise<{ doc: ApiKeyEntry; key: string }> {
    const owner = ownAccount(outer, model);
    requireFeature(model, 'useAPIKey');
    const input = this.parseKey(outer, model, data);
    const keyId = id === undefined ? undefined : parseEntryId(id);
    return this.check.confirmed(outer, owner, data, async (call, account) => {
      if (account.enableAPIKey === false) throw new AuthError('FORBIDDEN', 'API keys are turned off for this user.');
      const max = call.runtime.settings.limits.limit;
      if ((await this.apiKeys.list(call, owner)).length >= max)
        throw limitError('limit', max, 'The number of API keys');
      const created = await this.apiKeys.create(call, owner, { ...input, id: keyId });
      if (!created) throw new AuthError('CONFLICT', 'This key was made already. If you did not copy it, revoke it.');
      await this.audit.record(call, 'api-key.created', owner, { key: created.doc.id, name: input.name });
      await this.mail.sendNotice(call, 'api-key', account.email);
      return created;
    });
  }

  listKeys(call: Call, model: AuthModel): Promise<ApiKeyEntry[]> {
    return this.apiKeys.list(call, ownAccount(call, model));
  }

  revokeKey(outer: Call, model: AuthModel, id: unknown): Promise<ApiKeyEntry> {
    const owner = ownAccount(outer, model);
    return outer.transaction(async (call) => {
      const [doc] = await this.apiKeys.revoke(call, owner, parseEntryId(id));
      if (!doc) throw new AuthError('NOT_FOUND');
      await this.audit.record(call, 'api-key.revoked', owner, { key: doc.id, name: doc.name });
      return doc;
    });
  }

  private parseKey(call: Call, model: AuthModel, data: unknown): Pick<ApiKeyInput, 'name' | 'expiresAt' | 'scopes'> {
    const { name, scopes, expiresAt: given } = parseInput(model, ApiKeyInput, data);
    // Unknown keys are ignored elsewhere. Here a slip would make a key with more rights than were asked for.
    const slip = Object.keys(dataOf(data)).find(
      (key) => /^(scope|expir)/i.test(key) && key !== 'scopes' && key !== 'expiresAt',
    );
    if (slip) throw validationError(model.slug, [{ path: slip, message: 'Use "scopes" or "expiresAt".' }]);
    const expiresAt = convertValue('date', given) as string | undefined;
    if (given !== undefined && !(expiresAt && Date.parse(expiresAt) > Date.now())) {
      throw validationError(model.slug, [
        { path: 'expiresAt', message: 'This value must be an ISO 8601 date in the future.' },
      ]);
    }
    const known = knownScopes(call);
    // Empty text counts as not given, which here would make a key with no limits.
    if (dataOf(data).scopes === '' || scopes?.some((scope) => !known.includes(scope))) {
      throw validationError(model.slug, [
        { path: 'scopes', message: `Each scope must be one of: ${known.join(', ')}.` },
      ]);
    }
    return { name, expiresAt, scopes: scopes && [...new Set(scopes)] };
  }
}
