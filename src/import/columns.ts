import type { Field, Model } from '../config/model.js';
import { isFactor, isSign, MAPPABLE_SIGNS, type Sign, signOfName } from './accounts/signs.js';
import { hidesSwitch } from './accounts/standing.js';
import type { FieldNames, Target } from './field-names.js';
import { columnKey } from './read/column-key.js';
import { ImportError } from './read/import-error.js';
import { type Report, show } from './report.js';
import type { Facts, Given, Meaning, Row, System } from './systems/system.js';

const MAX_CACHED_NAMES = 1000;
const IGNORED = 'Ignored columns';
const MISSING = 'The file has no column for these fields, so they get their default or stay empty';
const DROPPED = 'Reset and verification links are not carried over, so these columns are dropped';
const FOLLOWED = 'These columns are read as saying which accounts are switched off or deleted';
const NOT_FOLLOWED = 'These columns go into a field of yours or are named by --ignore, so they keep nobody out';
const NO_FACTOR = 'These columns go into a field of yours or are named by --ignore, so their second factors are lost';
const NEW_IDS = 'The rows get new ids. To keep the old ones too, add a text field and pass --old-id FIELD for';
const SWITCHES: (Sign | undefined)[] = ['@banned', '@bannedUntil', '@active', '@deleted', '@status'];

export interface ColumnChoices extends Given {
  /** Column name and field path. */
  map: [string, string][];
  ignore: string[];
  oldId?: string;
}

/** A column goes into a field as it is, or gives facts. */
type Use = Target | ((value: unknown, row: Row) => Facts);

const asSign =
  (sign: Sign): Use =>
  (value) => ({ [sign]: value });

/** For a column that nothing else reads. */
const lookInside: Use = (value) => (hidesSwitch(value) ? { '@hidesSwitch': true } : {});

/**
 * Decides what each column of a file is for. The first of these counts: the command's choice, a field of the host's own,
 * the system's table, a field of the library's, and what the name suggests.
 */
export class Columns {
  /** By folded name. No use means that it is to be ignored. */
  private readonly chosen = new Map<string, { name: string; use?: Use; isUsed?: boolean }>();
  private readonly meanings: Map<string, Meaning>;
  private readonly cache = new Map<string, Use | undefined>();
  private readonly names = new Map<string, string>();
  private readonly mappedPaths = new Set<string>();

  constructor(
    private readonly model: Model,
    private readonly fieldNames: FieldNames,
    /** `dropsIds`: the system's ids do not fit the collection's. */
    private readonly options: ColumnChoices & { system?: System; dropsIds?: boolean },
    private readonly report: Report,
  ) {
    const columns = Object.entries(options.system?.columns ?? {});
    this.meanings = new Map(columns.map(([name, meaning]) => [columnKey(name), meaning]));
    for (const name of options.ignore) this.chosen.set(columnKey(name), { name });
    for (const [name, path] of options.map) this.chosen.set(columnKey(name), { name, use: this.mapped(path) });
  }

  get fields(): Field[] {
    return this.fieldNames.fields;
  }

  /** The path of the field that takes the file's ids. */
  get idPath(): string {
    return this.options.oldId ?? 'id';
  }

  isKnown(name: string): boolean {
    const choice = this.chosen.get(columnKey(name));
    return choice ? choice.use !== undefined : this.meanings.has(columnKey(name)) || !!this.fieldNames.find(name);
  }

  /** For a column that is really in the file: one with no use is reported. */
  resolve(name: string): Use | undefined {
    if (this.cache.has(name)) return this.cache.get(name);
    const use = this.decide(name);
    const result = typeof use === 'object' ? this.accept(use, name) : use;
    if (this.cache.size < MAX_CACHED_NAMES) this.cache.set(name, result);
    return result;
  }

  /** The target of a value that the system's table drew from a column. `--map` overrules it. */
  derived(path: string, column: string): Target | undefined {
    const target = this.mappedPaths.has(path) ? undefined : this.fieldNames.find(path);
    if (!target) this.ignore(column);
    return target && this.accept(target, column);
  }

