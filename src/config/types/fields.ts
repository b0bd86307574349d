import type { FieldAccessRule, FieldOperation } from './access.js';
import type { CollectionConfig, GlobalConfig } from './collection.js';
import type { Document, ID, PayloadRequest, Untyped, User } from './request.js';

export interface ValidateArgs {
  req: PayloadRequest;
  operation: 'create' | 'update';
  id?: ID;
  data: Record<string, Untyped>;
  siblingData: Record<string, Untyped>;
}

export type DefaultValue = (args: { req: PayloadRequest; user?: User; locale?: string }) => unknown;

export type OnDelete = 'set null' | 'cascade' | 'restrict';

export interface FieldHookArgs {
  value: Untyped;
  previousValue?: Untyped;
  /** In a write: the input, with stored values and defaults for what it lacks. Afterwards: the document. */
  data: Record<string, Untyped>;
  siblingData: Record<string, Untyped>;
  operation: 'create' | 'read' | 'update';
  /** Before a change: the stored document. Afterwards: the new one. */
  originalDoc?: Document;
  previousDoc?: Document;
  previousSiblingDoc?: Record<string, Untyped>;
  /** With the positions of rows, which `schemaPath` lacks. */
  path: string[];
  schemaPath: string[];
  field: DataField;
  collection: CollectionConfig | null;
  global: GlobalConfig | null;
  overrideAccess: boolean;
  req: PayloadRequest;
  context: Record<string, unknown>;
}

/** A result other than `undefined` replaces the value, except in `afterChange`. */
export type FieldHook = (args: FieldHookArgs) => unknown;

export type FieldHookName = 'beforeValidate' | 'beforeChange' | 'afterChange' | 'afterRead';

/** Keys for Payload's admin panel. They have no effect. */
export interface Presentation {
  label?: unknown;
  admin?: unknown;
  custom?: unknown;
}

export interface BaseField extends Presentation {
  name: string;
  required?: boolean;
  unique?: boolean;
  index?: boolean;
  defaultValue?: DefaultValue | string | number | boolean | object | null;
  /** Left out of replies, and dropped from outside writes unless the field's own rule allows them. */
  hidden?: boolean;
  localized?: boolean;
  /** Returns `true`, or the message to show. */
  validate?: (value: Untyped, args: ValidateArgs) => boolean | string | Promise<boolean | string>;
  access?: Partial<Record<FieldOperation, FieldAccessRule>>;
  /** A string renames the claim. */
  saveToJWT?: boolean | string;
  hooks?: Partial<Record<FieldHookName | 'beforeDuplicate', readonly FieldHook[]>>;
  interfaceName?: string;
}

export interface TextField extends BaseField {
  type: 'text' | 'textarea' | 'email';
  hasMany?: boolean;
  minLength?: number;
  maxLength?: number;
}

export interface NumberField extends BaseField {
  type: 'number';
  hasMany?: boolean;
  min?: number;
  max?: number;
}

export interface PlainField extends BaseField {
  type: 'checkbox' | 'date' | 'json';
}

export interface ChoiceField extends BaseField {
  type: 'select' | 'radio';
  options: readonly (string | { value: string; label?: unknown })[];
  hasMany?: boolean;
}

export interface RelationshipField extends BaseField {
  type: 'relationship';
  relationTo: string;
  hasMany?: boolean;
  /** What becomes of this document when the related one is deleted. Default `set null`. */
  onDelete?: OnDelete;
}

export interface GroupField extends BaseField {
  type: 'group';
  fields: readonly FieldConfig[];
}

export interface ArrayField extends BaseField {
  type: 'array';
  fields: readonly FieldConfig[];
  minRows?: number;
  maxRows?: number;
  labels?: unknown;
}

/** Only in an auth collection, to give the password write rules. */
export interface PasswordField extends Pick<BaseField, 'required' | 'hidden' | 'access'>, Presentation {
  name: 'password';
  type: 'password';
}

/** Its fields belong to the level that it is in. */
export interface WrapperField extends Presentation {
  type: 'row' | 'collapsible' | 'group';
  name?: never;
  fields: readonly FieldConfig[];
}

/** A tab with a name is a group. */
export interface TabsField extends Presentation {
  type: 'tabs';
  tabs: readonly ((Omit<GroupField, 'type'> | Omit<WrapperField, 'type'>) & { description?: unknown })[];
}

export interface UIField extends Presentation {
  type: 'ui';
  name: string;
}

export type FieldConfig = DataField | PasswordField | WrapperField | TabsField | UIField;

/** A field that holds a value. */
export type DataField =
  TextField | NumberField | PlainField | ChoiceField | RelationshipField | GroupField | ArrayField;
