/* eslint-disable @typescript-eslint/no-confusing-void-expression -- `undefined` is the value of a refused cell */
import { randomUUID } from 'node:crypto';
import type { Field, Model, Values } from '../config/model.js';
import { asObject, convertValue, idOf, isNil, isObject } from '../config/values.js';
import { boundsProblem, checkValue } from '../documents/field-values.js';
import { defaultOf } from '../documents/merge.js';
import { REQUIRED } from '../errors.js';
import type { Call } from '../runtime/call.js';
import type { Cell, Cells } from './cells.js';
import type { Columns } from './columns.js';
import type { Dates } from './dates.js';
import type { Numbers } from './numbers.js';
import { columnKey } from './read/column-key.js';
import { ImportError } from './read/import-error.js';
import type { Parsed } from './read/types.js';
import { parseBoolean, parseJson, parseList, plainId } from './read/values.js';
import { Reference, type RelatedIds } from './related-ids.js';
import type { Report } from './report.js';

/** Turns cells into the values that their fields store. What does not fit is reported, and gives `undefined`. */
export class FieldReader {
  /** Grows until the caller takes its entries. */
  readonly references: Reference[] = [];

  constructor(
    private readonly call: Call,
    private readonly model: Model,
    private readonly tools: { columns: Columns; dates: Dates; numbers: Numbers; ids: RelatedIds; report: Report },
  ) {}

  /** Reads a field that has a column. `inherited` is its part of its group's default. */
  async read(field: Field, cells: Cells, row: number, inherited?: unknown): Promise<unknown> {
    const cell = cells.get(field.path) ?? { row, column: field.path, value: undefined };
    const byLocale = new Map<string, Cell>();
    for (const locale of field.localized ? this.locales : []) {
      const own = cells.get(`${field.path}.${locale}`);
      if (own?.value !== undefined) byLocale.set(locale, own);
    }
    return this.field(field, cell, inherited, byLocale);
  }

  async defaultOf(field: Field): Promise<unknown> {
    try {
      return await defaultOf(this.call, this.model, field);
    } catch (error) {
      const cause = error instanceof Error ? error.message : 'It threw.';
      throw new ImportError(`The defaultValue of "${field.path}" failed: ${cause} Give every row a value for it.`);
    }
  }

  private get locales(): string[] {
    return this.call.runtime.settings.localization?.locales ?? [];
  }

  private async field(field: Field, cell: Cell, inherited?: unknown, byLocale?: Map<string, Cell>): Promise<unknown> {
    const withDefault = async (given: Cell): Promise<Cell> => {
      if (!isNil(given.value) || (inherited ?? field.defaultValue) === undefined) return given;
      const value = inherited ?? (await this.defaultOf(field));
      return { ...given, value: value instanceof Date ? value.toJSON() : value, isText: false, isDefault: true };
    };
    if (!field.localized) return this.value(field, await withDefault(cell));
    const cells = new Map([...this.splitLocales(cell), ...(byLocale ?? [])]);
    const defaultLocale = this.call.locale ?? '';
    cells.set(defaultLocale, await withDefault(cells.get(defaultLocale) ?? { ...cell, value: undefined }));
    const values: Values = {};
    for (const [locale, one] of cells) values[locale] = await this.value(field, one);
    return values;
  }

  /** An object with a locale among its keys holds one value a locale. Anything else is the default locale's. */
  private splitLocales(cell: Cell): [string, Cell][] {
    const parsed = cell.isText ? parseJson(cell.value) : cell;
    const entries = Object.entries('value' in parsed ? asObject(parsed.value) : {});
    if (!entries.some(([key]) => this.locales.includes(key))) return [[this.call.locale ?? '', cell]];
    return entries.flatMap(([locale, value]): [string, Cell][] => {
      const column = `${cell.column}.${locale}`;
      if (!this.locales.includes(locale)) this.tools.columns.ignore(column);
      else if (!isNil(value) && value !== '') return [[locale, { row: cell.row, column, value }]];
      return [];
    });
  }

  private async value(field: Field, cell: Cell): Promise<unknown> {
    if (field.type === 'group') return this.group(field, cell);
    if (isNil(cell.value)) return field.required ? this.refuse(field, cell, REQUIRED) : undefined;
    if (field.type === 'array') return this.rows(field, cell);
    const isOldId = field.target && !cell.isDefault && this.tools.ids.isByOldId(field.target);
    const typed: Field = isOldId ? { ...field, valueType: 'text' } : field;
    const parsed = field.hasMany ? await this.list(typed, cell) : await this.one(typed, cell);
    if ('problem' in parsed) return this.refuse(field, cell, `This value ${parsed.problem}`);
    const checked = checkValue(typed, parsed.value);
    if ('problem' in checked) return this.refuse(field, cell, checked.problem);
    return field.target ? this.refer(field, field.target, cell, checked.value) : checked.value;
  }

