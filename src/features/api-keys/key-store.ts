import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Bearer, Identifier } from '../../accounts/contracts.js';
import type { AuthModel } from '../../config/model.js';
import { accountColumn, OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import { digest, randomToken } from '../../credentials/tokens.js';
import { type UserLookup, userLookup } from '../../credentials/user-lookup.js';
import { decodeRow, ROW } from '../../database/columns.js';
import type { Queryable } from '../../database/database.js';
import type { Call } from '../../runtime/call.js';
import type { HttpRequest } from '../../runtime/http.js';
import { Runtime } from '../../runtime/runtime.js';

/** Tells a named key from a user's `apiKey`, and lets secret scanners spot one. */
export const NAMED_KEY_PREFIX = 'nca_';

export interface ApiKeyEntry {
  id: string;
  name: string;
  scopes: string[] | null;
  createdAt: Date;
  expiresAt: Date | null;
  lastUsedAt: Date | null;
}

const KEY_HEADER = /^(\S+) API-Key (.+)$/;
const ENTRY = 'id, name, scopes, created_at as "createdAt", expires_at as "expiresAt", last_used_at as "lastUsedAt"';
const UNEXPIRED = '(c.expires_at is null or c.expires_at > now())';
/** Use is recorded to the minute, so that a busy key does not turn every read into a write. */
const USE_IS_DUE = "(c.last_used_at is null or c.last_used_at < now() - interval '1 minute')";

/** Stores keys as digests, and finds whose key a request has. */
@Injectable()
export class ApiKeys implements Identifier {
  private readonly table: string;
  private readonly lookups = new Map<string, { model: AuthModel; single: UserLookup; named: UserLookup }>();

  constructor(private readonly runtime: Runtime) {
    const { db, registry } = runtime;
    const table = (this.table = db.tables.apiKeys);
    for (const model of registry.authModels.filter(({ auth }) => auth.useAPIKey)) {
      const key = `${ROW}.${accountColumn(model, 'apiKey')}`;
      this.lookups.set(model.slug, {
        model,
        single: userLookup(runtime, model, { key, where: `${key} = any($1)` }),
        named: userLookup(runtime, model, {
          table,
          key: 'c.digest',
          columns: `c.scopes as "$scopes", ${USE_IS_DUE} as "$useIsDue"`,
          where: `c.digest = any($1) and ${UNEXPIRED}`,
        }),
      });
    }
  }

  claims({ headers }: HttpRequest): boolean {
    return KEY_HEADER.test(headers.authorization ?? '');
  }

  async find({ headers }: HttpRequest, db?: Queryable): Promise<Bearer | undefined> {
    const [, slug = '', key = ''] = KEY_HEADER.exec(headers.authorization ?? '') ?? [];
    const lookup = this.lookups.get(slug);
    const row = await lookup?.[key.startsWith(NAMED_KEY_PREFIX) ? 'named' : 'single'](digest(key), db);
    if (!lookup || !row) return undefined;
    const stored = decodeRow(lookup.model, row);
    if (stored.enableAPIKey === false) return undefined;
    if (row.$useIsDue) {
      await (db ? this.runtime.db.aside : this.runtime.db).query(
        `update ${this.table} c set last_used_at = now() where digest = $1 and ${USE_IS_DUE}`,
        [row.$key],
      );
    }
    const scopes = (row.$scopes ?? undefined) as string[] | undefined;
    return { model: lookup.model, stored, strategy: 'api-key', scopes, isFromLookup: true };
  }

  /** Gives `undefined` if a key has the given `id` already. */
  async create(
    call: Call,
    owner: Owner,
    given: { id?: string; name: string; scopes?: string[]; expiresAt?: string },
  ): Promise<{ doc: ApiKeyEntry; key: string } | undefined> {
    const key = NAMED_KEY_PREFIX + randomToken();
    const [doc] = await call.db.query<ApiKeyEntry>(
      `insert into ${this.table} (collection, user_id, id, digest, name, scopes, expires_at)
       values ($1, $2, $3, $4, $5, $6, $7) on conflict (id) do nothing returning ${ENTRY}`,
      [...ownerKey(owner), given.id ?? randomUUID(), digest(key), given.name, given.scopes, given.expiresAt],
    );
    return doc && { doc, key };
  }

  list(call: Call, owner: Owner): Promise<ApiKeyEntry[]> {
    const text = `select ${ENTRY} from ${this.table} c where ${OWNED} and ${UNEXPIRED} order by created_at desc`;
    return call.db.query<ApiKeyEntry>(text, ownerKey(owner));
  }

  /** Revokes all of a user's named keys, or `only` one. */
  revoke(call: Call, owner: Owner, only?: string): Promise<ApiKeyEntry[]> {
    const text = `delete from ${this.table} where ${OWNED} and id = coalesce($3, id) returning ${ENTRY}`;
    return call.db.query<ApiKeyEntry>(text, [...ownerKey(owner), only]);
  }
}
