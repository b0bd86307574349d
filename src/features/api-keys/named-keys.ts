import { Injectable } from '@nestjs/common';
import { ArrayMaxSize, IsArray, IsOptional, IsString } from 'class-validator';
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
import { AuditTrail } from '../../audit/audit-trail.js';
import { type AuthModel, operationsOf } from '../../config/model.js';
import { convertValue } from '../../config/values.js';
import type { Owner } from '../../credentials/account-rows.js';
import { dataOf } from '../../documents/options.js';
import { AuthError, limitError, validationError } from '../../errors.js';
import { AccountMail } from '../../mail/account-mail.js';
import type { MailNotice } from '../../mail/templates.js';
import type { Call } from '../../runtime/call.js';
import { type ApiKeyEntry, ApiKeys } from './key-store.js';

class ApiKeyInput {
  @Text(100) name = '';
  @IsOptional() @Text(40) expiresAt: string | undefined = undefined;
  @IsOptional() @IsString({ each: true }) @ArrayMaxSize(1000) @IsArray() scopes: string[] | undefined = undefined;
}

export const KEY_MADE: MailNotice = {
  subject: 'A new API key was made',
  lead: 'An API key was added to your account.',
};

/** The scopes that a key can name. */
export function knownScopes({ runtime }: Call): string[] {
  return runtime.registry.models.flatMap((model) =>
    operationsOf(model).flatMap((operation) => (operation === 'unlock' ? [] : `${model.slug}:${operation}`)),
  );
}

/** The named keys that users make for themselves. */
@Injectable()
export class NamedKeys {
  constructor(
    private readonly check: PasswordCheck,
    private readonly apiKeys: ApiKeys,
    private readonly mail: AccountMail,
    private readonly audit: AuditTrail,
  ) {}

  /** With an `id` for the key, a request that is sent twice makes one key. */
  async create(outer: Call, model: AuthModel, data: unknown, id?: unknown): Promise<{ doc: ApiKeyEntry; key: string }> {
    const owner = ownAccount(outer, model);
    requireOption(model, 'useAPIKey');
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
      await this.mail.sendNotice(call, KEY_MADE, account.email);
      return created;
    });
  }

  list(call: Call, model: AuthModel): Promise<ApiKeyEntry[]> {
    return this.apiKeys.list(call, ownAccount(call, model));
  }

  revoke(call: Call, model: AuthModel, id: unknown): Promise<ApiKeyEntry> {
    refuseImpersonator(call);
    return this.end(call, ownAccount(call, model), id);
  }

  async listOf(call: Call, model: AuthModel, userId: unknown): Promise<ApiKeyEntry[]> {
    return this.apiKeys.list(call, await this.administered(call, model, userId));
  }

  async revokeOf(call: Call, model: AuthModel, userId: unknown, id: unknown): Promise<ApiKeyEntry> {
    return this.end(call, await this.administered(call, model, userId), id);
  }

  private administered(call: Call, model: AuthModel, userId: unknown): Promise<Owner> {
    requireOption(model, 'useAPIKey');
    refuseApiKey(call);
    return administeredAccount(call, model, userId);
  }

  private end(outer: Call, owner: Owner, id: unknown): Promise<ApiKeyEntry> {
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
      const message = expiresAt ? 'Choose a date in the future.' : 'This value must be an ISO 8601 date.';
      throw validationError(model.slug, [{ path: 'expiresAt', message }]);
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
