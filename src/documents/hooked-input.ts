import { isDeepStrictEqual } from 'node:util';
import { fieldAllows } from '../access/field-access.js';
import { ruleView } from '../access/view.js';
import type { Field, Model, Stored, Values } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { asObject, isObject } from '../config/values.js';
import type { Call } from '../runtime/call.js';
import { copyOf, hasFieldHooks, hookView, type Level, rowsById, runFieldHooks } from './field-hooks.js';
import { defaultOf } from './merge.js';

const orNone = (value: unknown): Values | undefined => (isObject(value) ? value : undefined);

const isRows = ({ type }: Field, value: unknown): value is Values[] =>
  type === 'array' && Array.isArray(value) && value.every(isObject);

/**
 * Runs the fields' hooks on the input of a write. As in Payload, they run for absent fields too, and see the stored
 * values and defaults in their place. A stored value that they leave as it was is taken out again, and is not written.
 */
export class HookedInput {
  constructor(
    private readonly call: Call,
    private readonly model: Model,
    private readonly stored?: Stored,
  ) {}

  async run(name: 'beforeValidate' | 'beforeChange', input: Values): Promise<Values> {
    const { call, model, stored } = this;
    if (!hasFieldHooks(model, name)) return input;
    // With a fallback, a hook would copy one locale's value into another.
    const previous = stored && (await hookView(call.with({ fallbackLocale: undefined }), model, stored));
    const data = await this.filled(model.fields, input, previous);
    const originalDoc = copyOf(previous) as Document | undefined;
    const admits = (field: Field, level: Level): Promise<boolean> => this.mayWrite(field, level, input);
    const pass = { name, data, originalDoc, operation: stored ? 'update' : 'create' } as const;
    await runFieldHooks(call, model, name === 'beforeValidate' ? { ...pass, admits } : pass, originalDoc);
    return this.pruned(model.fields, data, input, previous);
  }

  /** Payload asks a field's rule after its `beforeValidate`, so such a hook is no way round the rule. */
  private async mayWrite(field: Field, { siblings, previous }: Level, data: Values): Promise<boolean> {
    const { call, model, stored } = this;
    const operation = stored ? 'update' : 'create';
    if (!field.access[operation]) return true;
    const doc = stored && ruleView(call, model, stored);
    const subject = { id: doc?.id, doc, data, siblingData: siblings, siblingDoc: previous };
    return fieldAllows(call, { model, field, operation }, subject);
  }

  /** With no `previous`, the level is new, and takes defaults. */
  private async filled(fields: Field[], input: Values, previous: Values | undefined): Promise<Values> {
    const { defaultLocale = '' } = this.call.runtime.settings.localization ?? {};
    const level = { ...input };
    for (const field of fields) {
      const [given, before] = [input[field.name], previous?.[field.name]];
      const byDefault = given === undefined && !previous ? await defaultOf(this.call, this.model, field) : undefined;
      let value: unknown;
      if (!this.isByLocale(field))
        value = await this.filledValue(field, given === undefined ? byDefault : given, before);
      else if (given !== undefined && !isObject(given)) value = given;
      else {
        // The default locale is always there, so that no write passes a hook by.
        const byLocale: Values = { [defaultLocale]: byDefault, ...given };
        for (const locale of Object.keys({ ...asObject(before), ...byLocale }))
          byLocale[locale] = await this.filledValue(field, byLocale[locale], asObject(before)[locale]);
        value = byLocale;
      }
      if (value !== undefined) level[field.name] = value;
    }
    return level;
  }

  private async filledValue(field: Field, given: unknown, previous: unknown): Promise<unknown> {
    if (given === undefined && previous !== undefined) return copyOf(previous);
    if (field.type === 'group' && (given === undefined || isObject(given)))
      return this.filled(field.fields, asObject(given), orNone(previous));
    if (!isRows(field, given)) return given;
    const [before, rows] = [rowsById(previous), [] as Values[]];
    for (const row of given) {
      rows.push(await this.filled(field.fields, row, before.get(row.id)));
      // The merge refuses a repeated id. Until then, a large stored row must not be copied for each repeat.
      before.delete(row.id);
    }
    return rows;
  }

  private pruned(fields: Field[], result: Values, input: Values, previous: Values | undefined): Values {
    const level = { ...result };
    for (const field of fields) {
      const { name } = field;
      const [value, given, before] = [result[name], input[name], previous?.[name]];
      // A row keeps its id, by which the merge finds the rest of it.
      if (name === 'id' && field.path !== 'id') continue;
      level[name] =
        this.isByLocale(field) && isObject(value)
          ? this.prunedLocales(field, value, asObject(given), asObject(before))
          : this.prunedValue(field, value, given, before);
      if (level[name] === undefined) Reflect.deleteProperty(level, name);
    }
    return level;
  }

  private prunedLocales(field: Field, values: Values, given: Values, previous: Values): Values | undefined {
    const entries = Object.entries(values)
      .map(([locale, value]) => [locale, this.prunedValue(field, value, given[locale], previous[locale])] as const)
      .filter(([, value]) => value !== undefined);
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  }

  private prunedValue(field: Field, value: unknown, given: unknown, previous: unknown): unknown {
    if (given === undefined && isDeepStrictEqual(value, previous)) return undefined;
    if (field.type === 'group' && isObject(value)) {
      const group = this.pruned(field.fields, value, asObject(given), orNone(previous));
      return given === undefined && Object.keys(group).length === 0 ? undefined : group;
    }
    if (!isRows(field, value)) return value;
    const [sent, before] = [rowsById(given), rowsById(previous)];
    return value.map((row) => this.pruned(field.fields, row, sent.get(row.id) ?? {}, before.get(row.id)));
  }

  private isByLocale({ localized }: Field): boolean {
    return localized === true && this.call.locale === 'all';
  }
}
