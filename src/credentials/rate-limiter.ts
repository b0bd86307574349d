import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import { RateLimiterPostgres, RateLimiterRes } from 'rate-limiter-flexible';
import type { Call } from '../access/call.js';
import { Runtime } from '../access/runtime.js';
import type { AuthModel } from '../config/model.js';
import type { RateLimits } from '../config/types/options.js';
import type { ID } from '../config/types/request.js';
import { schemaOf } from '../database/schema/library-tables.js';
import { AuthError } from '../errors.js';
import { digest } from './tokens.js';

/** Kept apart, since anyone may send an id as an email, and would use up that user's allowance. */
type AccountKey = { email: string } | { id: ID };

/** Some proxies add the client's port, which is new for each connection. */
const WITH_PORT = /^(?:([\d.]+)|\[(.+)\])(?::\d+)?$/;

/** An IPv6 client usually holds a whole /64. */
function networkOf(given = ''): string {
  const ip = given.replace(WITH_PORT, '$1$2');
  if (!ipaddr.isValid(ip)) return ip;
  const address = ipaddr.process(ip);
  return address.toByteArray().slice(0, 8).join('.');
}

/** Counts in Postgres, so that all instances share one allowance. */
@Injectable()
export class RateLimiter {
  constructor(private readonly runtime: Runtime) {}

  /**
   * Counts one request against its address and, if given, an account. Call it outside the operation's transaction,
   * or a refusal would undo the count. Calls with no HTTP request behind them, and those of hooks, are not counted.
   */
  async count(call: Call, kind: 'password' | 'mail', model: AuthModel, account?: AccountKey): Promise<void> {
    const { http } = call;
    if (!http || call.trail.length > 0) return;
    await this.consume(`${kind}ByAddress`, networkOf(http.ip));
    if (!account) return;
    const key = 'email' in account ? `email ${account.email}` : `id ${account.id}`;
    await this.consume(`${kind}ByAccount`, `${model.slug} ${key}`);
  }

  private async consume(name: keyof RateLimits, key: string): Promise<void> {
    const { settings, db } = this.runtime;
    const limit = settings.rateLimits?.[name];
    if (!limit) return;
    const limiter = new RateLimiterPostgres({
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
    try {
      await limiter.consume(digest(key));
    } catch (error) {
      if (!(error instanceof RateLimiterRes)) throw error;
      const retryAfterSeconds = Math.max(Math.ceil(error.msBeforeNext / 1000), 1);
      throw new AuthError('RATE_LIMITED', undefined, { retryAfterSeconds, data: { limit: name } });
    }
  }
}
