import { fieldAllows, settledWithoutRule } from '../access/field-access.js';
import { ruleLocales, shownLocale, viewLevel } from '../access/view.js';
import type { Field, Model, Stored, Values } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { asList, asObject, isNil } from '../config/values.js';
import type { Call, RowSet } from '../runtime/call.js';

/** A place in a reply that holds the id of a related document. */
export interface Reference {
  holder: Values | unknown[];
  key: string | number;
  target: Model;
}

/** Copies of one stored document what the caller may read. Nothing reaches a reply by another way. */
class ReadableCopy {
  readonly references: Reference[] = [];
  hasMore = false;
  private readonly views = new Map<Values, Values>();

  constructor(
    private readonly call: Call,
    private readonly model: Model,
    private readonly stored: Stored,
    private readonly options: { rows: RowSet; maxReferences: number },
  ) {}

  make(): Promise<Document> {
    return this.level(this.call, this.model.fields, this.stored) as Promise<Document>;
  }

  private async level(call: Call, fields: Field[], source: Values): Promise<Values> {
    const copy: Values = {};
    for (const field of fields) {
      const value = source[field.name];
      const settled = settledWithoutRule(call, field, 'read');
      if (settled === false || (value === undefined && field.store)) continue;
      const allows = (caller: Call): boolean | Promise<boolean> =>
        settled ?? this.ruleAllows(caller, field, fields, source);
      if (field.localized) await this.putLocalized(call, field, copy, asObject(value), allows);
      else if (settled ?? (await allows(call))) {
        if (field.fields.length > 0) await this.putNested(call, field, copy, field.name, value);
        else this.putPlain(field, copy, field.name, value);
      }
    }
    return copy;
  }

  /** The rule is asked for each locale whose value would be shown, so neither `all` nor a fallback gets round it. */
  private async putLocalized(
    call: Call,
    field: Field,
    copy: Values,
    values: Values,
    allows: (caller: Call) => boolean | Promise<boolean>,
  ): Promise<void> {
    if (call.locale === 'all') {
      for (const locale of call.runtime.settings.localization?.locales ?? []) {
        const caller = call.with({ locale });
        if (!(await allows(caller))) continue;
        const byLocale = (copy[field.name] ??= {}) as Values;
        if (!isNil(values[locale])) await this.putNested(caller, field, byLocale, locale, values[locale]);
      }
    } else if (await allows(call)) {
      const locale = shownLocale(call, values);
      const fallback = locale === call.locale ? undefined : call.with({ locale });
      const caller = fallback && (await allows(fallback)) ? fallback : call;
      await this.putNested(caller, field, copy, field.name, values[caller.locale ?? '']);
    }
  }

  private async putNested(call: Call, field: Field, holder: Values, key: string, value: unknown): Promise<void> {
    if (field.type === 'group') holder[key] = await this.level(call, field.fields, asObject(value));
    else if (field.type !== 'array') this.putPlain(field, holder, key, value);
    else {
      const rows: Values[] = [];
      for (const row of asList(value)) rows.push(await this.level(call, field.fields, asObject(row)));
      holder[key] = rows;
    }
  }

  private putPlain({ hasMany, target, type }: Field, holder: Values, key: string, value: unknown): void {
    const isRelationship = target !== undefined && type === 'relationship';
    if (hasMany) {
      const items = (holder[key] = [...asList(value)]);
      if (isRelationship) for (const index of items.keys()) this.refer(items, index, target);
      return;
    }
    holder[key] = value ?? null;
    if (isRelationship && !isNil(value)) this.refer(holder, key, target);
  }

  private refer(holder: Reference['holder'], key: Reference['key'], target: Model): void {
    if (this.references.length < this.options.maxReferences) this.references.push({ holder, key, target });
    else this.hasMore = this.options.maxReferences > 0;
  }

  private ruleAllows(call: Call, field: Field, siblings: Field[], source: Values): Promise<boolean> {
    const { model, stored } = this;
    const doc = this.view(model.fields, stored) as Document;
    const siblingDoc = this.view(siblings, source);
    return fieldAllows(
      call,
      { model, field, operation: 'read', rows: this.options.rows },
      { id: stored.id, doc, siblingData: siblingDoc, siblingDoc },
    );
  }

  private view(fields: Field[], source: Values): Values {
    let view = this.views.get(source);
    if (!view) this.views.set(source, (view = viewLevel(ruleLocales(this.call), fields, source)));
    return view;
  }
}

/** A readable document, and the places in it that could be populated. */
export interface Copy {
  model: Model;
  id: Stored['id'];
  doc: Document;
  references: Reference[];
  /** Whether it has more such places than any reply may populate. */
  hasMore: boolean;
}

export async function readableCopies(call: Call, model: Model, stored: Stored[], depth: number): Promise<Copy[]> {
  const rows: RowSet = { ids: stored.map(({ id }) => id), tested: [] };
  const maxReferences = depth > 0 ? call.runtime.settings.limits.populated : 0;
  const copies: Copy[] = [];
  for (const row of stored) {
    const copy = new ReadableCopy(call, model, row, { rows, maxReferences });
    copies.push({ model, id: row.id, doc: await copy.make(), references: copy.references, hasMore: copy.hasMore });
  }
  return copies;
}
