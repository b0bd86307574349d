import { type Field, FIELD_OPERATIONS, GLOBAL_ID, type Model, operationsOf, type Values } from '../config/model.js';
import type {
  CollectionPermission,
  FieldOperation,
  FieldPermissions,
  GlobalPermission,
  Operation,
  Permission,
  Permissions,
} from '../config/types/access.js';
import type { ID } from '../config/types/request.js';
import { asObject } from '../config/values.js';
import { byId, parseId, selectRows } from '../database/read-rows.js';
import { AuthError } from '../errors.js';
import { type Call, isCaller } from '../runtime/call.js';
import { allowsRow, foresee, isAdmin, type Subject } from './evaluate.js';
import { fieldAlwaysAllows, type FieldSubject, settledWithoutRule } from './field-access.js';
import { ruleView } from './view.js';

type Allowed = Partial<Record<Operation, Permission>>;

export async function permissionsTree(call: Call): Promise<Permissions> {
  const collections: CollectionPermission[] = [];
  const globals: GlobalPermission[] = [];
  for (const model of call.runtime.registry.models) {
    if (model.kind === 'global') globals.push(await modelNode(call, model));
    else collections.push((await modelNode(call, model)) as CollectionPermission);
  }
  return { canAccessAdmin: await isAdmin(call), collections, globals };
}

/** The node of one document, or of a global. With no id, it is the collection's node for the given data. */
export async function documentNode(
  call: Call,
  model: Model,
  { id, data }: { id?: unknown; data?: Values },
): Promise<GlobalPermission> {
  if (model.kind === 'global') return modelNode(call, model, { data }, GLOBAL_ID);
  const rowId = id === undefined ? undefined : parseId(model, id);
  return modelNode(call, model, { id: rowId, data }, rowId);
}

async function modelNode(call: Call, model: Model, subject: Subject = {}, rowId?: ID): Promise<GlobalPermission> {
  const [stored] = rowId === undefined ? [] : await selectRows(call.db, model, { filter: byId(model, rowId) });
  const allowed: Allowed = {};
  for (const operation of operationsOf(model)) {
    const isWrite = operation === 'create' || operation === 'update';
    const id = operation === 'create' || operation === 'unlock' ? undefined : subject.id;
    const data = isWrite ? subject.data : undefined;
    const decision = await foresee(data ? call.withInput(model, data) : call, model, operation, { id, data });
    const isAboutRow = rowId !== undefined && operation !== 'create';
    // Only a caller who may read every row learns that this one is missing.
    if (isAboutRow && !stored && operation === 'read' && decision.kind === 'allow') throw new AuthError('NOT_FOUND');
    const permission = isAboutRow
      ? !!stored && (await allowsRow(call, model, decision, rowId))
      : decision.kind !== 'deny';
    allowed[operation] = decision.kind === 'filter' ? { permission, where: decision.where } : { permission };
  }
  const doc = stored && ruleView(call, model, stored);
  const { data } = subject;
  const fields = await fieldNodes(call.withInput(model, data), model, model.fields, allowed, {
    create: { data, siblingData: data },
    read: { id: stored?.id, doc, siblingData: doc, siblingDoc: doc },
    update: { id: stored?.id, doc, data, siblingData: data, siblingDoc: doc },
  });
  const isOthersAccount = stored && model.auth && !isCaller(call, { model, id: stored.id });
  if (isOthersAccount && fields.email?.update.permission) fields.email.update.permission = await isAdmin(call);
  return { slug: model.slug, ...allowed, fields } as GlobalPermission;
}

type Known = Record<FieldOperation, FieldSubject>;

/** A field is allowed only where its parent is. */
async function fieldNodes(
  call: Call,
  model: Model,
  fields: Field[],
  parent: Allowed,
  known: Known,
): Promise<Record<string, FieldPermissions>> {
  const nodes: Record<string, FieldPermissions> = {};
  for (const field of fields) {
    if (field === model.id || field.unlisted || (field.secret && field.writers !== 'admins')) continue;
    const node = {} as FieldPermissions;
    for (const operation of FIELD_OPERATIONS) {
      const permission =
        parent[operation]?.permission === true &&
        (settledWithoutRule(call, field, operation) ??
          (await fieldAlwaysAllows(call, { model, field, operation }, known[operation])));
      node[operation] = { permission };
    }
    if (field.fields.length > 0) node.fields = await fieldNodes(call, model, field.fields, node, inside(field, known));
    nodes[field.name] = node;
  }
  return nodes;
}

/** An array's rows differ, so below one the siblings are not known. */
function inside(field: Field, known: Known): Known {
  const enter = (siblings: Values | undefined): Values | undefined =>
    field.type === 'group' && siblings ? asObject(siblings[field.name]) : undefined;
  const step = (subject: FieldSubject): FieldSubject => ({
    ...subject,
    siblingData: enter(subject.siblingData),
    siblingDoc: enter(subject.siblingDoc),
  });
  return { create: step(known.create), read: step(known.read), update: step(known.update) };
}