  /** Lists the ids of a relationship. Those that are still to be looked up stand in the value as references. */
  private refer(field: Field, target: Model, { row, column, isDefault }: Cell, value: unknown): unknown {
    const isPending = !isDefault && this.tools.ids.translates(target);
    const references = new Map<unknown, Reference>();
    for (const id of [value].flat() as (string | number | null)[]) {
      if (id !== null) references.set(id, new Reference(row, field, column, String(id), isPending));
    }
    for (const reference of references.values()) this.references.push(reference);
    if (!isPending) return value;
    return Array.isArray(value) ? value.map((id) => references.get(id) ?? null) : (references.get(value) ?? null);
  }

  private async list(field: Field, cell: Cell): Promise<Parsed<unknown>> {
    const items = parseList(cell.value);
    if ('problem' in items) return items;
    const value: unknown[] = [];
    for (const item of items.value) {
      const parsed = await this.one(field, { ...cell, value: item, isText: false });
      if ('problem' in parsed) return { problem: `has an item that ${parsed.problem}` };
      value.push(parsed.value);
    }
    return { value };
  }

  /** Undoes the spelling of a file. `checkValue` then decides. */
  private async one(field: Field, cell: Cell): Promise<Parsed<unknown>> {
    const { valueType, target, options, path } = field;
    const given = valueType === 'json' ? cell.value : plainId(cell.value);
    const value = target ? idOf(given) : given;
    if (path === 'lockUntil' && this.model.auth) return this.tools.dates.parseEnd(value, cell.column);
    if (valueType === 'date') return this.tools.dates.parse(value, cell.column);
    if (valueType === 'boolean') return parseBoolean(value);
    if (valueType === 'number' || valueType === 'integer') {
      return this.tools.numbers.parse(value, path, () => this.shown(field, cell));
    }
    if (valueType === 'json') return cell.isText ? parseJson(value) : { value };
    const text = typeof value === 'number' || typeof value === 'boolean' ? String(value) : value;
    if (typeof text !== 'string' || (valueType === 'text' && (!options || options.includes(text)))) {
      return { value: text };
    }
    const alike = options?.filter((option) => option.toLowerCase() === text.trim().toLowerCase()) ?? [];
    return { value: alike.length === 1 ? alike[0] : text.trim() };
  }

  private async group(field: Field, cell: Cell): Promise<Values | undefined> {
    const parsed = parseJson(cell.value ?? {});
    if ('problem' in parsed || !isObject(parsed.value)) {
      return this.refuse(field, cell, 'This value must be a JSON object.');
    }
    const given = new Map<Field, unknown>();
    for (const [key, value] of Object.entries(parsed.value)) {
      const child =
        field.fields.find(({ name }) => name === key) ??
        field.fields.find(({ name, target }) =>
          [name, target ? `${name}Id` : name].map(columnKey).includes(columnKey(key)),
        );
      if (child) given.set(child, value);
      else this.tools.columns.ignore(`${field.path}.${key}`);
    }
    const values: Values = {};
    for (const child of field.fields) {
      const value = given.get(child);
      const meansNoValue = value === '' && child.valueType !== 'text' && child.type !== 'json';
      const column = `${cell.column}.${child.name}`;
      const { row, isDefault } = cell;
      values[child.name] = await this.field(child, { row, column, value: meansNoValue ? undefined : value, isDefault });
    }
    return values;
  }

  private async rows(field: Field, cell: Cell): Promise<Values[] | undefined> {
    const parsed = parseJson(cell.value);
    if ('problem' in parsed || !Array.isArray(parsed.value) || !parsed.value.every(isObject)) {
      return this.refuse(field, cell, 'This value must be a JSON list of objects.');
    }
    const { length } = parsed.value;
    const problem = length > 0 ? boundsProblem(field, length, ' rows') : field.required && REQUIRED;
    if (problem) return this.refuse(field, cell, problem);
    const rows: Values[] = [];
    for (const [index, value] of parsed.value.entries()) {
      const row = await this.group(field, { ...cell, column: `${cell.column}.${index}`, value });
      rows.push({ ...row, id: row?.id || randomUUID() });
    }
    if (new Set(rows.map(({ id }) => id)).size < length) return this.refuse(field, cell, 'Two rows have the same id.');
    return rows;
  }

  private shown(field: Field, { row, column, value }: Cell): Cell {
    return { row, column, value: this.tools.columns.isSecret(field) ? undefined : value };
  }

  private refuse(field: Field, cell: Cell, message: string): undefined {
    this.tools.report.problem({ ...this.shown(field, cell), message: message + this.idAdvice(field, cell) });
    return undefined;
  }

  private idAdvice(field: Field, { column, value }: Cell): string {
    const isUuid = convertValue('uuid', value) !== undefined;
    if (field === this.model.id) {
      const keep = isUuid ? ` To keep UUIDs, give "${this.model.slug}" idType: 'uuid'.` : '';
      const fix = `pass --old-id FIELD, which keeps the old ones in a text field, or --ignore ${JSON.stringify(column)}`;
      return `${keep} To give the rows new ids, ${fix}.`;
    }
    if (!field.target || isNil(value) || this.tools.ids.isByOldId(field.target)) return '';
    return ` If "${field.target.slug}" was imported with --old-id, pass the same here.`;
  }
}
