import { Injectable } from '@nestjs/common';
import { documentNode, permissionsTree } from '../../access/tree.js';
import { explainForAdmin, readAuditTrail } from '../../accounts/callers/inspection.js';
import { AuditTrail } from '../../audit/audit-trail.js';
import type { Model } from '../../config/model.js';
import type { GlobalPermission } from '../../config/types/access.js';
import { below, type Endpoint } from './endpoint.js';

const bySlug = (nodes: GlobalPermission[] = []): object =>
  Object.fromEntries(nodes.map(({ slug, ...node }) => [slug, node]));

/** The Permissions tree, `explain` and the audit trail. */
@Injectable()
export class AccessEndpoints {
  constructor(private readonly audit: AuditTrail) {}

  ofApp(): Endpoint[] {
    const on = below('');
    return [
      on('access', 'GET /access', async ({ call }) => {
        const { canAccessAdmin, collections, globals } = await permissionsTree(call);
        return { canAccessAdmin, collections: bySlug(collections), globals: bySlug(globals) };
      }),
      on('explain', 'POST /access/explain', ({ call, body }) => explainForAdmin(call, body)),
      on('audit', 'GET /audit', ({ call, query }) => readAuditTrail(call, this.audit, query)),
    ];
  }

  of(model: Model): Endpoint[] {
    const isGlobal = model.kind === 'global';
    const on = below(`${isGlobal ? '/globals' : ''}/${model.slug}/access`, model);
    const run: Endpoint['run'] = async ({ call, params, body }) => {
      const data = Object.keys(body).length > 0 ? body : undefined;
      return { ...(await documentNode(call, model, { id: params.id, data })), slug: undefined };
    };
    const endpoints = [on('nodeAccess', 'GET /', run), on('nodeAccessWithData', 'POST /', run)];
    return isGlobal
      ? endpoints
      : [...endpoints, on('docAccess', 'GET /:id', run), on('docAccessWithData', 'POST /:id', run)];
  }
}
