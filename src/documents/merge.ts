import { randomUUID } from 'node:crypto';
import { type Field, isFlatGroup, type Model, type Stored, type Values } from '../config/model.js';
import type { DefaultValue } from '../config/types/fields.js';
import { asList, asObject, isBlank, isObject } from '../config/values.js';
import { existingIds } from '../database/read-rows.js';
import { describeError, type FieldProblem, hasCode, isOutage, NO_RELATED_DOCUMENT, REQUIRED } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { rowsById } from './field-hooks.js';
import { boundsProblem, checkValue, shapeProblem } from './field-values.js';

/** Enough to act on, however large the input. */
const MAX_PROBLEMS = 100;

/** Related ids that are known to exist, and are locked against deletion. */
export type FoundIds = Map<Model, Set<unknown>>;

interface Spot {
  field: Field;
  path: string;
  siblings: Values;
  /** Inside a jsonb column, which is written whole. */
  inJson: boolean;
}

export async function defaultOf(call: Call, model: Model, { defaultValue, path }: Field): Promise<unknown> {
  if (typeof defaultValue === 'object') return structuredClone(defaultValue);
  if (typeof defaultValue !== 'function') return defaultValue;
  const args = { req: call.req, user: call.user, locale: call.locale };
  return call.run({ name: `${model.slug}.${path}.defaultValue`, model }, () => (defaultValue as DefaultValue)(args));
}

/** The input that clears a group. */
export const cleared = ({ fields }: Field): Values => Object.fromEntries(fields.map(({ name }) => [name, null]));

const lacksRequired = (field: Field, value: unknown): boolean =>
  isFlatGroup(field)
    ? field.fields.some((child) => lacksRequired(child, asObject(value)[child.name]))
    : field.required === true && isBlank(value);

/** Validates an input and merges it with the stored document, giving the values to write. */
export class Merge {
  readonly problems: FieldProblem[] = [];
  private readonly related = new Map<Model, { id: unknown; spot: Spot }[]>();

  constructor(
    private readonly call: Call,
    private readonly model: Model,
    private readonly data: Values,
    private readonly stored?: Stored,
  ) {}

  async changes(known: FoundIds = new Map()): Promise<Values> {
    const changes = await this.level(this.model.fields, this.data, this.stored, '', false);
    for (const [target, uses] of this.related) {
      const found = known.get(target) ?? new Set();
      known.set(target, found);
      const ids = [...new Set(uses.map(({ id }) => id))].filter((id) => !found.has(id));
      if (ids.length > 0) for (const id of await existingIds(this.call.db, target, ids)) found.add(id);
      for (const { id, spot } of uses) if (!found.has(id)) this.refuse(spot, NO_RELATED_DOCUMENT);
    }
    return changes;
  }

  /** With no `stored`, the level is new: it takes defaults and needs its required fields. */
  private async level(
    fields: Field[],
    input: Values,
    stored: Values | undefined,
    prefix: string,
    inJson: boolean,
  ): Promise<Values> {
    const values: Values = inJson ? { ...stored } : {};
    for (const field of fields) {
      if (field.writers === 'library' || field.frozenOn?.includes(this.stored ? 'update' : 'create')) continue;
      const spot = { field, path: prefix + field.name, siblings: input, inJson: inJson || field.localized === true };
      const current = stored?.[field.name];
      let given = input[field.name];
      const isDefault = given === undefined && !stored;
      if (isDefault) given = await defaultOf(this.call, this.model, field);
      // A global's row exists before its first save, which is when its required fields are due.
      const isDue = !stored || (this.model.kind === 'global' && lacksRequired(field, current));
      if (given === undefined && !isDue) continue;
      const value = field.localized
        ? await this.locales(spot, given, current, isDefault)
        : await this.value(spot, given, current);
      if (given !== undefined || field.type === 'group') values[field.name] = value;
    }
    return values;
  }

