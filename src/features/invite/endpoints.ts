import type { AuthModel } from '../../config/model.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { createExample } from '../../http/openapi/examples.js';
import { documentOf, newFieldsSchema } from '../../http/openapi/field-schemas.js';
import { body } from '../../http/openapi/operation.js';
import { shaping } from '../../http/openapi/parameters.js';
import { withMessage } from '../../http/openapi/schema.js';
import type { Invites } from './invites.js';

export const inviteEndpoint = (model: AuthModel, invites: Invites): Endpoint =>
  ofCollection(model)('invite', 'POST /invite', {
    isOff: !model.auth.local,
    yields: true,
    describe: (subject) => {
      const { password, ...example } = createExample(model, 'invited@example.com');
      return {
        summary: 'Invite a user',
        description: 'Needs `access.admin`, and create access. The mail has a link to choose a password within a week.',
        caller: 'admin',
        parameters: shaping(subject),
        body: body(newFieldsSchema(subject), example),
        status: 201,
        reply: withMessage({ doc: documentOf(subject) }),
        errors: ['FEATURE_DISABLED', 'REJECTED'],
      };
    },
    run: async ({ call, res, body, query }) => {
      const doc = await invites.invite(call, model, { data: body, depth: query.depth });
      res.status = 201;
      return { doc, message: 'Invitation sent.' };
    },
  });
