import { Injectable } from '@nestjs/common';
import { Factors } from '../../accounts/sign-in/factors.js';
import type { AuthModel } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { EMAIL_BODY, signedInReply, signInErrors, userShaping } from '../../http/openapi/accounts.js';
import { SIGN_UP_EMAIL } from '../../http/openapi/examples.js';
import { body } from '../../http/openapi/operation.js';
import { described, EMAIL, object, TEXT, withMessage } from '../../http/openapi/schema.js';
import { CodeSignIn } from './code-sign-in.js';
import { emailCodeOf } from './options.js';
import { CODE_HINT } from './proof.js';
import { CodeSending } from './sending.js';

@Injectable()
export class EmailCodeEndpoints {
  constructor(
    private readonly sending: CodeSending,
    private readonly signIn: CodeSignIn,
    private readonly factors: Factors,
    private readonly cookies: Cookies,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    return [
      on('sendEmailCode', 'POST /email-code', {
        describe: () => ({
          summary: 'Mail a code and a link to sign in with',
          description: 'The reply is the same for any address. The link needs the cookie that this reply sets.',
          caller: 'anyone',
          body: EMAIL_BODY,
          reply: withMessage(),
          errors: ['FORBIDDEN', 'RATE_LIMITED'],
        }),
        run: async ({ call, res, body }) => {
          await this.sending.toSignIn(call, res, model, body);
          return { message: 'Success' };
        },
      }),
      on('emailCodeLogin', 'POST /email-code/login', {
        describe: (subject) => {
          const factor = this.factors.offered(model);
          const needed = { email: EMAIL, emailCode: described(TEXT, CODE_HINT) };
          return {
            summary: 'Log in with a mailed code',
            description: 'Gives a token, and sets it as a cookie.',
            caller: 'anyone',
            parameters: userShaping(subject),
            body: body(object(needed, factor && { code: described(TEXT, factor.codeHint) }), {
              email: SIGN_UP_EMAIL,
              emailCode: '123456',
            }),
            reply: signedInReply(subject),
            errors: [
              'EMAIL_CODE_INVALID',
              ...(emailCodeOf(model).signUp ? (['FORBIDDEN'] as const) : []),
              ...signInErrors(model, factor),
            ],
          };
        },
        run: async ({ call, res, body, query }) => {
          const result = await this.signIn.withCode(call, model, { data: body, depth: query.depth });
          return { message: 'Authentication Passed', ...this.cookies.withToken(res, model, result) };
        },
      }),
    ];
  }
}
