import { allFields, columnFields, type Field, isFlatGroup, type Model } from '../config/model.js';
import { columnKey } from './read/column-key.js';

/** What hand-written logins call the library's fields. A field of the collection's own comes first. */
const ALIASES: Record<string, string[]> = {
  createdAt: ['created', 'createdon', 'datecreated', 'createddate', 'insertedat'],
  updatedAt: ['updated', 'updatedon', 'dateupdated', 'updateddate', 'modifiedat'],
};
const ACCOUNT_ALIASES: Record<string, string[]> = {
  email: ['emailaddress', 'mail'],
  hash: ['password', 'passwordhash', 'hashedpassword', 'encryptedpassword', 'passworddigest', 'pwhash'],
  salt: ['passwordsalt'],
  lockUntil: ['lockeduntil'],
  loginAttempts: ['failedattempts', 'failedloginattempts'],
  _verified: ['verified', 'confirmed'].flatMap((word) =>
    ['#', 'is#', 'email#', 'isemail#', '#at', 'email#at'].map((form) => form.replace('#', word)),
  ),
};
const LINK_FIELDS = [
  ...['resetPasswordToken', 'resetPasswordExpiration', 'resetPasswordRequestedAt'],
  ...['_verificationToken', '_verificationExpiration', '_pendingEmail'],
];

/** The library hides these from replies, but they give nothing away. */
const HARMLESS = ['_verified', 'enableAPIKey', 'loginAttempts', 'lockUntil'];

/** Where a column of the file goes. Only Payload's `api_key_index` has no field. */
export interface Target {
  path: string;
  field?: Field;
  locale?: string;
}

export const KEY_INDEX = 'apiKeyIndex';

const withGroups = (fields: Field[]): Field[] =>
  fields.flatMap((field) => (isFlatGroup(field) ? [field, ...withGroups(field.fields)] : [field]));

/** The fields that an import fills, and the names that a file may have for them. */
export class FieldNames {
  /** Each has a column or link of its own. */
  readonly fields: Field[];
  private readonly secrets: string[];
  private readonly aliases: Record<string, string[]>;
  private readonly exact = new Map<string, Target>();
  private readonly folded = new Map<string, Target>();

  constructor(
    private readonly model: Model,
    options: { locales: string[]; computed: string[] },
  ) {
    const isFilled = ({ store, path, writers }: Field): boolean =>
      !(model.auth && LINK_FIELDS.includes(path)) &&
      (store?.kind === 'link' ? writers !== 'library' : !options.computed.includes(store?.column ?? ''));
    this.fields = columnFields(model.fields).filter(isFilled);
    this.secrets = allFields(model.fields)
      .filter(({ secret, hidden, unlisted, path }) => (secret || (hidden && !unlisted)) && !HARMLESS.includes(path))
      .map(({ path }) => path);
    const all = withGroups(model.fields).filter(isFilled);
    for (const unlisted of [false, true]) {
      const fields = all.filter((field) => (field.unlisted ?? false) === unlisted);
      for (const field of fields) this.add(field.path, field);
      for (const field of fields) this.addOtherNames(field, options.locales);
    }
    this.aliases = { ...ALIASES, ...(model.auth && ACCOUNT_ALIASES) };
    for (const field of all) for (const alias of this.aliases[field.path] ?? []) this.add(alias, field);
    if (model.auth) this.folded.set(columnKey(KEY_INDEX), { path: KEY_INDEX });
  }

  find(name: string): Target | undefined {
    return this.exact.get(name) ?? this.folded.get(columnKey(name));
  }

  /** Whether the config, not the library, gave the collection this field. */
  isHosts({ path }: Target): boolean {
    return path !== 'id' && !Object.hasOwn(this.aliases, path);
  }

  isLink(name: string): boolean {
    return this.model.auth !== undefined && LINK_FIELDS.some((path) => columnKey(path) === columnKey(name));
  }

  /** Whether a field's value must not be printed: it is secret or hidden, or holds or sits in a field that is. */
  isSecret(field: Field): boolean {
    return this.secrets.some((path) => `${path}.`.startsWith(`${field.path}.`) || field.path.startsWith(`${path}.`));
  }

  private addOtherNames(field: Field, locales: string[]): void {
    if (field.store?.kind === 'column') this.add(field.store.column, field);
    if (field.target) this.add(`${field.path}_${field.hasMany ? 'ids' : 'id'}`, field);
    if (field.localized) for (const locale of locales) this.add(`${field.path}.${locale}`, field, locale);
  }

  private add(name: string, field: Field, locale?: string): void {
    const target = { path: locale ? `${field.path}.${locale}` : field.path, field, locale };
    if (!this.exact.has(name)) this.exact.set(name, target);
    if (!this.folded.has(columnKey(name))) this.folded.set(columnKey(name), target);
  }
}
