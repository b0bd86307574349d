import { Injectable } from '@nestjs/common';
import { SignIn } from '../../accounts/sign-in/sign-in.js';
import { TICKET_STEP } from '../../accounts/sign-in/tickets.js';
import type { AuthModel } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { ADMINS_OF_USER, CONFIRM_ERRORS, confirmedOperation, signedInReply } from '../../http/openapi/accounts.js';
import { body } from '../../http/openapi/operation.js';
import { idOf } from '../../http/openapi/parameters.js';
import { described, listOf, object, TEXT, withMessage } from '../../http/openapi/schema.js';
import { TotpEnrolment } from './enrolment.js';
import { CODE_HINT } from './factor.js';
import { hasTotp } from './options.js';

@Injectable()
export class TotpEndpoints {
  constructor(
    private readonly enrolment: TotpEnrolment,
    private readonly signIn: SignIn,
    private readonly cookies: Cookies,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    const { enrolment, cookies } = this;
    const isOff = !hasTotp(model);
    return [
      on('totpLogin', 'POST /totp/login', {
        isOff,
        describe: (subject) => ({
          summary: 'Finish a sign-in with the second factor',
          description: 'For a sign-in that began with a provider or on a page, and left its step in a cookie.',
          caller: 'anyone',
          body: body(object({ code: described(TEXT, CODE_HINT) }), { code: '123456' }),
          reply: signedInReply(subject),
          errors: ['UNAUTHENTICATED', 'TOTP_INVALID', 'ACCOUNT_LOCKED', 'RATE_LIMITED'],
        }),
        run: async ({ call, res, body }) => {
          const tickets = cookies.readSteps(call.req, TICKET_STEP);
          const result = await this.signIn.withTicket(call, model, { tickets, data: body, depth: model.auth.depth });
          cookies.clearStep(res, TICKET_STEP);
          return { message: 'Authentication Passed', ...cookies.withToken(res, model, result) };
        },
      }),
      on('enrollTotp', 'POST /totp/enroll', {
        admitsRestricted: true,
        isOff,
        describe: () => ({
          summary: 'Start adding an authenticator app',
          ...confirmedOperation(model),
          reply: object({ secret: TEXT, uri: described(TEXT, 'An `otpauth:` address, to show as a QR code.') }),
          errors: [...CONFIRM_ERRORS, 'CONFLICT'],
        }),
        run: ({ call, body }) => enrolment.enroll(call, model, body),
      }),
      on('confirmTotp', 'POST /totp/confirm', {
        admitsRestricted: true,
        isOff,
        describe: () => ({
          summary: 'Turn the second factor on with a first code',
          caller: 'session',
          body: body(object({ code: TEXT }), { code: '123456' }),
          reply: object({ recoveryCodes: described(listOf(TEXT), 'Shown only this once. Each works one time.') }),
          errors: ['TOTP_INVALID', 'ACCOUNT_LOCKED'],
        }),
        run: ({ call, body }) => enrolment.confirm(call, model, body),
      }),
      on('disableTotp', 'POST /totp/disable', {
        isOff,
        describe: () => ({
          summary: 'Turn your second factor off',
          ...confirmedOperation(model),
          reply: withMessage(),
          errors: [...CONFIRM_ERRORS, 'LAST_SECOND_FACTOR'],
        }),
        run: async ({ call, body }) => {
          await enrolment.disable(call, model, body);
          return { message: 'Second factor turned off.' };
        },
      }),
      on('clearUserTotp', 'DELETE /:id/totp', {
        isOff,
        describe: () => ({
          summary: "Turn off another user's second factor",
          description: ADMINS_OF_USER,
          caller: 'session',
          parameters: [idOf(model)],
          reply: withMessage(),
        }),
        run: async ({ call, params }) => {
          await enrolment.clearFor(call, model, params.id);
          return { message: 'Second factor turned off.' };
        },
      }),
    ];
  }
}
