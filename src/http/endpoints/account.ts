import { Injectable } from '@nestjs/common';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { OwnCredentials } from '../../accounts/writes/own-credentials.js';
import type { AuthModel } from '../../config/model.js';
import { ADMINS_OF_USER, confirmedOperation } from '../openapi/accounts.js';
import { examplePassword } from '../openapi/examples.js';
import { newPassword } from '../openapi/field-schemas.js';
import type { Subject } from '../openapi/operation.js';
import { idOf, inPath } from '../openapi/parameters.js';
import {
  DATE,
  EMAIL,
  FLAG,
  listOf,
  nullable,
  object,
  type Schema,
  TEXT,
  UUID,
  WHOLE,
  withMessage,
} from '../openapi/schema.js';
import { type Endpoint, ofCollection } from './endpoint.js';

const sessionList = ({ components }: Subject): Schema => {
  const session = components.ref('AuthSessionEntry', () =>
    object({
      ...{ id: UUID, current: FLAG, strategy: TEXT, ip: nullable(TEXT), userAgent: nullable(TEXT) },
      ...{ createdAt: DATE, expiresAt: DATE },
    }),
  );
  return object({ docs: listOf(session) });
};

/** Credentials and sessions: one's own, and for admins those of others. */
@Injectable()
export class AccountEndpoints {
  constructor(
    private readonly credentials: OwnCredentials,
    private readonly sessions: AccountSessions,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    const { credentials, sessions } = this;
    return [
      on('changePassword', 'POST /change-password', {
        isOff: !model.auth.local,
        describe: () => ({
          summary: 'Change your password',
          description: 'Ends your other sessions.',
          ...confirmedOperation(
            model,
            { password: examplePassword(model, 'another long password') },
            { password: newPassword(model) },
          ),
          reply: withMessage(),
        }),
        run: async ({ call, body }) => {
          await credentials.changePassword(call, model, body);
          return { message: 'Password changed successfully.' };
        },
      }),
      on('changeEmail', 'POST /change-email', {
        describe: () => ({
          summary: 'Change your email address',
          description: model.auth.verify && 'The new address counts once the link sent to it has been used.',
          ...confirmedOperation(model, { email: 'new-address@example.com' }, { email: EMAIL }),
          reply: withMessage(),
        }),
        run: async ({ call, body }) => {
          await credentials.changeEmail(call, model, body);
          return {
            message: model.auth.verify ? 'Follow the link sent to the new address.' : 'Email changed successfully.',
          };
        },
      }),
      on('listSessions', 'GET /sessions', {
        describe: (subject) => ({ summary: 'List your sessions', caller: 'session', reply: sessionList(subject) }),
        run: async ({ call }) => ({ docs: await sessions.listOwn(call, model) }),
      }),
      on('endSession', 'DELETE /sessions/:id', {
        describe: () => ({
          summary: 'End one of your sessions',
          caller: 'session',
          parameters: [inPath('id', UUID, "The session's id.")],
          reply: withMessage(),
        }),
        run: async ({ call, params }) => {
          await sessions.endOwn(call, model, params.id);
          return { message: 'Session ended.' };
        },
      }),
      on('listUserSessions', 'GET /:id/sessions', {
        describe: (subject) => ({
          summary: "List a user's sessions",
          description: ADMINS_OF_USER,
          caller: 'admin',
          parameters: [idOf(model)],
          reply: sessionList(subject),
        }),
        run: async ({ call, params }) => ({
          docs: await sessions.listOf(call, model, params.id),
        }),
      }),
      on('endUserSession', 'DELETE /:id/sessions/:sessionId', {
        yields: true,
        describe: () => ({
          summary: "End one of a user's sessions",
          description: ADMINS_OF_USER,
          caller: 'admin',
          parameters: [idOf(model), inPath('sessionId', UUID, "The session's id.")],
          reply: withMessage(),
        }),
        run: async ({ call, params }) => {
          await sessions.endOneOf(call, model, params.id, params.sessionId);
          return { message: 'Session ended.' };
        },
      }),
      on('endUserSessions', 'DELETE /:id/sessions', {
        describe: () => ({
          summary: "End a user's sessions",
          description: ADMINS_OF_USER,
          caller: 'admin',
          parameters: [idOf(model)],
          reply: withMessage({ count: WHOLE }),
        }),
        run: async ({ call, params }) => ({
          count: await sessions.endAllOf(call, model, params.id),
          message: 'Sessions ended.',
        }),
      }),
    ];
  }
}
