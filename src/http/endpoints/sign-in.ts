import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { Recovery } from '../../accounts/links/recovery.js';
import { Lockout } from '../../accounts/passwords/lockout.js';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { FirstUser } from '../../accounts/sign-in/first-user.js';
import { Login } from '../../accounts/sign-in/login.js';
import { type SignedIn, SignIn, TICKET_STEP } from '../../accounts/sign-in/sign-in.js';
import type { AuthModel } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { AuthError, refusal } from '../../errors.js';
import { below, type Endpoint } from './endpoint.js';

const SUCCESS = { message: 'Success' };

/** Payload's auth routes, and the two that belong with them. */
@Injectable()
export class SignInEndpoints {
  constructor(
    private readonly login: Login,
    private readonly signIn: SignIn,
    private readonly sessions: AccountSessions,
    private readonly recovery: Recovery,
    private readonly lockout: Lockout,
    private readonly firstUser: FirstUser,
    private readonly cookies: Cookies,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = below(`/${model.slug}`, model);
    const withCookie = (res: Response, result: SignedIn): SignedIn => {
      this.cookies.setToken(res, model, result);
      return result;
    };
    return [
      on('me', 'GET /me', async ({ call, query }) => ({
        ...(await this.sessions.me(call, model, query.depth)),
        message: 'Account',
      })),
      on('init', 'GET /init', async ({ call }) => ({ initialized: await this.firstUser.exists(call, model) })),
      on('firstRegister', 'POST /first-register', async ({ call, res, body, query }) => {
        const given = { data: body, depth: query.depth, setupToken: call.http?.headers['x-setup-token'] };
        return {
          message: 'Successfully registered first user.',
          ...withCookie(res, await this.firstUser.register(call, model, given)),
        };
      }),
      on('login', 'POST /login', async ({ call, res, body, query }) => {
        const result = await this.login.login(call, model, { data: body, depth: query.depth });
        return { message: 'Authentication Passed', ...withCookie(res, result) };
      }),
      on('totpLogin', 'POST /totp/login', async ({ call, res, body }) => {
        const tickets = this.cookies.readSteps(call.req, TICKET_STEP);
        const result = await this.signIn.withTicket(call, model, { tickets, data: body, depth: model.auth.depth });
        this.cookies.clearStep(res, TICKET_STEP);
        return { message: 'Authentication Passed', ...withCookie(res, result) };
      }),
      on('logout', 'POST /logout', async ({ call, res, query }) => {
        // The refusal of a logout with no session must not leave the cookie behind.
        if (call.identity?.model !== model) this.cookies.clearDeadToken(call, res, model);
        await this.sessions.logout(call, model, query.allSessions === 'true');
        this.cookies.clearToken(res, model);
        return { message: 'Logout successful.' };
      }),
      on('refresh', 'POST /refresh-token', async ({ call, res, query }) => {
        const { token, exp, user } = withCookie(res, await this.sessions.refresh(call, model, query.depth));
        return {
          message: 'Token refresh successful.',
          exp,
          refreshedToken: token,
          setCookie: true,
          strategy: 'local-jwt',
          user,
        };
      }),
      on('forgotPassword', 'POST /forgot-password', async ({ call, body }) => {
        await this.recovery.forgotPassword(call, model, { data: body });
        return SUCCESS;
      }),
      on('resetPassword', 'POST /reset-password', async ({ call, res, body, query }) => {
        const result = await this.recovery.resetPassword(call, model, { data: body, depth: query.depth });
        if (result) withCookie(res, result);
        return { message: 'Password reset successfully.', token: result?.token, user: result?.user };
      }),
      on('verify', 'POST /verify/:token', async ({ call, params }) => {
        const verified = await this.recovery.verify(call, model, params.token);
        if (!verified) throw new AuthError('INVALID_TOKEN', 'Verification token is invalid.');
        return {
          message: `Account verified successfully.${verified.resetToken ? ' Choose a password.' : ''}`,
          ...verified,
        };
      }),
      on('resendVerification', 'POST /resend-verification', async ({ call, body }) => {
        await this.recovery.resendVerification(call, model, body);
        return SUCCESS;
      }),
      on('unlock', 'POST /unlock', async ({ call, body }) => {
        if (await this.lockout.unlock(call, model, body)) return SUCCESS;
        throw refusal('FORBIDDEN', 'No user has that email.');
      }),
    ];
  }
}
