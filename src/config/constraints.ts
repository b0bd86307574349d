import { ConfigError } from '../errors.js';
import * as check from './check.js';
import { allFields, columnFields, type Field, type Index, isList, type Model } from './model.js';
import type { CollectionConfig } from './types/collection.js';

const INDEX_SHAPE: check.Shape = { fields: check.required(check.listOf(check.text)), unique: check.flag };

/** The fields that are one value in a column of their own. */
const singleValued = (fields: Field[]): Field[] =>
  columnFields(fields).filter((field) => !isList(field) && !field.localized && field.valueType !== 'json');

export function normaliseIndexes(owner: string, config: CollectionConfig, fields: Field[]): Index[] {
  const known = singleValued(fields);
  return (config.indexes ?? []).map((index, position) => {
    const where = `${owner}, indexes[${position}]`;
    if (config.entity) throw new ConfigError(`${where}: the library never alters a host's entity. Use @Index() there.`);
    check.checkOptions(where, index, INDEX_SHAPE);
    if (index.fields.length === 0 || new Set(index.fields).size < index.fields.length) {
      throw new ConfigError(`${where}: "fields" must name one field or more, each of them once.`);
    }
    const named = (path: string): Field => {
      const field = known.find((candidate) => candidate.path === path);
      if (field) return field;
      const paths = known.flatMap((candidate) => (candidate.secret ? [] : candidate.path)).join(', ');
      throw new ConfigError(`${where}: "${path}" is no single value outside arrays and locales. Use one of: ${paths}.`);
    };
    return { fields: index.fields.map(named), unique: index.unique === true };
  });
}

/** `onDelete` becomes a foreign key's action, so it is refused where there is none, or where that would not be enough. */
export function checkOnDelete(owner: string, model: Model): void {
  for (const field of allFields(model.fields)) {
    const fault = field.onDelete && onDeleteFault(model, field);
    if (fault) throw new ConfigError(`${owner}, field "${field.path}": ${fault}`);
  }
}

function onDeleteFault({ auth, config, entity, fields, kind }: Model, field: Field): string | undefined {
  if (entity) return `the library never alters a host's entity. Put "onDelete" on the entity's relation.`;
  if (!singleValued(fields).includes(field)) {
    return '"onDelete" needs a single relationship, outside arrays and locales. Remove it: a deleted id leaves the field.';
  }
  if (field.onDelete !== 'cascade') return undefined;
  if (kind === 'global') return `a cascade would delete the global. Use 'set null' or 'restrict'.`;
  if (!auth && !config.members) return undefined;
  const leftBehind = auth ? 'sessions and keys' : 'memberships';
  return `a cascade runs no rules or hooks, and would leave ${leftBehind} behind. Use 'restrict', and delete these documents in a beforeDelete hook.`;
}
