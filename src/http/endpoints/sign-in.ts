import { Injectable } from '@nestjs/common';
import type { SecondFactor } from '../../accounts/contracts.js';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { Factors } from '../../accounts/sign-in/factors.js';
import { FirstUser } from '../../accounts/sign-in/first-user.js';
import { Login } from '../../accounts/sign-in/login.js';
import { WayBack } from '../../accounts/sign-in/way-back.js';
import type { AuthModel, Values } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { selector } from '../../documents/select.js';
import type { ErrorCode } from '../../errors.js';
import { EXP, signedInReply, signInErrors, tokenAs, userShaping } from '../openapi/accounts.js';
import { createExample, examplePassword, FIRST_EMAIL, SIGN_UP_EMAIL, usernameOf } from '../openapi/examples.js';
import { documentOf, modelSchema } from '../openapi/field-schemas.js';
import { body, type Operation, type Parameter } from '../openapi/operation.js';
import { inQuery } from '../openapi/parameters.js';
import {
  described,
  EMAIL,
  FLAG,
  nullable,
  object,
  PASSWORD,
  type Properties,
  TEXT,
  withMessage,
} from '../openapi/schema.js';
import { type Endpoint, ofCollection } from './endpoint.js';

const SETUP_HEADER: Parameter = {
  name: 'X-Setup-Token',
  in: 'header',
  required: false,
  schema: TEXT,
  description: 'The setup token. It is not needed when the server is on loopback and not in production.',
};

function loginBody(model: AuthModel, factor?: SecondFactor): Operation['body'] {
  const { username } = model.auth;
  const name: Properties = username ? { username: TEXT } : { email: EMAIL };
  const code = factor && { code: described(TEXT, factor.codeHint) };
  const schema = username?.allowEmailLogin
    ? object({ password: PASSWORD }, { ...name, email: EMAIL, ...code })
    : object({ ...name, password: PASSWORD }, code);
  const example = (email: string): Values => ({
    ...(username ? { username: usernameOf(email) } : { email }),
    password: examplePassword(model),
  });
  return {
    schema,
    examples: { 'The user who signed up': example(SIGN_UP_EMAIL), 'The first user': example(FIRST_EMAIL) },
  };
}

function loginErrors(model: AuthModel, factor?: SecondFactor): ErrorCode[] {
  const errors: ErrorCode[] = ['INVALID_CREDENTIALS', 'OVERLOADED', ...signInErrors(model, factor)];
  return model.auth.verify ? [...errors, 'EMAIL_NOT_VERIFIED'] : errors;
}

/** The way in and the way out. */
@Injectable()
export class SignInEndpoints {
  constructor(
    private readonly login: Login,
    private readonly factors: Factors,
    private readonly sessions: AccountSessions,
    private readonly firstUser: FirstUser,
    private readonly cookies: Cookies,
    private readonly wayBack: WayBack,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    const { cookies } = this;
    return [
      on('me', 'GET /me', {
        admitsRestricted: true,
        describe: (subject) => ({
          summary: 'Read the signed-in user',
          description: '`user` is null when nobody of this collection is signed in.',
          caller: 'rules',
          parameters: userShaping(subject),
          reply: withMessage(
            { user: nullable(documentOf(subject)) },
            { collection: TEXT, strategy: TEXT, exp: EXP, token: TEXT },
          ),
        }),
        run: async ({ call, query }) => {
          const trim = selector(call, model, query.select);
          const reply = await this.sessions.me(call, model, query.depth);
          return { ...reply, user: trim(reply.user), message: 'Account' };
        },
      }),
      on('init', 'GET /init', {
        describe: () => ({
          summary: 'Tell whether the first user exists',
          caller: 'anyone',
          reply: object({ initialized: FLAG }),
        }),
        run: async ({ call }) => ({ initialized: await this.firstUser.exists(call, model) }),
      }),
      on('firstRegister', 'POST /first-register', {
        isOff: !model.auth.local,
        describe: (subject) => ({
          summary: 'Register the first user',
          description: 'Works only while the collection is empty. The user is verified and signed in.',
          caller: 'anyone',
          parameters: [SETUP_HEADER, ...userShaping(subject)],
          body: body(modelSchema(subject.components, model, 'Create'), createExample(model, FIRST_EMAIL)),
          reply: signedInReply(subject),
          errors: ['FORBIDDEN', 'SETUP_TOKEN_REQUIRED', 'RATE_LIMITED', 'OVERLOADED'],
        }),
        run: async ({ call, res, body, query }) => {
          const given = { data: body, depth: query.depth, setupToken: call.http?.headers['x-setup-token'] };
          return {
            message: 'Successfully registered first user.',
            ...cookies.withToken(res, model, await this.firstUser.register(call, model, given)),
          };
        },
      }),
      on('login', 'POST /login', {
        isOff: !model.auth.local,
        describe: (subject) => ({
          summary: 'Log in',
          description: 'Gives a token, and sets it as a cookie.',
          caller: 'anyone',
          parameters: userShaping(subject),
          body: loginBody(model, this.factors.offered(model)),
          reply: signedInReply(subject),
          errors: loginErrors(model, this.factors.offered(model)),
        }),
        run: async ({ call, res, body, query }) => {
          const result = await this.login.login(call, model, { data: body, depth: query.depth });
          return { message: 'Authentication Passed', ...cookies.withToken(res, model, result) };
        },
      }),
      on('logout', 'POST /logout', {
        admitsRestricted: true,
        describe: () => ({
          summary: 'Log out',
          caller: 'session',
          parameters: [inQuery('allSessions', FLAG, 'Ends every session of the user.')],
          reply: withMessage(),
          errors: ['NO_USER'],
        }),
        run: async ({ call, res, query }) => {
          // The refusal of a logout with no session must not leave the cookie behind.
          if (call.identity?.model !== model) cookies.clearDeadToken(call, res, model);
          await this.sessions.logout(call, model, query.allSessions === 'true');
          await this.wayBack.afterLogout(call, res, model);
          return { message: 'Logout successful.' };
        },
      }),
      on('refresh', 'POST /refresh-token', {
        describe: (subject) => ({
          summary: 'Extend the session and get a new token',
          caller: 'session',
          parameters: userShaping(subject),
          reply: withMessage({
            ...tokenAs('refreshedToken', model),
            exp: EXP,
            setCookie: FLAG,
            strategy: TEXT,
            user: documentOf(subject),
          }),
        }),
        run: async ({ call, res, query }) => {
          const { token, exp, user } = cookies.withToken(
            res,
            model,
            await this.sessions.refresh(call, model, query.depth),
          );
          return {
            message: 'Token refresh successful.',
            exp,
            refreshedToken: token,
            setCookie: true,
            strategy: 'local-jwt',
            user,
          };
        },
      }),
    ];
  }
}
