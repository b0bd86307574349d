import type { Document, ID, PayloadRequest, Untyped } from './request.js';

export type Operator =
  | 'equals'
  | 'not_equals'
  | 'in'
  | 'not_in'
  | 'all'
  | 'exists'
  | 'greater_than'
  | 'greater_than_equal'
  | 'less_than'
  | 'less_than_equal'
  | 'like'
  | 'not_like'
  | 'contains'
  | 'member_of';

export interface Where {
  and?: Where[];
  or?: Where[];
  [path: string]: Partial<Record<Operator, unknown>> | Where[] | undefined;
}

export type Operation = 'create' | 'read' | 'update' | 'delete' | 'unlock';

export type FieldOperation = 'create' | 'read' | 'update';

export interface AccessArgs {
  req: PayloadRequest;
  /** Set when the operation names one document. */
  id?: ID;
  /** The input of a create or update, not yet validated. */
  data?: Record<string, Untyped>;
}

export interface FieldAccessArgs extends AccessArgs {
  /** The stored document, with relationships as ids. Not set on create. */
  doc?: Document;
  /** The object that holds the field: stored on a read, the input on a write. */
  siblingData?: Record<string, Untyped>;
  /** That object as it is stored: the document, a group or an array's row. Not set on create, or for a new row. */
  siblingDoc?: Record<string, Untyped>;
}

export type AccessResult = boolean | Where | null | undefined;

/** `true` allows, a filter allows the rows that match it, and anything else denies. */
export type AccessRule = (args: AccessArgs) => AccessResult | Promise<AccessResult>;

/** Only `true` allows. */
export type FieldAccessRule = (args: FieldAccessArgs) => AccessResult | Promise<AccessResult>;

export interface Permission {
  permission: boolean;
  where?: Record<string, unknown>;
}

export interface FieldPermissions {
  create: { permission: boolean };
  read: { permission: boolean };
  update: { permission: boolean };
  fields?: Record<string, FieldPermissions>;
}

export interface GlobalPermission {
  slug: string;
  read: Permission;
  update: Permission;
  fields: Record<string, FieldPermissions>;
}

export interface CollectionPermission extends GlobalPermission {
  create: Permission;
  delete: Permission;
  /** Auth collections only. */
  unlock?: Permission;
}

export interface Permissions {
  canAccessAdmin: boolean;
  collections: CollectionPermission[];
  globals?: GlobalPermission[];
}

export interface ExplainStep {
  /** The rule that was asked, such as `posts.access.read`. */
  rule: string;
  result: 'allow' | 'deny' | 'filter';
  /** The filter that the rule gave. */
  where?: Where;
  /** On the step that tests the document: whether it exists and passes. */
  matched?: boolean;
  message: string;
}

export interface Explanation {
  allowed: boolean;
  steps: ExplainStep[];
}
