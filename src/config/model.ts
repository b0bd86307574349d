import type { AccessRule, FieldAccessRule, FieldOperation, Operation } from './types/access.js';
import type { AuthConfig, ForgotPasswordConfig, PasswordConfig, UsernameConfig, VerifyConfig } from './types/auth.js';
import type { CollectionConfig, EntityClass, Hooks } from './types/collection.js';
import type { DataField, OnDelete } from './types/fields.js';
import type { ID } from './types/request.js';

export type Values = Record<string, unknown>;

/** A document as the database holds it: every field, relationships as ids, localized values keyed by locale. */
export type Stored = Values & { id: ID };

/** How one value of a field is checked and compared. */
export type ValueType = 'text' | 'number' | 'integer' | 'bigint' | 'uuid' | 'boolean' | 'date' | 'json';

export interface ColumnStore {
  kind: 'column';
  column: string;
  /** Turns the column into SQL that a filter can compare: its own type, or jsonb for lists and locales. */
  comparable(sql: string): string;
  /** A `citext` column, whose values are equal in any case. */
  ignoresCase?: boolean;
  /** A timestamp with no zone, which Postgres would take to be in the session's. */
  zoneless?: boolean;
  /** How a list is kept, if not as JSON. */
  listAs?: 'array' | 'commas';
  decode(raw: unknown): unknown;
  encode(value: unknown): unknown;
  /** The host's transformer, for a value that is compared with the column. */
  transform?: (value: unknown) => unknown;
  /** The type of what `transform` gives, which may not be the field's. */
  transformedType?: ValueType;
}

/** A host's relation whose keys are in another table. */
export interface LinkStore {
  kind: 'link';
  /** The name of its ids in a selected row. */
  column: string;
  table: string;
  ownColumn: string;
  targetColumn: string;
}

export interface Field {
  name: string;
  /** Dotted, from the top of the document. */
  path: string;
  label: string;
  type: DataField['type'];
  valueType: ValueType;
  fields: Field[];
  access: Partial<Record<FieldOperation, FieldAccessRule>>;
  required?: boolean;
  unique?: boolean;
  index?: boolean;
  hidden?: boolean;
  localized?: boolean;
  hasMany?: boolean;
  options?: string[];
  /** What a form shows for each of `options`. */
  optionLabels?: string[];
  /** Bounds on a number, on a text's length or on an array's rows. */
  min?: number;
  max?: number;
  defaultValue?: unknown;
  validate?: DataField['validate'];
  hooks?: DataField['hooks'];
  /** As the host gave it, if they did. */
  config?: DataField;
  /** Stored trimmed, lower-case and composed. */
  folded?: boolean;
  saveToJWT?: boolean | string;
  relationTo?: string;
  /** Set only where the config gives it. */
  onDelete?: OnDelete;
  /** Who may write a field that the library looks after. */
  writers?: 'admins' | 'trusted' | 'library';
  /** The operations in which a host's entity forbids writing it, to anyone. */
  frozenOn?: FieldOperation[];
  /** Not even selected, unless an operation asks for secrets. */
  secret?: boolean;
  /** A column or relation of a host's entity that `fields` does not name. */
  unlisted?: boolean;
  /** Set when the model is bound to its table. Groups of columns, and fields inside JSON, have no store. */
  store?: ColumnStore | LinkStore;
  target?: Model;
}

export interface AuthSettings {
  tokenSeconds: number;
  sessionSeconds: number;
  maxLoginAttempts: number;
  lockTimeMs: number;
  depth: number;
  local: boolean;
  username?: Required<UsernameConfig>;
  /** Whether the key columns of `AuthUser` are in use. */
  useAPIKey: boolean;
  verify?: VerifyConfig & { expiration: number };
  forgotPassword?: ForgotPasswordConfig;
  cookie: { name?: string; secure?: boolean; domain?: string; sameSite: 'none' | 'strict' | 'lax' | false };
  password: Required<Omit<PasswordConfig, 'validate'>> & PasswordConfig;
  /** Holds the rules of a declared `password` field. */
  passwordField?: Field;
  /** As the host gave them. Each feature reads its own. */
  options: AuthConfig;
}

export interface Table {
  /** Quoted, with its schema. */
  name: string;
  /** The field that lists are sorted by, newest first. */
  createdAt?: Field;
  /** Unquoted columns that the library or TypeORM keeps up. */
  updatedAt?: string;
  deletedAt?: string;
  version?: string;
  discriminator?: { column: string; values: string[] };
}

export interface Index {
  fields: Field[];
  unique: boolean;
}

/** A collection or global, checked and with its defaults filled in. */
export interface Model {
  kind: 'collection' | 'global';
  slug: string;
  singular: string;
  plural: string;
  id: Field;
  /** Includes `id`, the timestamps and the account's fields. */
  fields: Field[];
  access: Partial<Record<Operation | 'updateCheck' | 'admin' | 'impersonate', AccessRule>>;
  hooks: Hooks;
  indexes?: Index[];
  rest: boolean;
  auth?: AuthSettings;
  entity?: EntityClass;
  config: CollectionConfig;
  table: Table;
}

export type AuthModel = Model & { auth: AuthSettings };

/** A global is the one row of its table. */
export const GLOBAL_ID = 1;

export const isAuthModel = (model: Model): model is AuthModel => model.auth !== undefined;

export const fieldNamed = (fields: Field[], name: string): Field | undefined =>
  fields.find((field) => field.name === name);

export const isList = (field: Field): boolean => field.type === 'array' || field.hasMany === true;

/** A group whose fields have columns of their own, unless it sits inside JSON. */
export const isFlatGroup = (field: Field): boolean => field.type === 'group' && !field.localized;

export const allFields = (fields: Field[]): Field[] => fields.flatMap((field) => [field, ...allFields(field.fields)]);

/** The fields that stand for a column or a link. */
export const columnFields = (fields: Field[]): Field[] =>
  fields.flatMap((field) => (isFlatGroup(field) ? columnFields(field.fields) : [field]));

export const fieldOfColumn = ({ fields }: Model, column: string): Field | undefined =>
  columnFields(fields).find(({ store }) => store?.column === column);

export const isJsonColumn = (field: Field): boolean =>
  field.localized === true || isList(field) || field.valueType === 'json';

/** The same model, whose filters also match soft-deleted rows. */
export const withSoftDeleted = (model: Model): Model => ({ ...model, table: { ...model.table, deletedAt: undefined } });

export const FIELD_OPERATIONS: readonly FieldOperation[] = ['create', 'read', 'update'];

export function operationsOf(model: Model): Operation[] {
  if (model.kind === 'global') return ['read', 'update'];
  return model.auth ? ['create', 'read', 'update', 'delete', 'unlock'] : ['create', 'read', 'update', 'delete'];
}
