import type { AuthModel } from '../../config/model.js';
import { documentOf } from './document-operations.js';
import { createExample, examplePassword, FIRST_EMAIL, SIGN_UP_EMAIL } from './examples.js';
import { modelSchema, newPassword } from './field-schemas.js';
import { body, type Operations, type Parameter, type Subject } from './operation.js';
import { inPath, inQuery, shaping } from './parameters.js';
import { described, EMAIL, FLAG, nullable, object, PASSWORD, type Schema, TEXT, WHOLE, withMessage } from './schema.js';

const EXP = described(WHOLE, 'When the token expires, in epoch seconds.');
const CODE = described(TEXT, 'From the authenticator app, or a recovery code.');
const EMAIL_BODY = body(object({ email: EMAIL }), { email: SIGN_UP_EMAIL });
const SAME_REPLY = 'The reply is the same for any address.';
const SETUP_TOKEN: Parameter = {
  name: 'X-Setup-Token',
  in: 'header',
  required: false,
  schema: TEXT,
  description: 'The setup token. It is not needed when the server is on loopback and not in production.',
};

const signedIn = (subject: Subject): Schema => withMessage({ token: TEXT, exp: EXP, user: documentOf(subject) });
const userShaping = (subject: Subject<AuthModel>): Parameter[] => shaping(subject, subject.model.auth.depth);

export const SIGN_IN_OPERATIONS: Operations<AuthModel> = {
  me: (subject) => ({
    summary: 'Read the signed-in user',
    description: '`user` is null when nobody of this collection is signed in.',
    caller: 'rules',
    parameters: userShaping(subject),
    reply: withMessage(
      { user: nullable(documentOf(subject)) },
      { collection: TEXT, strategy: TEXT, exp: EXP, token: TEXT },
    ),
  }),
  init: () => ({
    summary: 'Tell whether the first user exists',
    caller: 'anyone',
    reply: object({ initialized: FLAG }),
  }),
  firstRegister: (subject) => ({
    summary: 'Register the first user',
    description: 'Works only while the collection is empty. The user is verified and signed in.',
    caller: 'anyone',
    parameters: [SETUP_TOKEN, ...userShaping(subject)],
    body: body(modelSchema(subject.components, subject.model, 'Create'), createExample(subject.model, FIRST_EMAIL)),
    reply: signedIn(subject),
    errors: ['FORBIDDEN', 'SETUP_TOKEN_REQUIRED', 'RATE_LIMITED', 'OVERLOADED'],
  }),
  login: (subject) => {
    const { auth } = subject.model;
    const password = examplePassword(subject.model);
    return {
      summary: 'Log in',
      description: 'Gives a token, and sets it as a cookie.',
      caller: 'anyone',
      parameters: userShaping(subject),
      body: {
        schema: object({ email: EMAIL, password: PASSWORD }, auth.totp && { code: CODE }),
        examples: {
          'The user who signed up': { email: SIGN_UP_EMAIL, password },
          'The first user': { email: FIRST_EMAIL, password },
        },
      },
      reply: signedIn(subject),
      errors: [
        ...(['INVALID_CREDENTIALS', 'ACCOUNT_LOCKED', 'REJECTED', 'RATE_LIMITED', 'OVERLOADED'] as const),
        ...(auth.verify ? (['EMAIL_NOT_VERIFIED'] as const) : []),
        ...(auth.totp ? (['TOTP_REQUIRED', 'TOTP_INVALID'] as const) : []),
      ],
    };
  },
  totpLogin: (subject) => ({
    summary: 'Finish a sign-in with the second factor',
    description: 'For a sign-in that began with a provider or on a page, and left its step in a cookie.',
    caller: 'anyone',
    body: body(object({ code: CODE }), { code: '123456' }),
    reply: signedIn(subject),
    errors: ['UNAUTHENTICATED', 'TOTP_INVALID', 'ACCOUNT_LOCKED', 'RATE_LIMITED'],
  }),
  logout: () => ({
    summary: 'Log out',
    caller: 'session',
    parameters: [inQuery('allSessions', FLAG, 'Ends every session of the user.')],
    reply: withMessage(),
    errors: ['NO_USER'],
  }),
  refresh: (subject) => ({
    summary: 'Extend the session and get a new token',
    caller: 'session',
    parameters: userShaping(subject),
    reply: withMessage({ refreshedToken: TEXT, exp: EXP, setCookie: FLAG, strategy: TEXT, user: documentOf(subject) }),
  }),
  forgotPassword: () => ({
    summary: 'Mail a link to reset the password',
    description: SAME_REPLY,
    caller: 'anyone',
    body: EMAIL_BODY,
    reply: withMessage(),
    errors: ['RATE_LIMITED'],
  }),
  resetPassword: (subject) => ({
    summary: 'Set a new password with the token from the mail',
    description: 'Ends every session and clears the lock. It signs the user in, unless they have a second factor.',
    caller: 'anyone',
    parameters: userShaping(subject),
    body: body(object({ token: TEXT, password: newPassword(subject.model) }), {
      token: 'the last part of the link in the mail',
      password: examplePassword(subject.model),
    }),
    reply: withMessage({}, { token: TEXT, user: documentOf(subject) }),
    errors: ['INVALID_TOKEN', 'RATE_LIMITED', 'OVERLOADED'],
  }),
  verify: () => ({
    summary: 'Verify an email address',
    caller: 'anyone',
    parameters: [inPath('token', TEXT, 'The last part of the link in the mail.')],
    description:
      'If the address was used to sign up with more than one password, none is kept. ' +
      'The reply then has a `resetToken` for `reset-password`.',
    reply: withMessage({}, { resetToken: TEXT }),
    errors: ['INVALID_TOKEN'],
  }),
  resendVerification: () => ({
    summary: 'Mail a new verification link',
    description: SAME_REPLY,
    caller: 'anyone',
    body: EMAIL_BODY,
    reply: withMessage(),
    errors: ['RATE_LIMITED'],
  }),
  unlock: () => ({
    summary: 'Unlock an account',
    description: 'Needs `access.unlock`.',
    caller: 'rules',
    body: EMAIL_BODY,
    reply: withMessage(),
  }),
  providerStart: () => ({
    summary: 'Start a sign-in with a provider',
    description: 'Open it in a browser. It redirects to the provider.',
    caller: 'anyone',
    status: 302,
  }),
  providerCallback: () => ({
    summary: 'Finish a sign-in with a provider',
    description: 'The provider sends the browser here. It redirects, with `?error=<code>` after a refusal.',
    caller: 'anyone',
    status: 302,
  }),
};
