import type { EntityMetadata } from 'typeorm';
import { decide, type Decision, enforce, missingRow } from '../access/evaluate.js';
import { type Field, isFlatGroup, type Model, type Values } from '../config/model.js';
import type { ID } from '../config/types/request.js';
import { append, asObject, convertValue, isNil, isObject } from '../config/values.js';
import { selectRelated } from '../database/related-rows.js';
import { metadataOf } from '../database/schema/attach.js';
import { ConfigError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { readableCopies } from './readable.js';
import { subjectId } from './target.js';

/** A place in a copy that holds a related entity's id, until that entity proves readable. */
interface Place {
  holder: Values | unknown[];
  key: string | number;
  entity: Values;
}

/**
 * Copies what the caller may read of the host's entities, one level of relations at a time. The rules are asked about
 * the stored rows, since an entity may have been loaded without a column that a rule looks at.
 */
class Redaction {
  /** An entity that may not be read has `undefined`. */
  private readonly copies = new Map<Model, Map<Values, Values | undefined>>();
  private readonly decisions = new Map<Model, Decision>();
  private waiting = new Map<Model, Place[]>();

  constructor(private readonly call: Call) {}

  /** The copies of those entities that the decision allows. */
  async make(model: Model, entities: Values[], decision: Decision): Promise<Values[]> {
    const copies = await this.copyAll(model, entities, decision);
    while (this.waiting.size > 0) {
      const level = this.waiting;
      this.waiting = new Map();
      for (const [target, places] of level) await this.fill(target, places);
    }
    return entities.map((entity) => copies.get(entity)).filter((copy) => copy !== undefined);
  }

  idOf(model: Model, entity: Values): ID {
    const { dataSource } = this.call.runtime.db;
    const type = entity.constructor;
    if (dataSource.hasMetadata(type) && dataSource.getMetadata(type).tablePath !== this.metadataOf(model).tablePath)
      throw new ConfigError(`redact() was given a ${type.name} in place of an entity of "${model.slug}".`);
    const key = this.keyOf(model);
    const id = convertValue(model.id.valueType, entity[key]);
    if (id !== undefined) return id as ID;
    throw new ConfigError(`redact() needs the primary key "${key}" of each entity of "${model.slug}". Select it.`);
  }

  private keyOf(model: Model): string {
    return this.metadataOf(model).primaryColumns[0]?.propertyName ?? 'id';
  }

  private metadataOf(model: Model): EntityMetadata {
    return metadataOf(this.call.runtime.db.dataSource, model);
  }

  private async fill(model: Model, places: Place[]): Promise<void> {
    const decision = this.decisions.get(model) ?? (await decide(this.call, model, 'read'));
    this.decisions.set(model, decision);
    if (decision.kind === 'deny') return;
    const entities = places.map(({ entity }) => entity);
    const copies = await this.copyAll(model, entities, decision);
    for (const { holder, key, entity } of places) {
      const copy = copies.get(entity);
      if (copy) (holder as Values)[key] = copy;
    }
  }

  private async copyAll(model: Model, given: Values[], decision: Decision): Promise<Map<Values, Values | undefined>> {
    const copies = this.copies.get(model) ?? new Map<Values, Values | undefined>();
    this.copies.set(model, copies);
    const ids = new Map(given.flatMap((entity) => (copies.has(entity) ? [] : [[entity, this.idOf(model, entity)]])));
    if (ids.size === 0) return copies;
    const rows = await selectRelated(this.call.db, model, [...new Set(ids.values())], enforce(decision));
    const docs = new Map((await readableCopies(this.call, model, rows, 0)).map(({ id, doc }) => [String(id), doc]));
    const [key, fields] = [this.keyOf(model), model.fields.filter((field) => field !== model.id)];
    for (const [entity, id] of ids) {
      const doc = docs.get(String(id));
      copies.set(entity, doc && Object.assign(this.copyLevel(model, fields, entity, doc), { [key]: entity[key] }));
    }
    return copies;
  }

  private copyLevel(model: Model, fields: Field[], source: Values, readable: Values): Values {
    const { lazyRelations } = this.metadataOf(model);
    const copy: Values = {};
    for (const field of fields) {
      const { name, target } = field;
      // Reading a lazy relation would load it. TypeORM keeps what has been loaded under another name.
      const value =
        source[lazyRelations.some(({ propertyPath }) => propertyPath === field.path) ? `__${name}__` : name];
      if (value === undefined || !Object.hasOwn(readable, name)) continue;
      if (isNil(value)) copy[name] = value;
      else if (isFlatGroup(field))
        copy[name] = this.copyLevel(model, field.fields, asObject(value), asObject(readable[name]));
      // Rules have picked the parts of these: locales, and the fields of each row.
      else if (field.localized || field.type === 'array') copy[name] = readable[name];
      else if (!target || field.type !== 'relationship') copy[name] = value;
      else if (!Array.isArray(value)) this.refer(target, copy, name, value);
      else {
        const items: unknown[] = (copy[name] = []);
        for (const [index, item] of value.entries()) this.refer(target, items, index, item);
      }
    }
    return copy;
  }

  private refer(target: Model, holder: Place['holder'], key: Place['key'], value: unknown): void {
    (holder as Values)[key] = isObject(value) ? this.idOf(target, value) : value;
    if (!isObject(value)) return;
    append(this.waiting, target, { holder, key, entity: value });
  }
}

/** A list loses the entities that `find` would not list. One entity is refused as `findByID` would refuse it. */
export async function redact(outer: Call, model: Model, given: unknown): Promise<unknown> {
  if (isNil(given)) return given;
  // An entity holds every locale.
  const call = outer.with({ showHidden: false, ...(outer.locale && { locale: 'all' }) });
  const redaction = new Redaction(call);
  if (Array.isArray(given)) {
    const decision = await decide(call, model, 'read');
    enforce(decision);
    return redaction.make(model, given.map(asObject), decision);
  }
  const id = redaction.idOf(model, asObject(given));
  const decision = await decide(call, model, 'read', { id: subjectId(model, id) });
  const [copy] = await redaction.make(model, [asObject(given)], decision);
  if (!copy) throw missingRow('read', decision);
  return copy;
}
