import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { ADMINS_OF_USER, CONFIRM_ERRORS, confirmedOperation } from '../../http/openapi/accounts.js';
import { idOf, inPath, inQuery } from '../../http/openapi/parameters.js';
import { DATE, described, listOf, nullable, object, TEXT, UUID, withMessage } from '../../http/openapi/schema.js';
import { IdentityAdmin } from './identity-admin.js';
import { Linking } from './linking.js';
import { type Provider, providersOf } from './provider.js';
import { RoundTrip } from './round-trip.js';

const RETURN_TO = 'Where the browser ends: a path, or an address on the origin of `serverURL` or on one in `csrf`.';
const IDENTITY = object({
  id: UUID,
  provider: TEXT,
  issuer: TEXT,
  subject: TEXT,
  email: nullable(TEXT),
  createdAt: DATE,
});

@Injectable()
export class ProviderEndpoints {
  constructor(
    private readonly trip: RoundTrip,
    private readonly linking: Linking,
    private readonly admin: IdentityAdmin,
  ) {}

  of(model: AuthModel): Endpoint[] {
    const providers = providersOf(model);
    if (providers.length === 0) return [];
    return [...providers.flatMap((provider) => this.ofProvider(provider)), ...this.ofIdentities(model, providers)];
  }

  private ofProvider(provider: Provider): Endpoint[] {
    const { model, name, label } = provider;
    const on = ofCollection(model);
    return [
      on('providerStart', `GET /auth/${name}`, {
        variant: name,
        describe: () => ({
          summary: `Start a sign-in with ${label}`,
          description: 'Open it in a browser. It redirects to the provider.',
          caller: 'anyone',
          parameters: [inQuery('returnTo', TEXT, RETURN_TO)],
          status: 302,
          errors: ['RATE_LIMITED'],
        }),
        run: (exchange) => this.trip.start(exchange, provider),
      }),
      on('providerCallback', `GET /auth/${name}/callback`, {
        variant: name,
        describe: () => ({
          summary: `Finish a sign-in or a link with ${label}`,
          description: 'The provider sends the browser here. It redirects, with `?error=<code>` after a refusal.',
          caller: 'anyone',
          status: 302,
          errors: ['PROVIDER_SIGN_IN_FAILED'],
        }),
        run: (exchange) => this.trip.finish(exchange, provider),
      }),
      on('providerFormCallback', `POST /auth/${name}/callback`, {
        variant: name,
        format: 'form',
        describe: () => ({
          summary: `Take a form that ${label} posts`,
          description: 'For `response_mode=form_post`. It redirects to the callback by GET.',
          caller: 'anyone',
          status: 303,
          errors: ['PROVIDER_SIGN_IN_FAILED', 'INVALID_BODY', 'UNSUPPORTED_MEDIA_TYPE', 'RATE_LIMITED'],
        }),
        run: (exchange) => this.trip.receivePost(exchange, provider),
      }),
    ];
  }

  private ofIdentities(model: AuthModel, providers: Provider[]): Endpoint[] {
    const on = ofCollection(model);
    const { linking } = this;
    return [
      on('listIdentities', 'GET /identities', {
        describe: () => ({
          summary: 'List the providers that you have linked',
          caller: 'session',
          reply: object({ docs: listOf(IDENTITY) }),
        }),
        run: async ({ call }) => ({ docs: await linking.list(call, model) }),
      }),
      on('linkIdentity', 'POST /identities/:name', {
        describe: () => ({
          summary: 'Start linking a provider',
          description: "Open `url` in the browser that got this reply's cookie.",
          ...confirmedOperation(model, {}, {}, { returnTo: described(TEXT, RETURN_TO) }),
          parameters: [inPath('name', { ...TEXT, enum: providers.map(({ name }) => name) }, "The provider's name.")],
          reply: object({ url: TEXT }),
          errors: [...CONFIRM_ERRORS, 'NOT_FOUND', 'PROVIDER_UNAVAILABLE'],
        }),
        run: async ({ call, res, params, query, body }) => ({
          url: await linking.begin(call, res, model, params.name, { returnTo: query.returnTo, ...body }),
        }),
      }),
      on('unlinkIdentity', 'DELETE /identities/:id', {
        describe: () => ({
          summary: 'Unlink a provider',
          ...confirmedOperation(model),
          parameters: [inPath('id', UUID, "The identity's id.")],
          reply: withMessage(),
          errors: [...CONFIRM_ERRORS, 'LAST_WAY_IN'],
        }),
        run: async ({ call, params, body }) => {
          await linking.unlink(call, model, params.id, body);
          return { message: 'Provider unlinked.' };
        },
      }),
      on('listUserIdentities', 'GET /:id/identities', {
        describe: () => ({
          summary: 'List the providers that a user has linked',
          description: ADMINS_OF_USER,
          caller: 'session',
          parameters: [idOf(model)],
          reply: object({ docs: listOf(IDENTITY) }),
        }),
        run: async ({ call, params }) => ({ docs: await this.admin.list(call, model, params.id) }),
      }),
      on('unlinkUserIdentity', 'DELETE /:id/identities/:identityId', {
        describe: () => ({
          summary: "Unlink one of a user's providers",
          description: ADMINS_OF_USER,
          caller: 'session',
          parameters: [idOf(model), inPath('identityId', UUID, "The identity's id.")],
          reply: withMessage(),
        }),
        run: async ({ call, params }) => {
          await this.admin.unlink(call, model, params.id, params.identityId);
          return { message: 'Provider unlinked.' };
        },
      }),
    ];
  }
}
