import { Injectable } from '@nestjs/common';
import { Recovery } from '../../accounts/links/recovery.js';
import { Lockout } from '../../accounts/passwords/lockout.js';
import type { AuthModel } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { AuthError, refusal } from '../../errors.js';
import { nameBody, userShaping } from '../openapi/accounts.js';
import { examplePassword } from '../openapi/examples.js';
import { documentOf, newPassword } from '../openapi/field-schemas.js';
import { body } from '../openapi/operation.js';
import { inPath } from '../openapi/parameters.js';
import { object, TEXT, withMessage } from '../openapi/schema.js';
import { type Endpoint, ofCollection } from './endpoint.js';

const SUCCESS = { message: 'Success' };
const SAME_REPLY = 'The reply is the same for any address.';

/** Getting back into an account: the links in mail, and lifting a lock. */
@Injectable()
export class RecoveryEndpoints {
  constructor(
    private readonly recovery: Recovery,
    private readonly lockout: Lockout,
    private readonly cookies: Cookies,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    const { cookies } = this;
    return [
      on('forgotPassword', 'POST /forgot-password', {
        isOff: !model.auth.local,
        describe: () => ({
          summary: 'Mail a link to reset the password',
          description: SAME_REPLY,
          caller: 'anyone',
          body: nameBody(model),
          reply: withMessage(),
          errors: ['RATE_LIMITED'],
        }),
        run: async ({ call, body }) => {
          await this.recovery.forgotPassword(call, model, { data: body });
          return SUCCESS;
        },
      }),
      on('resetPassword', 'POST /reset-password', {
        isOff: !model.auth.local,
        describe: (subject) => ({
          summary: 'Set a new password with the token from the mail',
          description:
            'Ends every session and clears the lock. It signs the user in, unless they have a second factor.',
          caller: 'anyone',
          parameters: userShaping(subject),
          body: body(object({ token: TEXT, password: newPassword(model) }), {
            token: 'the last part of the link in the mail',
            password: examplePassword(model),
          }),
          reply: withMessage({}, { token: TEXT, user: documentOf(subject) }),
          errors: ['INVALID_TOKEN', 'RATE_LIMITED', 'OVERLOADED'],
        }),
        run: async ({ call, res, body, query }) => {
          const result = await this.recovery.resetPassword(call, model, { data: body, depth: query.depth });
          if (result) cookies.setToken(res, model, result);
          return { message: 'Password reset successfully.', token: result?.token, user: result?.user };
        },
      }),
      on('verify', 'POST /verify/:token', {
        isOff: !model.auth.verify,
        describe: () => ({
          summary: 'Verify an email address',
          caller: 'anyone',
          parameters: [inPath('token', TEXT, 'The last part of the link in the mail.')],
          description:
            'If the address was used to sign up with more than one password, none is kept. ' +
            'The reply then has a `resetToken` for `reset-password`.',
          reply: withMessage({}, { resetToken: TEXT }),
          errors: ['INVALID_TOKEN'],
        }),
        run: async ({ call, params }) => {
          const verified = await this.recovery.verify(call, model, params.token);
          if (!verified) throw new AuthError('INVALID_TOKEN', 'Verification token is invalid.');
          return {
            message: `Account verified successfully.${verified.resetToken ? ' Choose a password.' : ''}`,
            ...verified,
          };
        },
      }),
      on('resendVerification', 'POST /resend-verification', {
        isOff: !model.auth.verify,
        describe: () => ({
          summary: 'Mail a new verification link',
          description: SAME_REPLY,
          caller: 'anyone',
          body: nameBody(model),
          reply: withMessage(),
          errors: ['RATE_LIMITED'],
        }),
        run: async ({ call, body }) => {
          await this.recovery.resendVerification(call, model, body);
          return SUCCESS;
        },
      }),
      on('unlock', 'POST /unlock', {
        isOff: !model.auth.local,
        describe: () => ({
          summary: 'Unlock an account',
          description: 'Needs `access.unlock`.',
          caller: 'rules',
          body: nameBody(model),
          reply: withMessage(),
        }),
        run: async ({ call, body }) => {
          if (await this.lockout.unlock(call, model, body)) return SUCCESS;
          throw refusal('FORBIDDEN', 'No user has that email.');
        },
      }),
    ];
  }
}
