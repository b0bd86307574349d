import type { CollectionConfig } from './types/collection.js';
import type { FieldConfig } from './types/fields.js';
import type { TypedCollection } from './types/payload.js';
import type { Document, ID } from './types/request.js';

type Flatten<T> = { [Key in keyof T]: T[Key] } & {};

type OptionValue<Option> = Option extends { value: infer Value } ? Value : Option;

type SingleValue<Field> = Field extends { type: 'text' | 'textarea' | 'email' | 'date' }
  ? string
  : Field extends { type: 'number' }
    ? number
    : Field extends { type: 'checkbox' }
      ? boolean
      : Field extends { options: readonly (infer Option)[] }
        ? OptionValue<Option>
        : Field extends { type: 'relationship' }
          ? ID | Document
          : unknown;

type Value<Field> = Field extends { type: 'group'; fields: readonly (infer Child)[] }
  ? Flatten<Values<Child>>
  : Field extends { type: 'array'; fields: readonly (infer Child)[] }
    ? Flatten<{ id: string } & Values<Child>>[]
    : Field extends { hasMany: true }
      ? SingleValue<Field>[]
      : Field extends { required: true }
        ? SingleValue<Field>
        : SingleValue<Field> | null;

/** A field that some callers do not get. */
type Guarded = { hidden: true } | { access: { read: unknown } };

type NameOf<Field> = Field extends { name: infer Name extends string } ? Name : never;

/** The fields of a level, lifted out of rows, collapsibles and tabs. */
type Lifted<Field> = Field extends { type: 'ui' | 'password' }
  ? never
  : Field extends { tabs: readonly (infer Tab)[] }
    ? Lifted<Tab extends { name: string } ? Tab & { type: 'group' } : Tab>
    : Field extends { name: string }
      ? Field
      : Field extends { fields: readonly (infer Child)[] }
        ? FieldConfig extends Child
          ? never
          : Lifted<Child>
        : never;

type Values<Field> = LevelValues<Lifted<Field>>;

type LevelValues<Field> = { [F in Exclude<Field, Guarded> as NameOf<F>]: Value<F> } & {
  [F in Extract<Field, Guarded> as NameOf<F>]?: Value<F>;
};

type Basics<Config> = Config extends { entity: unknown }
  ? { id: ID }
  : { id: Config extends { idType: 'uuid' } ? string : number; createdAt: string; updatedAt: string };

interface ByUsername {
  loginWithUsername: true | object;
}

type Account<Config> = Config extends { auth: true | object }
  ? {
      email: Config extends { auth: { disableLocalStrategy: true } | ByUsername } ? string | null : string;
      _verified?: boolean | null;
      enableAPIKey?: boolean | null;
    } & (Config extends { auth: ByUsername } ? { username: string | null } : unknown)
  : unknown;

/** The type of a collection's documents, in one locale: `DocumentOf<typeof Posts>`. */
export type DocumentOf<Config> = Flatten<
  Basics<Config> & Account<Config> & (Config extends { fields: readonly (infer Field)[] } ? Values<Field> : unknown)
>;

/** Returns the config as it is. Passed as `collection` to `AuthService`, it types the results. */
export function defineCollection<const Config extends CollectionConfig>(
  config: Config,
): Config & TypedCollection<DocumentOf<Config>> {
  return config;
}
