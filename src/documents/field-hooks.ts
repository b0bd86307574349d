import { isDeepStrictEqual } from 'node:util';
import { viewOf } from '../access/view.js';
import { allFields, type Field, type Model, type Stored, type Values } from '../config/model.js';
import type { FieldHookArgs, FieldHookName } from '../config/types/fields.js';
import type { Document } from '../config/types/request.js';
import { asList, asObject, isObject } from '../config/values.js';
import type { Call } from '../runtime/call.js';

const kinds = new WeakMap<Model, Set<string>>();

export function hasFieldHooks(model: Model, name: FieldHookName): boolean {
  let names = kinds.get(model);
  if (!names)
    kinds.set(model, (names = new Set(allFields(model.fields).flatMap(({ hooks }) => Object.keys(hooks ?? {})))));
  return names.has(name);
}

/** The fields of one object: the document, a group or a row. */
export interface Level {
  siblings: Values;
  /** The same object before the write. */
  previous?: Values;
  path: string[];
}

interface Pass extends Pick<FieldHookArgs, 'data' | 'operation' | 'originalDoc' | 'previousDoc'> {
  name: FieldHookName;
  /** A field that it refuses is passed over, with all that it holds. */
  admits?: (field: Field, level: Level) => boolean | Promise<boolean>;
}

/** Runs one kind of hook on each field, parents first, and puts their results into `data`. */
class HookWalk {
  constructor(
    private readonly call: Call,
    private readonly model: Model,
    private readonly pass: Pass,
  ) {}

  async level(fields: Field[], level: Level): Promise<void> {
    const { name, admits } = this.pass;
    for (const field of fields) {
      const isHooked = allFields([field]).some(({ hooks }) => hooks?.[name]);
      if (!isHooked || (admits && !(await admits(field, level)))) continue;
      if (field.localized && this.call.locale === 'all') await this.locales(field, level);
      else await this.value(field, level, [level.siblings, field.name], level.previous?.[field.name]);
    }
  }

  private async locales(field: Field, level: Level): Promise<void> {
    const byLocale = level.siblings[field.name];
    if (!isObject(byLocale)) return;
    const previous = asObject(level.previous?.[field.name]);
    for (const locale of Object.keys(byLocale)) await this.value(field, level, [byLocale, locale], previous[locale]);
  }

  private async value(field: Field, level: Level, [holder, key]: [Values, string], previous: unknown): Promise<void> {
    const { call, model } = this;
    const { name, data, operation, originalDoc, previousDoc } = this.pass;
    const path = [...level.path, field.name];
    for (const hook of field.hooks?.[name] ?? []) {
      const args: FieldHookArgs = {
        ...{ data, operation, originalDoc, previousDoc, path, req: call.req, context: call.context },
        ...{ value: holder[key], siblingData: level.siblings, previousValue: previous },
        previousSiblingDoc: level.previous,
        schemaPath: field.path.split('.'),
        field: field.config as FieldHookArgs['field'],
        collection: model.kind === 'global' ? null : model.config,
        global: model.kind === 'global' ? model.config : null,
        overrideAccess: call.trusted,
      };
      const result = await call.run({ name: `${model.slug}.${field.path}.hooks.${name}`, model }, () => hook(args));
      if (result !== undefined && name !== 'afterChange') holder[key] = result;
    }
    const value = holder[key];
    if (field.type === 'group' && isObject(value)) {
      await this.level(field.fields, { siblings: value, previous: isObject(previous) ? previous : undefined, path });
    }
    if (field.type !== 'array') return;
    const before = rowsById(previous);
    for (const [index, row] of asList(value).entries()) {
      if (!isObject(row)) continue;
      await this.level(field.fields, { siblings: row, previous: before.get(row.id), path: [...path, String(index)] });
    }
  }
}

export const rowsById = (rows: unknown): Map<unknown, Values> =>
  new Map(asList(rows).map((row) => [asObject(row).id, asObject(row)]));

export function runFieldHooks(call: Call, model: Model, pass: Pass, previous?: Values): Promise<void> {
  return new HookWalk(call, model, pass).level(model.fields, { siblings: pass.data, previous, path: [] });
}

/** Changes `doc`. A field that it lacks, as one that the caller may not read, stays out. */
export function formatFields(call: Call, model: Model, doc: Document): Promise<void> {
  const admits: Pass['admits'] = ({ name }, { siblings }) => name in siblings;
  return runFieldHooks(call, model, { name: 'afterRead', operation: 'read', data: doc, originalDoc: doc, admits });
}

/** Lists and plain objects are copied, so that a hook which changes one in place changes nothing else. */
export function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isObject(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}

/** A stored document as the hooks of a write get it. `afterRead` has run, or a value would be encrypted twice. */
export async function hookView(call: Call, model: Model, stored: Stored): Promise<Document> {
  if (!hasFieldHooks(model, 'afterRead')) return viewOf(call, model, stored);
  const doc = copyOf(viewOf(call, model, stored)) as Document;
  await formatFields(call, model, doc);
  return doc;
}

/** Runs `change` on a document that is about to be populated. Only the ids that it leaves in place are kept. */
export async function keepingIds<T extends { holder: object; key: string | number }>(
  references: T[],
  change: () => Promise<void>,
): Promise<T[]> {
  const idAt = ({ holder, key }: T): unknown => (holder as Values)[key];
  const ids = references.map(idAt);
  await change();
  return references.filter((reference, index) => isDeepStrictEqual(idAt(reference), ids[index]));
}
