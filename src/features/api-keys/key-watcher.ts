import { Injectable } from '@nestjs/common';
import { refuseApiKey } from '../../accounts/callers/requirements.js';
import type { AccountWatcher } from '../../accounts/contracts.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { AuthModel, Stored, Values } from '../../config/model.js';
import type { Owner } from '../../credentials/account-rows.js';
import { digest } from '../../credentials/tokens.js';
import { validationError } from '../../errors.js';
import { AccountMail } from '../../mail/account-mail.js';
import type { Call } from '../../runtime/call.js';
import { ApiKeys, NAMED_KEY_PREFIX } from './key-store.js';
import { KEY_MADE } from './named-keys.js';

export const MIN_API_KEY_LENGTH = 16;

export const isUsableApiKey = (key: string): boolean =>
  key.length >= MIN_API_KEY_LENGTH && /^[!-~]+$/.test(key) && !key.startsWith(NAMED_KEY_PREFIX);

/** Looks after `apiKey` and `enableAPIKey` on a user's row, and ends named keys when the account's state asks for it. */
@Injectable()
export class KeyWatcher implements AccountWatcher {
  readonly secretFields = ['apiKey'];

  constructor(
    private readonly apiKeys: ApiKeys,
    private readonly mail: AccountMail,
    private readonly audit: AuditTrail,
  ) {}

  beforeChange(call: Call, model: AuthModel, changes: Values, stored?: Stored): void {
    const { apiKey, enableAPIKey } = changes;
    // A document read with `showHiddenFields` and written back holds the digest, not a new key.
    if (apiKey === stored?.apiKey) delete changes.apiKey;
    else if (typeof apiKey === 'string') {
      refuseApiKey(call);
      if (!isUsableApiKey(apiKey)) {
        const message = `Use ${MIN_API_KEY_LENGTH} or more random ASCII characters, not starting with ${NAMED_KEY_PREFIX}.`;
        throw validationError(model.slug, [{ path: 'apiKey', message }]);
      }
      changes.apiKey = digest(apiKey);
    }
    if (stored && (changes.apiKey === null || (enableAPIKey !== undefined && enableAPIKey !== stored.enableAPIKey)))
      refuseApiKey(call);
    if (enableAPIKey === false) changes.apiKey = null;
  }

  async afterChange(call: Call, owner: Owner, row: Stored, stored: Stored): Promise<void> {
    const { apiKeys, mail, audit } = this;
    if (row.apiKey !== stored.apiKey) {
      await audit.record(call, row.apiKey ? 'api-key.created' : 'api-key.revoked', owner);
      if (row.apiKey) await mail.sendNotice(call, KEY_MADE, stored.email);
    }
    // Turning keys on again must not revive one that leaked.
    if (row.enableAPIKey === false && stored.enableAPIKey !== false) {
      for (const { id, name } of await apiKeys.revoke(call, owner))
        await audit.record(call, 'api-key.revoked', owner, { key: id, name });
    }
  }

  async recovered(call: Call, owner: Owner): Promise<void> {
    await this.apiKeys.revoke(call, owner);
  }
}
