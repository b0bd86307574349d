import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import { RateLimiterPostgres, RateLimiterRes } from 'rate-limiter-flexible';
import type { AuthModel } from '../config/model.js';
import type { RateLimits } from '../config/types/options.js';
import type { ID } from '../config/types/request.js';
import { schemaOf } from '../database/schema/library-tables.js';
import { AuthError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { digest } from './tokens.js';

/** Kept apart, since anyone may send an id as an email, and would use up that user's allowance. */
export type AccountKey = { email: string } | { id: ID };

/** Some proxies add the client's port, which is new for each connection. */
const WITH_PORT = /^(?:([\d.]+)|\[(.+)\])(?::\d+)?$/;

/** An IPv6 client usually holds a whole /64. */
function networkOf(given = ''): string {
  const ip = given.replace(WITH_PORT, '$1$2');
  if (!ipaddr.isValid(ip)) return ip;
  const address = ipaddr.process(ip);
  return address.toByteArray().slice(0, 8).join('.');
}

type Allowance = [name: keyof RateLimits, key: string];

/** A call with no HTTP request behind it has none. */
function allowancesOf({ http }: Call, kind: 'password' | 'mail', model: AuthModel, account?: AccountKey): Allowance[] {
  if (!http) return [];
  const byAddress: Allowance = [`${kind}ByAddress`, networkOf(http.ip)];
  if (!account) return [byAddress];
  const key = 'email' in account ? `email ${account.email}` : `id ${account.id}`;
  return [byAddress, [`${kind}ByAccount`, `${model.slug} ${key}`]];
}

/** Counts in Postgres, so that all instances share one allowance. No rollback undoes a count. */
@Injectable()
export class RateLimiter {
  /** Counts one request against its address and, if given, an account. The calls that hooks make are no requests. */
  async count(call: Call, kind: 'password' | 'mail', model: AuthModel, account?: AccountKey): Promise<void> {
    if (call.trail.length > 0) return;
    for (const allowance of allowancesOf(call, kind, model, account)) await this.consume(call, allowance);
  }

  /** For a password that the host's code checks, perhaps once for each row of a write. A right one is given back. */
  async countIfWrong<T>(call: Call, model: AuthModel, account: AccountKey, check: () => Promise<T>): Promise<T> {
    const allowances = allowancesOf(call, 'password', model, account);
    for (const allowance of allowances) await this.consume(call, allowance);
    const result = await check();
    for (const [name, key] of allowances) await this.limiterFor(call, name)?.reward(digest(key));
    return result;
  }

  private async consume(call: Call, [name, key]: Allowance): Promise<void> {
    try {
      await this.limiterFor(call, name)?.consume(digest(key));
    } catch (error) {
      if (!(error instanceof RateLimiterRes)) throw error;
      const retryAfterSeconds = Math.max(Math.ceil(error.msBeforeNext / 1000), 1);
      throw new AuthError('RATE_LIMITED', undefined, { retryAfterSeconds, data: { limit: name } });
    }
  }

  private limiterFor({ runtime, isJoined }: Call, name: keyof RateLimits): RateLimiterPostgres | undefined {
    const limit = runtime.settings.rateLimits?.[name];
    if (!limit) return undefined;
    const db = isJoined ? runtime.db.aside : runtime.db;
    return new RateLimiterPostgres({
      storeType: 'pool',
      storeClient: {
        query: async ({ text, values }: { text: string; values: unknown[] }) => ({
          rows: await db.query(text, values, true),
        }),
      },
      schemaName: schemaOf(db.dataSource),
      tableName: 'nca_rate_limits',
      tableCreated: true,
      clearExpiredByTimeout: false,
      keyPrefix: name,
      points: limit.max,
      duration: limit.windowSeconds,
    });
  }
}
