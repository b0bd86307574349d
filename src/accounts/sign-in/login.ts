import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { barOn } from '../../credentials/account-bars.js';
import { accountOf, lockAccount, updateAccount } from '../../credentials/account-rows.js';
import { forgetFailures, isLocked } from '../../credentials/failed-attempts.js';
import { PasswordHasher } from '../../credentials/password-hasher.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { parseId } from '../../database/read-rows.js';
import { depthOf } from '../../documents/options.js';
import { AuthError } from '../../errors.js';
import { type Call, isCaller } from '../../runtime/call.js';
import { refuseImpersonator, requirePasswords } from '../callers/requirements.js';
import { LoginInput, OptionalCodeInput, parseInput, PasswordInput, UsernameLoginInput } from '../inputs.js';
import { allowanceOf, findByName, namesByUsername } from '../login-name.js';
import { limitKeyOf, PasswordCheck } from '../passwords/password-check.js';
import { Factors } from './factors.js';
import { orThrow, type SignedIn, SignIn } from './sign-in.js';

const MAX_TRIES = 3;

@Injectable()
export class Login {
  constructor(
    private readonly check: PasswordCheck,
    private readonly hasher: PasswordHasher,
    private readonly signIn: SignIn,
    private readonly factors: Factors,
    private readonly limiter: RateLimiter,
  ) {}

  async login(outer: Call, model: AuthModel, given: { data: unknown; depth?: unknown }): Promise<SignedIn> {
    requirePasswords(model);
    const input = namesByUsername(model, given.data, model.auth.username?.allowEmailLogin)
      ? parseInput(model, UsernameLoginInput, given.data)
      : parseInput(model, LoginInput, given.data);
    const depth = depthOf(outer, given.depth, model.auth.depth);
    const key = allowanceOf(input);
    const attempt = (): Promise<SignedIn> => this.attempt(outer, model, input, depth);
    if (outer.trail.length > 0) return this.limiter.countIfWrong(outer, model, key, attempt);
    await this.limiter.count(outer, 'password', model, key);
    return attempt();
  }

  private async attempt(
    outer: Call,
    model: AuthModel,
    input: LoginInput | UsernameLoginInput,
    depth: number,
  ): Promise<SignedIn> {
    const { password, code } = input;
    const name = 'email' in input ? { email: input.email } : { username: input.username };
    // The hash can change under a login. After another login's rehash the password is still right; after a reset it is not.
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const found = await findByName(outer, model, name, { allowsEmail: model.auth.username?.allowEmailLogin });
      const { id, hash = '' } = await this.check.verify(outer, model, found, password, 'INVALID_CREDENTIALS');
      const newHash = this.hasher.isCurrent(hash) ? undefined : await this.hasher.hash(password);
      const result = await outer.withInput(model, name).transaction(async (call) => {
        let account = await lockAccount(call, { model, id });
        if (account?.hash !== hash) return undefined;
        if (newHash) account = await updateAccount(call, { model, id }, { hash: newHash, salt: null });
        return account && this.signIn.complete(call, { model, account, code, depth, strategy: 'local' });
      });
      if (result) return orThrow(result);
    }
    throw new AuthError('INVALID_CREDENTIALS');
  }

  /** Signs in a user whose first factor the host has checked. */
  async vouchedFor(
    outer: Call,
    model: AuthModel,
    given: { id: unknown; code?: unknown; depth?: unknown },
  ): Promise<SignedIn> {
    const id = parseId(model, given.id);
    // A route that renews its caller's token must not turn an impersonation into the user's own session.
    if (isCaller(outer, { model, id })) refuseImpersonator({ user: outer.user, trusted: false });
    const depth = depthOf(outer, given.depth, model.auth.depth);
    const { code } = parseInput(model, OptionalCodeInput, { code: given.code });
    const attempt = async (): Promise<SignedIn> =>
      orThrow(
        await outer.transaction(async (call) => {
          const account = await lockAccount(call, { model, id });
          if (!account) throw new AuthError('NOT_FOUND');
          return this.signIn.complete(call, { model, account, code, depth, strategy: 'host' });
        }),
      );
    return code === undefined ? attempt() : this.limiter.countIfWrong(outer, model, { id }, attempt);
  }

  /** Checks a user's password under the lockout, and starts no session. */
  async authenticate(outer: Call, model: AuthModel, id: ID, given: unknown): Promise<void> {
    requirePasswords(model);
    const { password } = parseInput(model, PasswordInput, { password: given });
    const account = await accountOf(outer, { model, id });
    const key = account ? limitKeyOf(account) : { id };
    await this.limiter.countIfWrong(outer, model, key, () =>
      this.check.verify(outer, model, account, password, 'INVALID_CREDENTIALS'),
    );
    await outer.transaction(async (call) => {
      await lockAccount(call, { model, id });
      if (await isLocked(call, { model, id })) throw new AuthError('ACCOUNT_LOCKED');
      const bar = await barOn(call, { model, id });
      if (bar) throw new AuthError(bar);
      // With a second factor, a right password alone must not give more guesses at the code.
      if (!this.factors.offered(model)) await forgetFailures(call, { model, id });
    });
  }
}
