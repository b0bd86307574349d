import { isDeepStrictEqual } from 'node:util';
import { fieldAllows } from '../access/field-access.js';
import { ruleLocales, ruleView, viewLevel } from '../access/view.js';
import { allFields, type Field, type Model, type Stored, type Values } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { asList, asObject, isObject, valuesAt } from '../config/values.js';
import { limitError, refusal, validationError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { rowsById } from './field-hooks.js';
import { shapeProblem } from './field-values.js';
import { cleared, defaultOf } from './merge.js';

const MAX_PASSES = 5;

const hasGuard = ({ hidden, access }: Field): boolean => hidden === true || Object.keys(access).length > 0;

const isGuarded = (field: Field): boolean => allFields([field]).some(hasGuard);

const holdsGuards = ({ trusted }: Call, { fields }: Field): boolean => !trusted && fields.some(isGuarded);

/**
 * Keeps of an input what the caller may write. What it drops is simply absent, and the merge that follows keeps the
 * stored value of all that is absent.
 */
export class WritableInput {
  private readonly doc?: Document;
  private rowCount = 0;
  /** What is taken to be kept, and the paths at which a rule has looked into it. */
  private assumed: Values;
  private readonly reliedOn = new Set<string>();

  constructor(
    private readonly call: Call,
    private readonly model: Model,
    private readonly data: Values,
    private readonly stored?: Stored,
  ) {
    this.doc = stored && ruleView(call, model, stored);
    this.assumed = data;
  }

  /**
   * On a create, `owner()` in one field's rule looks at another field's input, which may itself be dropped. The rules
   * are then asked again, until all that they relied on is kept.
   */
  async make(): Promise<Values> {
    for (let pass = 0; pass < MAX_PASSES; pass++) {
      this.rowCount = 0;
      const kept = await this.level(this.call, this.model.fields, this.data, this.stored);
      const holds = (path: string): boolean => isDeepStrictEqual(valuesAt(kept, path), valuesAt(this.assumed, path));
      if ([...this.reliedOn].every(holds)) return kept;
      this.assumed = kept;
    }
    throw refusal('FORBIDDEN', `${this.model.slug}: Its fields' rules rely on input that other rules drop.`);
  }

  private readonly writable = (path: string): unknown[] => {
    this.reliedOn.add(path);
    return valuesAt(this.assumed, path);
  };

  /** With no `stored`, the level is new. */
  private async level(call: Call, fields: Field[], input: Values, stored: Values | undefined): Promise<Values> {
    const { model, doc, data, writable } = this;
    const kept: Values = {};
    const siblingDoc = stored === this.stored ? doc : stored && viewLevel(ruleLocales(call), fields, stored);
    for (const field of fields) {
      const [given, current] = [input[field.name], stored?.[field.name]];
      if (given === undefined) continue;
      const question = { model, field, operation: doc ? 'update' : 'create', writable } as const;
      const allows = (caller: Call): Promise<boolean> =>
        fieldAllows(caller, question, { id: doc?.id, doc, data, siblingData: input, siblingDoc });
      if (field.localized && call.locale === 'all' && (given === null || isObject(given))) {
        const locales = call.runtime.settings.localization?.locales ?? [];
        for (const [locale, value] of given ? Object.entries(given) : locales.map((code) => [code, null] as const)) {
          const caller = call.with({ locale });
          if (!locales.includes(locale) || !(await allows(caller))) continue;
          ((kept[field.name] ??= {}) as Values)[locale] = await this.value(
            caller,
            field,
            value,
            asObject(current)[locale],
          );
        }
      } else if (await allows(call)) {
        const here = field.localized ? asObject(current)[call.locale ?? ''] : current;
        kept[field.name] = await this.value(call, field, given, here);
      }
    }
    return kept;
  }

  private async value(call: Call, field: Field, given: unknown, current: unknown): Promise<unknown> {
    const { type, fields, path, label } = field;
    const message = shapeProblem(field, given);
    if (message) {
      // No rule can be asked about such a value, and a `beforeChange` hook might tidy it into one that is stored.
      if (holdsGuards(call, field)) throw validationError(this.model.slug, [{ path, label, message }]);
      return given;
    }
    // Clearing a group clears its fields one by one, each under its own rule.
    if (type === 'group') {
      const input = given === null ? cleared(field) : asObject(given);
      return this.level(call, fields, input, isObject(current) ? current : undefined);
    }
    if (type !== 'array' || given === null) return given;
    return this.rows(call, field, given as Values[], asList(current).map(asObject));
  }

  private async rows(call: Call, field: Field, given: Values[], storedRows: Values[]): Promise<Values[]> {
    // Three bytes of a body make a row, which then gets an id, its defaults and a run of each rule.
    const max = call.runtime.settings.limits.arrayRows;
    if (!call.trusted && (this.rowCount += given.length) > max)
      throw limitError('arrayRows', max, 'The number of rows in arrays');
    const storedById = rowsById(storedRows);
    const byPosition = holdsGuards(call, field) && !given.some((row) => storedById.has(row.id));
    const rows: Values[] = [];
    for (const [index, row] of given.entries()) {
      const replaced = byPosition ? storedRows[index] : undefined;
      const input = replaced ? await this.replacing(call, field.fields, { ...row, id: replaced.id }) : row;
      rows.push(await this.level(call, field.fields, input, storedById.get(input.id)));
      // The merge refuses a repeated id. Until then, a large stored row must not be gone through for each repeat.
      storedById.delete(input.id);
    }
    return rows;
  }

  /** Rows sent without their ids replace the stored ones by position: only guarded values carry over. */
  private async replacing(call: Call, fields: Field[], given: Values): Promise<Values> {
    const input = { ...given };
    for (const field of fields) {
      const { name, type } = field;
      const isByLocale = field.localized === true && call.locale === 'all';
      if (hasGuard(field) || (type === 'array' && isGuarded(field))) continue;
      if (input[name] === undefined) input[name] = isByLocale ? null : await defaultOf(call, this.model, field);
      const value = input[name];
      if (type === 'group' && !isByLocale && (value === undefined || isObject(value))) {
        input[name] = await this.replacing(call, field.fields, asObject(value));
      } else input[name] = value ?? null;
    }
    return input;
  }
}
