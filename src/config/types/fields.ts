import type { FieldAccessRule, FieldOperation } from './access.js';
import type { ID, PayloadRequest, Untyped, User } from './request.js';

export interface ValidateArgs {
  req: PayloadRequest;
  operation: 'create' | 'update';
  id?: ID;
  data: Record<string, Untyped>;
  siblingData: Record<string, Untyped>;
}

export type DefaultValue = (args: { req: PayloadRequest; user?: User; locale?: string }) => unknown;

export type OnDelete = 'set null' | 'cascade' | 'restrict';

export interface BaseField {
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
  label?: unknown;
  admin?: unknown;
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
}

export type FieldConfig =
  TextField | NumberField | PlainField | ChoiceField | RelationshipField | GroupField | ArrayField;
