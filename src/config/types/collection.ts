import type { EntitySchema } from 'typeorm';
import type { AccessRule, Operation } from './access.js';
import type { AuthConfig } from './auth.js';
import type { FieldConfig } from './fields.js';
import type { MembersConfig } from './members.js';
import type { Document, ID, PayloadRequest, Untyped, User } from './request.js';

type Data = Record<string, Untyped>;

export interface HookArgs {
  beforeLogin: { user: User };
  afterLogin: { user: User; token: string };
  afterLogout: object;
  afterMe: { response: Data };
  afterRefresh: { token: string; exp: number };
  afterForgotPassword: { args: { data: { email: string } } };
  beforeValidate: { data: Data; operation: 'create' | 'update'; originalDoc?: Document };
  beforeChange: { data: Data; operation: 'create' | 'update'; originalDoc?: Document };
  afterChange: { doc: Document; data: Data; operation: 'create' | 'update'; previousDoc?: Document };
  afterRead: { doc: Document };
  beforeDelete: { doc: Document; id: ID };
  afterDelete: { doc: Document; id: ID };
}

export interface CommonHookArgs {
  req: PayloadRequest;
  collection: CollectionConfig;
  context: Record<string, unknown>;
}

export type Hooks = { [Name in keyof HookArgs]?: readonly ((args: HookArgs[Name] & CommonHookArgs) => unknown)[] };

export type EntityClass = (abstract new (...args: never[]) => object) | EntitySchema;

export interface CollectionConfig {
  slug: string;
  fields?: readonly FieldConfig[];
  auth?: AuthConfig | boolean;
  access?: Partial<Record<Operation | 'updateCheck' | 'admin' | 'impersonate', AccessRule>>;
  hooks?: Hooks;
  /** Lets users belong to its documents, each in a role. */
  members?: MembersConfig;
  /** Indexes over several fields. A field in a group is named by its dotted path. */
  indexes?: readonly { fields: readonly string[]; unique?: boolean }[];
  idType?: 'integer' | 'uuid';
  /** The host's own entity, in place of a generated one. */
  entity?: EntityClass;
  /** Whether it has document routes. Default: yes, unless it has `entity`. */
  rest?: boolean;
  /** They are always kept. */
  timestamps?: true;
  custom?: unknown;
  labels?: { singular?: unknown; plural?: unknown };
  admin?: unknown;
}

export interface GlobalConfig {
  slug: string;
  fields?: readonly FieldConfig[];
  access?: Partial<Record<'read' | 'update' | 'updateCheck', AccessRule>>;
  hooks?: Pick<Hooks, 'beforeValidate' | 'beforeChange' | 'afterChange' | 'afterRead'>;
  label?: unknown;
  admin?: unknown;
  custom?: unknown;
}