  ignore(name: string): void {
    this.report.noteColumn(IGNORED, name);
  }

  /** The file's name for a field, if the file has had it so far. */
  nameOf(path: string): string | undefined {
    return this.names.get(path);
  }

  isSecret(field: Field): boolean {
    return this.fieldNames.isSecret(field);
  }

  /** A misspelt `--map` or `--ignore` must not pass as one that had nothing to do. */
  requireChoicesUsed(): void {
    for (const { name, use, isUsed } of this.chosen.values()) {
      if (isUsed) continue;
      throw new ImportError(`${use ? '--map' : '--ignore'} names the column ${show(name)}, which the file lacks.`);
    }
    const { oldId } = this.options;
    if (oldId === undefined || this.names.has(oldId)) return;
    throw new ImportError(`--old-id: the file has no id column. Name it with --map COLUMN=${oldId}.`);
  }

  /** A table's export lacks what other tables held, such as Payload's `hasMany` roles. */
  noteMissing(): void {
    const given = [...this.names.keys()];
    for (const { path, writers, unlisted } of this.fields) {
      const isGiven = given.some((name) => `${name}.`.startsWith(`${path}.`));
      if (!isGiven && !writers && !unlisted) this.report.noteColumn(MISSING, path);
    }
  }

  private decide(name: string): Use | undefined {
    const choice = this.chosen.get(columnKey(name));
    const meaning = this.meanings.get(columnKey(name));
    const target = this.fieldNames.find(name);
    const sign = this.model.auth && signOfName(name);
    const isHosts = target && this.fieldNames.isHosts(target) && !(meaning === 'noOption' && target.field?.options);
    if (choice ?? isHosts) {
      const use = choice ? choice.use : target;
      if (choice) choice.isUsed = true;
      if (!use) this.ignore(name);
      // The library itself keeps out the soft-deleted rows of a host's entity.
      const isObeyed = typeof use === 'function' || (use && use.field?.store?.column === this.model.table.deletedAt);
      if (SWITCHES.includes(sign) && !isObeyed) this.report.noteColumn(NOT_FOLLOWED, name);
      if (isFactor(sign) && !isObeyed) this.report.noteColumn(NO_FACTOR, name);
      return use;
    }
    if (meaning) return this.meant(meaning, name);
    return target ?? this.guessed(sign, name);
  }

  private meant(meaning: Meaning, name: string): Use | undefined {
    if (typeof meaning === 'function') return (value, row) => meaning(value, row, this.options);
    if (meaning !== 'nothing' && meaning !== 'noOption') return (value) => ({ [meaning]: value });
    this.ignore(name);
    return undefined;
  }

  private guessed(sign: Sign | undefined, name: string): Use | undefined {
    if (this.fieldNames.isLink(name)) this.report.noteColumn(DROPPED, name);
    else if (SWITCHES.includes(sign)) this.report.noteColumn(FOLLOWED, name);
    else if (sign !== '@totpSecret' && sign !== '@banReason') this.ignore(name);
    if (sign) return asSign(sign);
    return this.model.auth && lookInside;
  }

  private accept(given: Target, name: string): Target | undefined {
    const isId = given.path === 'id';
    if (isId && this.options.dropsIds) {
      this.report.noteColumn(NEW_IDS, name);
      return undefined;
    }
    const target = isId ? (this.fieldNames.find(this.idPath) ?? given) : given;
    this.names.set(target.path, name);
    return target;
  }

  private mapped(path: string): Use {
    const sign = this.model.auth && MAPPABLE_SIGNS.find((one) => one === path);
    if (sign) return asSign(sign);
    const target = isSign(path) ? undefined : this.fieldNames.find(path);
    if (target) {
      this.mappedPaths.add(target.path);
      return target;
    }
    const paths = [...this.fields.map((field) => field.path), ...(this.model.auth ? MAPPABLE_SIGNS : [])].join(', ');
    throw new ImportError(`--map: "${this.model.slug}" has no field ${show(path)}. Its fields are ${paths}.`);
  }
}
