import { Injectable } from '@nestjs/common';
import { documentNode, permissionsTree } from '../../access/tree.js';
import { explainForAdmin, readAuditTrail } from '../../accounts/callers/inspection.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { Model } from '../../config/model.js';
import type { Registry } from '../../config/registry.js';
import type { GlobalPermission } from '../../config/types/access.js';
import type { Components } from '../openapi/components.js';
import { updateExample } from '../openapi/examples.js';
import { modelSchema } from '../openapi/field-schemas.js';
import { body, type Operation, type Subject } from '../openapi/operation.js';
import { idOf, paging } from '../openapi/parameters.js';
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
  pageOf,
  type Schema,
  TEXT,
} from '../openapi/schema.js';
import { below, type Endpoint } from './endpoint.js';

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

const bySlug = (nodes: GlobalPermission[] = []): object =>
  Object.fromEntries(nodes.map(({ slug, ...node }) => [slug, node]));

/** The Permissions tree, `explain` and the audit trail. */
@Injectable()
export class AccessEndpoints {
  constructor(private readonly audit: AuditTrail) {}

  ofApp(registry: Registry): Endpoint[] {
    const on = below('', undefined);
    return [
      on('access', 'GET /access', {
        describe: ({ components }) => ({
          summary: "Read the caller's Permissions tree",
          caller: 'rules',
          reply: object({
            canAccessAdmin: FLAG,
            collections: mapOf(node(components)),
            globals: mapOf(node(components)),
          }),
        }),
        run: async ({ call }) => {
          const { canAccessAdmin, collections, globals } = await permissionsTree(call);
          return { canAccessAdmin, collections: bySlug(collections), globals: bySlug(globals) };
        },
      }),
      on('explain', 'POST /access/explain', {
        describe: () => {
          const user = described(
            object({ collection: TEXT, id: ANY_ID }),
            'Left out, the question is about a visitor.',
          );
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
        run: ({ call, body }) => explainForAdmin(call, body),
      }),
      on('audit', 'GET /audit', {
        describe: ({ components, settings }) => {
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
        run: ({ call, query }) => readAuditTrail(call, this.audit, query),
      }),
    ];
  }

  of(model: Model): Endpoint[] {
    const isGlobal = model.kind === 'global';
    const on = below(`${isGlobal ? '/globals' : ''}/${model.slug}/access`, model);
    const run: Endpoint['run'] = async ({ call, params, body }) => {
      const data = Object.keys(body).length > 0 ? body : undefined;
      return { ...(await documentNode(call, model, { id: params.id, data })), slug: undefined };
    };
    const endpoints = [
      on('nodeAccess', 'GET /', { describe: ofModel, run }),
      on('nodeAccessWithData', 'POST /', { describe: (subject) => withData(subject, ofModel(subject)), run }),
    ];
    if (isGlobal) return endpoints;
    return [
      ...endpoints,
      on('docAccess', 'GET /:id', { describe: ofDocument, run }),
      on('docAccessWithData', 'POST /:id', { describe: (subject) => withData(subject, ofDocument(subject)), run }),
    ];
  }
}
