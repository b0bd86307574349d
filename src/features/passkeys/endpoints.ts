import { Injectable } from '@nestjs/common';
import { Factors } from '../../accounts/sign-in/factors.js';
import type { AuthModel } from '../../config/model.js';
import { Cookies } from '../../credentials/cookies.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import {
  ADMINS_OF_USER,
  CONFIRM_ERRORS,
  confirmedOperation,
  signedInReply,
  signInErrors,
  userShaping,
} from '../../http/openapi/accounts.js';
import { body } from '../../http/openapi/operation.js';
import { idOf, inPath } from '../../http/openapi/parameters.js';
import {
  ANY_OBJECT,
  DATE,
  described,
  FLAG,
  listOf,
  nullable,
  object,
  TEXT,
  UUID,
  withMessage,
} from '../../http/openapi/schema.js';
import { PasskeyLogin } from './login.js';
import { hasPasskeys } from './options.js';
import { OwnPasskeys } from './own-passkeys.js';
import { PasskeyProof } from './proof.js';

const PASSKEY = object({
  ...{ id: UUID, name: TEXT, rpID: described(TEXT, 'The domain that it was made for.') },
  userVerified: described(FLAG, 'It asked for a PIN or a fingerprint when it was added, so it counts as two factors.'),
  ...{ backupEligible: FLAG, backedUp: FLAG, createdAt: DATE, lastUsedAt: nullable(DATE) },
});
const PASSKEY_ID = inPath('id', UUID, 'The id of one of your passkeys.');
const RESPONSE = described(ANY_OBJECT, "The browser's `PublicKeyCredential`, as its `toJSON()` gives it.");
const CREATION_OPTIONS = described(ANY_OBJECT, 'For `PublicKeyCredential.parseCreationOptionsFromJSON()`.');
const REQUEST_OPTIONS = described(ANY_OBJECT, 'For `PublicKeyCredential.parseRequestOptionsFromJSON()`.');

@Injectable()
export class PasskeyEndpoints {
  constructor(
    private readonly passkeys: OwnPasskeys,
    private readonly login: PasskeyLogin,
    private readonly proof: PasskeyProof,
    private readonly factors: Factors,
    private readonly cookies: Cookies,
  ) {}

  /** Without the option there are none, so the paths stay free for a host's own passkeys. */
  of(model: AuthModel): Endpoint[] {
    return hasPasskeys(model) ? [...this.using(model), ...this.adding(model), ...this.managing(model)] : [];
  }

  private using(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    return [
      on('passkeyLoginOptions', 'POST /passkeys/login/options', {
        describe: () => ({
          summary: 'Start signing in with a passkey',
          caller: 'anyone',
          reply: REQUEST_OPTIONS,
          errors: ['RATE_LIMITED'],
        }),
        run: ({ call }) => this.login.options(call, model),
      }),
      on('passkeyLogin', 'POST /passkeys/login', {
        describe: (subject) => {
          const factor = this.factors.offered(model);
          const code = factor && {
            code: described(TEXT, `If the passkey did not verify its user. ${factor.codeHint}`),
          };
          return {
            summary: 'Log in with a passkey',
            description: 'Gives a token, and sets it as a cookie.',
            caller: 'anyone',
            parameters: userShaping(subject),
            body: body(object({ response: RESPONSE }, code), { response: {} }),
            reply: signedInReply(subject),
            errors: [
              'PASSKEY_INVALID',
              ...(model.auth.verify ? (['EMAIL_NOT_VERIFIED'] as const) : []),
              ...signInErrors(model, factor),
            ],
          };
        },
        run: async ({ call, res, body, query }) => {
          const signedIn = await this.login.login(call, model, { data: body, depth: query.depth });
          return { message: 'Authentication Passed', ...this.cookies.withToken(res, model, signedIn) };
        },
      }),
      on('passkeyConfirmOptions', 'POST /passkeys/confirm/options', {
        admitsRestricted: true,
        describe: () => ({
          summary: 'Start confirming with a passkey',
          description: "Send the browser's answer to `confirm`, as `response`.",
          caller: 'session',
          reply: REQUEST_OPTIONS,
          errors: ['NOT_FOUND', 'RATE_LIMITED'],
        }),
        run: ({ call }) => this.proof.options(call, model),
      }),
    ];
  }

  private adding(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    return [
      on('passkeyOptions', 'POST /passkeys/options', {
        admitsRestricted: true,
        describe: () => ({
          summary: 'Start adding a passkey',
          ...confirmedOperation(model),
          reply: CREATION_OPTIONS,
          errors: [...CONFIRM_ERRORS, 'LIMIT_EXCEEDED'],
        }),
        run: ({ call, body }) => this.passkeys.options(call, model, body),
      }),
      on('addPasskey', 'POST /passkeys', {
        admitsRestricted: true,
        describe: () => ({
          summary: 'Add a passkey',
          caller: 'session',
          body: body(object({ response: RESPONSE }, { name: TEXT }), { name: 'Laptop', response: {} }),
          status: 201,
          reply: withMessage({ doc: PASSKEY }),
          errors: ['PASSKEY_INVALID', 'CONFLICT', 'LIMIT_EXCEEDED', 'RATE_LIMITED'],
        }),
        run: async ({ call, res, body }) => {
          const doc = await this.passkeys.add(call, model, body);
          res.status = 201;
          return { message: 'Passkey added.', doc };
        },
      }),
    ];
  }

  private managing(model: AuthModel): Endpoint[] {
    const on = ofCollection(model);
    const { passkeys } = this;
    return [
      on('listPasskeys', 'GET /passkeys', {
        describe: () => ({
          summary: 'List your passkeys',
          caller: 'session',
          reply: object({ docs: listOf(PASSKEY) }),
        }),
        run: async ({ call }) => ({ docs: await passkeys.list(call, model) }),
      }),
      on('renamePasskey', 'PATCH /passkeys/:id', {
        describe: () => ({
          summary: 'Rename a passkey',
          caller: 'session',
          parameters: [PASSKEY_ID],
          body: body(object({ name: TEXT }), { name: 'Phone' }),
          reply: withMessage({ doc: PASSKEY }),
        }),
        run: async ({ call, params, body }) => ({
          message: 'Passkey renamed.',
          doc: await passkeys.rename(call, model, params.id, body),
        }),
      }),
      on('removePasskey', 'DELETE /passkeys/:id', {
        describe: () => ({
          summary: 'Remove a passkey',
          ...confirmedOperation(model),
          parameters: [PASSKEY_ID],
          reply: withMessage({ doc: PASSKEY }),
          errors: [...CONFIRM_ERRORS, 'LAST_WAY_IN', 'LAST_SECOND_FACTOR'],
        }),
        run: async ({ call, params, body }) => ({
          message: 'Passkey removed.',
          doc: await passkeys.remove(call, model, params.id, body),
        }),
      }),
      on('clearUserPasskeys', 'DELETE /:id/passkeys', {
        describe: () => ({
          summary: "Remove all of another user's passkeys",
          description: ADMINS_OF_USER,
          caller: 'session',
          parameters: [idOf(model)],
          reply: withMessage(),
        }),
        run: async ({ call, params }) => {
          await passkeys.clearFor(call, model, params.id);
          return { message: 'Passkeys removed.' };
        },
      }),
    ];
  }
}
