import { Injectable } from '@nestjs/common';
import type { AuthModel, Field, Values } from '../../config/model.js';
import { isObject } from '../../config/values.js';
import { type Account, accountOf } from '../../credentials/account-rows.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { isSameSecret } from '../../credentials/tokens.js';
import { anyRow } from '../../database/read-rows.js';
import { EVERY_ROW } from '../../database/where/condition.js';
import { dataOf, depthOf } from '../../documents/options.js';
import { AuthError, refusal } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { requirePasswords } from '../callers/requirements.js';
import { Writes } from '../writes/writes.js';
import { orThrow, type SignedIn, SignIn } from './sign-in.js';

/** The first user passes no rules, but the data still comes from outside: hidden and library fields are dropped. */
function withoutHidden(fields: Field[], value: unknown): unknown {
  if (Array.isArray(value)) return value.map((row) => withoutHidden(fields, row));
  if (!isObject(value) || fields.length === 0) return value;
  const open = fields.filter(({ hidden, writers }) => (writers ? writers === 'admins' : !hidden));
  return Object.fromEntries(open.map((field) => [field.name, withoutHidden(field.fields, value[field.name])]));
}

@Injectable()
export class FirstUser {
  constructor(
    private readonly writes: Writes,
    private readonly signIn: SignIn,
    private readonly limiter: RateLimiter,
  ) {}

  exists(call: Call, model: AuthModel): Promise<boolean> {
    return anyRow(call.db, model, EVERY_ROW);
  }

  /** Whether `register` works with no setup token: on a developer's own machine only. */
  isOpen({ runtime }: Call): boolean {
    return runtime.urls.isLoopback && process.env.NODE_ENV !== 'production';
  }

  async register(
    outer: Call,
    model: AuthModel,
    given: { data: unknown; setupToken?: unknown; depth?: unknown },
  ): Promise<SignedIn> {
    requirePasswords(model);
    const input = dataOf(given.data);
    const depth = depthOf(outer, given.depth, model.auth.depth);
    await this.limiter.count(outer, 'password', model);
    await this.requireNone(outer, model);
    const { setupToken } = outer.runtime.settings;
    const hasToken = setupToken && typeof given.setupToken === 'string' && isSameSecret(given.setupToken, setupToken);
    if (!hasToken && !this.isOpen(outer)) throw new AuthError('SETUP_TOKEN_REQUIRED');
    const data = { ...(withoutHidden(model.fields, input) as Values), password: input.password ?? '', _verified: true };
    return outer.transaction(async (call) => {
      // Simultaneous attempts wait here, and then see the winner's row.
      await call.db.query('select pg_advisory_xact_lock(hashtext($1))', [`first-register ${model.table.name}`]);
      await this.requireNone(call, model);
      const trusted = call.with({ trusted: true, context: { firstRegister: true } });
      const { id } = await this.writes.create(trusted, model, { data, depth: 0 });
      const account = (await accountOf(call, { model, id })) as Account;
      return orThrow(await this.signIn.complete(call, { model, account, depth, strategy: 'local' }));
    });
  }

  private async requireNone(call: Call, model: AuthModel): Promise<void> {
    if (await this.exists(call, model)) throw refusal('FORBIDDEN', 'The first user already exists.');
  }
}
