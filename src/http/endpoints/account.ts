import { Injectable } from '@nestjs/common';
import { AccountSessions } from '../../accounts/sign-in/account-sessions.js';
import { OwnCredentials } from '../../accounts/writes/own-credentials.js';
import type { AuthModel } from '../../config/model.js';
import { SecondFactor } from '../../features/totp/enrolment.js';
import { below, type Endpoint } from './endpoint.js';

/** Credentials and sessions: one's own, and for admins those of others. */
@Injectable()
export class AccountEndpoints {
  constructor(
    private readonly credentials: OwnCredentials,
    private readonly sessions: AccountSessions,
    private readonly secondFactor: SecondFactor,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const on = below(`/${model.slug}`, model);
    const { credentials, sessions, secondFactor } = this;
    return [
      on('changePassword', 'POST /change-password', async ({ call, body }) => {
        await credentials.changePassword(call, model, body);
        return { message: 'Password changed successfully.' };
      }),
      on('changeEmail', 'POST /change-email', async ({ call, body }) => {
        await credentials.changeEmail(call, model, body);
        return {
          message: model.auth.verify ? 'Follow the link sent to the new address.' : 'Email changed successfully.',
        };
      }),
      on('listSessions', 'GET /sessions', async ({ call }) => ({ docs: await sessions.listOwn(call, model) })),
      on('endSession', 'DELETE /sessions/:id', async ({ call, params }) => {
        await sessions.endOwn(call, model, params.id);
        return { message: 'Session ended.' };
      }),
      on('createKey', 'POST /api-keys', async ({ call, res, body }) => {
        const created = await credentials.createKey(call, model, body);
        res.statusCode = 201;
        return { message: 'API key created. It is shown only this once.', ...created };
      }),
      on('listKeys', 'GET /api-keys', async ({ call }) => ({ docs: await credentials.listKeys(call, model) })),
      on('revokeKey', 'DELETE /api-keys/:id', async ({ call, params }) => ({
        doc: await credentials.revokeKey(call, model, params.id),
        message: 'API key revoked.',
      })),
      on('enrollTotp', 'POST /totp/enroll', ({ call, body }) => secondFactor.enroll(call, model, body)),
      on('confirmTotp', 'POST /totp/confirm', ({ call, body }) => secondFactor.confirm(call, model, body)),
      on('disableTotp', 'POST /totp/disable', async ({ call, body }) => {
        await secondFactor.disable(call, model, body);
        return { message: 'Second factor turned off.' };
      }),
      on('listUserSessions', 'GET /:id/sessions', async ({ call, params }) => ({
        docs: await sessions.listOf(call, model, params.id),
      })),
      on('endUserSessions', 'DELETE /:id/sessions', async ({ call, params }) => ({
        count: await sessions.endAllOf(call, model, params.id),
        message: 'Sessions ended.',
      })),
      on('clearUserTotp', 'DELETE /:id/totp', async ({ call, params }) => {
        await secondFactor.clearFor(call, model, params.id);
        return { message: 'Second factor turned off.' };
      }),
    ];
  }
}
