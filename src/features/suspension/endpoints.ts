import type { AuthModel } from '../../config/model.js';
import { type Endpoint, ofCollection } from '../../http/endpoints/endpoint.js';
import { ADMINS_OF_USER } from '../../http/openapi/accounts.js';
import { body, type Operation, type Subject } from '../../http/openapi/operation.js';
import { idOf } from '../../http/openapi/parameters.js';
import { DATE, described, FLAG, nullable, object, type Schema, TEXT, withMessage } from '../../http/openapi/schema.js';
import type { Suspensions } from './suspensions.js';

const suspensionSchema = ({ components }: Subject): Schema =>
  components.ref('AuthSuspension', () => object({ reason: nullable(TEXT), until: nullable(DATE), createdAt: DATE }));

const INPUT = object(
  {},
  {
    reason: described(TEXT, 'For admins. The user is not shown it.'),
    until: described(DATE, 'Without it, the suspension lasts until it is lifted.'),
  },
);

export function suspensionEndpoints(model: AuthModel, suspensions: Suspensions): Endpoint[] {
  const on = ofCollection(model);
  const forAdmins = (summary: string, reply: Schema): Operation => ({
    summary,
    description: ADMINS_OF_USER,
    caller: 'admin',
    parameters: [idOf(model)],
    reply,
  });
  return [
    on('findSuspension', 'GET /:id/suspension', {
      yields: true,
      describe: (subject) =>
        forAdmins("Read a user's suspension", object({ doc: nullable(suspensionSchema(subject)) })),
      run: async ({ call, params }) => ({ doc: await suspensions.find(call, model, params.id) }),
    }),
    on('suspend', 'POST /:id/suspension', {
      yields: true,
      describe: (subject) => ({
        ...forAdmins('Suspend a user', withMessage({ doc: suspensionSchema(subject) })),
        body: body(INPUT, { reason: 'Sent spam.' }),
      }),
      run: async ({ call, params, body }) => ({
        doc: await suspensions.suspend(call, model, params.id, body),
        message: 'User suspended.',
      }),
    }),
    on('liftSuspension', 'DELETE /:id/suspension', {
      yields: true,
      describe: () =>
        forAdmins("Lift a user's suspension", withMessage({ lifted: described(FLAG, 'False if there was none.') })),
      run: async ({ call, params }) => ({
        lifted: await suspensions.lift(call, model, params.id),
        message: 'The user is not suspended.',
      }),
    }),
  ];
}
