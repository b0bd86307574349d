import { allFields, columnFields, type Field, isFlatGroup, type Model } from '../config/model.js';
import { columnKey } from './read/column-key.js';
import { ImportError } from './read/import-error.js';
import { type Report, show } from './report.js';

const MAX_CACHED_NAMES = 1000;
const IGNORED = 'Ignored columns';
const MISSING = 'The file has no column for these fields, so they get their default or stay empty';
const DROPPED = 'Reset and verification links are not carried over, so these columns are dropped';
const SWITCH = 'These ignored columns may mark accounts as switched off, yet every imported account can sign in';
const SWITCH_NAME = /active|enabled|disabled|banned|blocked|deleted|suspended|locked|^status$/;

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

export interface ColumnChoices {
  /** Column name and field path. */
  map: [string, string][];
  ignore: string[];
}

const withGroups = (fields: Field[]): Field[] =>
  fields.flatMap((field) => (isFlatGroup(field) ? [field, ...withGroups(field.fields)] : [field]));

/** Matches the names in a file with the fields of a collection. */
export class Columns {
  /** The fields that an import fills, each with a column or link of its own. */
  readonly fields: Field[];
  private readonly secrets: string[];
  private readonly exact = new Map<string, Target>();
  private readonly folded = new Map<string, Target>();
  /** By folded name. No target means that it is to be ignored. */
  private readonly chosen = new Map<string, { name: string; target?: Target; isUsed?: boolean }>();
  private readonly cache = new Map<string, Target | undefined>();
  private readonly names = new Map<string, string>();

  constructor(
    private readonly model: Model,
    options: ColumnChoices & { locales: string[]; computed: string[] },
    private readonly report: Report,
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
    for (const field of all) {
      const aliases = { ...ALIASES, ...(model.auth && ACCOUNT_ALIASES) }[field.path] ?? [];
      for (const alias of aliases) this.add(alias, field);
    }
    if (model.auth) this.folded.set(columnKey(KEY_INDEX), { path: KEY_INDEX });
    for (const name of options.ignore) this.chosen.set(columnKey(name), { name });
    for (const [name, path] of options.map) this.chosen.set(columnKey(name), { name, target: this.mapped(path) });
  }

  isKnown(name: string): boolean {
    return this.lookUp(name) !== undefined;
  }

  /** Like `isKnown`, for a column that is really in the file: one with no target is reported. */
  resolve(name: string): Target | undefined {
    if (this.cache.has(name)) return this.cache.get(name);
    const [target, key] = [this.lookUp(name), columnKey(name)];
    const choice = this.chosen.get(key);
    if (choice) choice.isUsed = true;
    if (target) this.names.set(target.path, name);
    else if (this.model.auth && LINK_FIELDS.some((path) => columnKey(path) === key)) {
      this.report.noteColumn(DROPPED, name);
    } else this.ignore(name);
    if (!target && !choice && this.model.auth && SWITCH_NAME.test(key)) this.report.noteColumn(SWITCH, name);
    if (this.cache.size < MAX_CACHED_NAMES) this.cache.set(name, target);
    return target;
  }

  ignore(name: string): void {
    this.report.noteColumn(IGNORED, name);
  }

  /** The file's name for a field, if the file has had it so far. */
  nameOf(path: string): string | undefined {
    return this.names.get(path);
  }

  /** Whether a field's value must not be printed: it is secret or hidden, or holds or sits in a field that is. */
  isSecret(field: Field): boolean {
    return this.secrets.some((path) => `${path}.`.startsWith(`${field.path}.`) || field.path.startsWith(`${path}.`));
  }

  /** A misspelt `--map` or `--ignore` must not pass as one that had nothing to do. */
  requireChoicesUsed(): void {
    for (const { name, target, isUsed } of this.chosen.values()) {
      if (isUsed) continue;
      throw new ImportError(`${target ? '--map' : '--ignore'} names the column ${show(name)}, which the file lacks.`);
    }
  }

  /** A table's export lacks what other tables held, such as Payload's `hasMany` roles. */
  noteMissing(): void {
    const given = [...this.names.keys()];
    for (const { path, writers, unlisted } of this.fields) {
      const isGiven = given.some((name) => `${name}.`.startsWith(`${path}.`));
      if (!isGiven && !writers && !unlisted) this.report.noteColumn(MISSING, path);
    }
  }

  private lookUp(name: string): Target | undefined {
    const choice = this.chosen.get(columnKey(name));
    return choice ? choice.target : (this.exact.get(name) ?? this.folded.get(columnKey(name)));
  }

  private mapped(path: string): Target {
    const target = this.exact.get(path) ?? this.folded.get(columnKey(path));
    if (target) return target;
    const paths = this.fields.map((field) => field.path).join(', ');
    throw new ImportError(`--map: "${this.model.slug}" has no field ${show(path)}. Its fields are ${paths}.`);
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
