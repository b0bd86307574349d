import type { AuthModel } from '../../config/model.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { ADMINS_OF_USER, confirmedOperation } from '../../http/openapi/accounts.js';
import type { Subject } from '../../http/openapi/operation.js';
import { idOf, inPath } from '../../http/openapi/parameters.js';
import {
  DATE,
  described,
  listOf,
  nullable,
  object,
  type Schema,
  TEXT,
  UUID,
  withMessage,
} from '../../http/openapi/schema.js';
import type { NamedKeys } from './named-keys.js';

const keySchema = ({ components }: Subject): Schema =>
  components.ref('AuthApiKeyEntry', () =>
    object({
      ...{ id: UUID, name: TEXT, scopes: nullable(listOf(TEXT)) },
      ...{ createdAt: DATE, expiresAt: nullable(DATE), lastUsedAt: nullable(DATE) },
    }),
  );

export function keyEndpoints(model: AuthModel, keys: NamedKeys): Endpoint[] {
  const on = ofCollection(model);
  const isOff = !model.auth.useAPIKey;
  return [
    on('createKey', 'POST /api-keys', {
      isOff,
      describe: (subject) => {
        const scopes = described(listOf(TEXT), 'Each is `<slug>:<operation>`. Without any, the key has your access.');
        const key = described(TEXT, `Shown only this once. Send \`Authorization: ${model.slug} API-Key <key>\`.`);
        return {
          summary: 'Create an API key',
          ...confirmedOperation(model, { name: 'My script' }, { name: TEXT }, { expiresAt: DATE, scopes }),
          status: 201,
          reply: withMessage({ doc: keySchema(subject), key }),
        };
      },
      run: async ({ call, res, body }) => {
        const created = await keys.create(call, model, body);
        res.status = 201;
        return { message: 'API key created. It is shown only this once.', ...created };
      },
    }),
    on('listKeys', 'GET /api-keys', {
      isOff,
      describe: (subject) => ({
        summary: 'List your API keys',
        caller: 'session',
        reply: object({ docs: listOf(keySchema(subject)) }),
      }),
      run: async ({ call }) => ({ docs: await keys.list(call, model) }),
    }),
    on('revokeKey', 'DELETE /api-keys/:id', {
      isOff,
      describe: (subject) => ({
        summary: 'Revoke one of your API keys',
        caller: 'session',
        parameters: [inPath('id', UUID, "The key's id.")],
        reply: withMessage({ doc: keySchema(subject) }),
      }),
      run: async ({ call, params }) => ({
        doc: await keys.revoke(call, model, params.id),
        message: 'API key revoked.',
      }),
    }),
    on('listUserKeys', 'GET /:id/api-keys', {
      isOff,
      yields: true,
      describe: (subject) => ({
        summary: "List a user's API keys",
        description: ADMINS_OF_USER,
        caller: 'session',
        parameters: [idOf(model)],
        reply: object({ docs: listOf(keySchema(subject)) }),
      }),
      run: async ({ call, params }) => ({ docs: await keys.listOf(call, model, params.id) }),
    }),
    on('revokeUserKey', 'DELETE /:id/api-keys/:keyId', {
      isOff,
      yields: true,
      describe: (subject) => ({
        summary: "Revoke one of a user's API keys",
        description: ADMINS_OF_USER,
        caller: 'session',
        parameters: [idOf(model), inPath('keyId', UUID, "The key's id.")],
        reply: withMessage({ doc: keySchema(subject) }),
      }),
      run: async ({ call, params }) => ({
        doc: await keys.revokeOf(call, model, params.id, params.keyId),
        message: 'API key revoked.',
      }),
    }),
  ];
}