  private async locales(spot: Spot, given: unknown, current: unknown, isDefault: boolean): Promise<Values> {
    const { locales = [], defaultLocale = '' } = this.call.runtime.settings.localization ?? {};
    const { locale = defaultLocale } = this.call;
    const values = { ...asObject(current) };
    const isByLocale = locale === 'all' && !isDefault && given !== undefined;
    if (isByLocale && !isObject(given))
      this.refuse(spot, 'With locale=all, this value must be an object keyed by locale.');
    const input = isByLocale ? asObject(given) : { [locale === 'all' ? defaultLocale : locale]: given };
    for (const code of locales) {
      if (Object.hasOwn(input, code)) values[code] = await this.value(spot, input[code], values[code]);
    }
    return values;
  }

  private async value(spot: Spot, given: unknown, current: unknown): Promise<unknown> {
    const { field, path, inJson } = spot;
    const before = this.problems.length;
    let value: unknown;
    const problem = shapeProblem(field, given);
    if (problem) this.refuse(spot, problem);
    else if (field.type === 'array')
      value = await this.rows(spot, asList(given) as Values[], asList(current).map(asObject));
    else if (field.type !== 'group') value = this.plain(spot, given, current);
    else
      value = await this.level(
        field.fields,
        given === null ? cleared(field) : asObject(given),
        isObject(current) ? current : undefined,
        `${path}.`,
        inJson,
      );
    if (field.validate && this.problems.length === before)
      await this.validate(spot, field.fields.length > 0 ? given : value);
    return value;
  }

  private plain(spot: Spot, given: unknown, current: unknown): unknown {
    const { target } = spot.field;
    const checked = checkValue(spot.field, given);
    if ('problem' in checked) {
      this.refuse(spot, checked.problem);
      return null;
    }
    if (!target) return checked.value;
    // An id that is already stored may point at a document deleted since, and must not block the write.
    const known = new Set([null, current].flat());
    const uses = this.related.get(target) ?? [];
    for (const id of [checked.value].flat()) if (!known.has(id)) uses.push({ id, spot });
    if (uses.length > 0) this.related.set(target, uses);
    return checked.value;
  }

  private async rows(spot: Spot, given: Values[], storedRows: Values[]): Promise<Values[]> {
    const { field, path } = spot;
    const problem = field.required && given.length === 0 ? REQUIRED : boundsProblem(field, given.length, ' rows');
    if (problem && (field.required === true || given.length > 0)) this.refuse(spot, problem);
    const storedById = rowsById(storedRows);
    const ids = given.map(({ id }) => (isBlank(id) ? randomUUID() : id));
    // A repeated id would copy a row's guarded values.
    if (new Set(ids).size < ids.length) {
      this.refuse(spot, 'Two rows have the same id.');
      return [];
    }
    const rows: Values[] = [];
    for (const [index, row] of given.entries()) {
      const id = ids[index];
      rows.push(await this.level(field.fields, { ...row, id }, storedById.get(id), `${path}.${index}.`, true));
    }
    return rows;
  }

  private async validate(spot: Spot, value: unknown): Promise<void> {
    const { call, model, data, stored } = this;
    const name = `${model.slug}.${spot.field.path}.validate`;
    const args = {
      req: call.req,
      data,
      siblingData: spot.siblings,
      id: stored?.id,
      operation: stored ? 'update' : 'create',
    } as const;
    let result: unknown;
    try {
      result = await call.run({ name, model }, () => spot.field.validate?.(value, args));
    } catch (error) {
      if (isOutage(error) || hasCode(error, 'RULE_RECURSION')) throw error;
      call.runtime.logger.error(`${name} failed, so the value is refused: ${describeError(error)}`);
    }
    if (result !== true) this.refuse(spot, typeof result === 'string' ? result : 'This value is invalid.');
  }

  private refuse({ path, field }: Spot, message: string): void {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push({ path, message, label: field.label });
  }
}
