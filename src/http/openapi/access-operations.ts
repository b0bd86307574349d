import type { Registry } from '../../config/registry.js';
import type { Components } from './components.js';
import { pageOf } from './document-operations.js';
import { updateExample } from './examples.js';
import { modelSchema } from './field-schemas.js';
import { body, type Operation, type Operations, type Subject } from './operation.js';
import { idOf, paging } from './parameters.js';
import {
  ANY_ID,
  ANY_OBJECT,
  DATE,
  described,
  FLAG,
  listOf,
  mapOf,
  nullable,
  object,
  type Schema,
  TEXT,
} from './schema.js';

const FOR_ADMINS = 'Needs `access.admin`.';

function permission(components: Components): Schema {
  const where = described(ANY_OBJECT, 'Set when only the documents that match this filter are allowed.');
  return components.ref('AuthPermission', () => object({ permission: FLAG }, { where }));
}

const fieldNode = (components: Components): Schema =>
  components.ref('AuthFieldPermissions', () => {
    const one = object({ permission: FLAG });
    return object({ create: one, read: one, update: one }, { fields: mapOf(fieldNode(components)) });
  });

const node = (components: Components): Schema =>
  components.ref('AuthPermissions', () => {
    const one = permission(components);
    const always = { read: one, update: one, fields: mapOf(fieldNode(components)) };
    return object(always, { create: one, delete: one, unlock: one });
  });

const ofModel = ({ model, components }: Subject): Operation => ({
  summary: `Read the caller's permissions for this ${model.kind}`,
  caller: 'rules',
  reply: node(components),
});

const ofDocument = (subject: Subject): Operation => ({
  ...ofModel(subject),
  summary: "Read the caller's permissions for a document",
  parameters: [idOf(subject.model)],
});

const withData = ({ model, components }: Subject, operation: Operation): Operation => ({
  ...operation,
  summary: `${operation.summary}, given data`,
  description: 'The rules see the body as `data`. Nothing is written.',
  body: body(modelSchema(components, model, 'Update'), updateExample(model)),
});

export const ACCESS_OPERATIONS: Operations = {
  nodeAccess: ofModel,
  nodeAccessWithData: (subject) => withData(subject, ofModel(subject)),
  docAccess: ofDocument,
  docAccessWithData: (subject) => withData(subject, ofDocument(subject)),
};

/** The endpoints that belong to no one collection, and so get the registry in place of a model. */
export const APP_OPERATIONS: Operations<Registry> = {
  access: ({ components }) => ({
    summary: "Read the caller's Permissions tree",
    caller: 'rules',
    reply: object({ canAccessAdmin: FLAG, collections: mapOf(node(components)), globals: mapOf(node(components)) }),
  }),
  explain: ({ model: registry }) => {
    const user = described(object({ collection: TEXT, id: ANY_ID }), 'Left out, the question is about a visitor.');
    const operation = { ...TEXT, enum: ['create', 'read', 'update', 'delete', 'unlock'] };
    const step = object(
      { rule: TEXT, result: { ...TEXT, enum: ['allow', 'deny', 'filter'] }, message: TEXT },
      { where: ANY_OBJECT, matched: FLAG },
    );
    const example = { collection: registry.models.find(({ rest }) => rest)?.slug, operation: 'read' };
    return {
      summary: 'Explain why a user may or may not do something',
      description: FOR_ADMINS,
      caller: 'admin',
      body: body(object({ collection: TEXT, operation }, { user, id: ANY_ID }), example),
      reply: object({ allowed: FLAG, steps: listOf(step) }),
      errors: ['INVALID_ID', 'NOT_FOUND'],
    };
  },
  audit: ({ components, settings }) => {
    const maybe = nullable(TEXT);
    const event = components.ref('AuthAuditEvent', () =>
      object({
        ...{ id: TEXT, type: TEXT, collection: TEXT, userId: maybe, actorCollection: maybe, actorId: maybe },
        ...{ ip: maybe, data: ANY_OBJECT, createdAt: DATE },
      }),
    );
    return {
      summary: 'List security events',
      description: FOR_ADMINS,
      caller: 'admin',
      parameters: paging(settings),
      reply: pageOf(event),
    };
  },
};
