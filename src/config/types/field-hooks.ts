import type { CollectionConfig, GlobalConfig } from './collection.js';
import type { FieldConfig } from './fields.js';
import type { Document, PayloadRequest, Untyped } from './request.js';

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

export type DataField = FieldConfig & { hooks?: Partial<Record<FieldHookName, readonly FieldHook[]>> };
