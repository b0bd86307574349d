import * as check from './check.js';
import type { DataField, FieldConfig } from './types/fields.js';
import { asObject } from './values.js';

/** Keys for Payload's admin panel and generated code, which change nothing that is stored or answered. */
export const INERT_KEYS = check.each(['label', 'admin', 'custom'], check.anything);

export const CHILDREN = { fields: check.required(check.list) };
const BASE: check.Shape = { type: check.anything, ...INERT_KEYS };
const TAB: check.Shape = { ...INERT_KEYS, ...CHILDREN, description: check.anything };

export const LAYOUT_TYPES = ['row', 'collapsible', 'tabs', 'ui'];

/** Lifts fields out of what only arranges them. A rule on such a wrapper would be lost, so it is refused. */
export function withoutLayout(where: string, configs: readonly FieldConfig[]): DataField[] {
  return configs.flatMap((config): DataField[] => {
    const { type, name, fields, tabs } = asObject(config);
    const owner = `${where}, a field of type "${String(type)}"`;
    if (type === 'ui') {
      check.checkOptions(owner, config, { ...BASE, name: check.text });
      return [];
    }
    if (type === 'tabs') {
      check.checkOptions(owner, config, { ...BASE, tabs: check.required(check.list) });
      return (tabs as unknown[]).flatMap((tab) => fieldsOfTab(where, tab));
    }
    const isWrapper = type === 'row' || type === 'collapsible' || (type === 'group' && name === undefined);
    if (!isWrapper) return [config as DataField];
    check.checkOptions(owner, config, { ...BASE, ...CHILDREN });
    return withoutLayout(where, fields as FieldConfig[]);
  });
}

/** A tab with a name is a group. */
function fieldsOfTab(where: string, tab: unknown): DataField[] {
  const { name, fields } = asObject(tab);
  if (name !== undefined) return [{ ...asObject(tab), description: undefined, type: 'group' } as unknown as DataField];
  check.checkOptions(`${where}, a tab with no name`, tab, TAB);
  return withoutLayout(where, fields as FieldConfig[]);
}
