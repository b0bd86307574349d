import { type Field, isList, type Model, type Stored, type Values } from '../config/model.js';
import type { Document } from '../config/types/request.js';
import { asList, asObject, isBlank } from '../config/values.js';
import type { Call } from '../runtime/call.js';

type Locales = Pick<Call, 'locale' | 'fallbackLocale'>;

/** The locale whose value a localized field shows. */
export function shownLocale({ locale = '', fallbackLocale }: Locales, values: Values): string {
  return fallbackLocale && isBlank(values[locale]) && !isBlank(values[fallbackLocale]) ? fallbackLocale : locale;
}

function viewValue(locales: Locales, field: Field, value: unknown, withHidden: boolean): unknown {
  if (field.type === 'group') return viewLevel(locales, field.fields, asObject(value), withHidden);
  if (field.type === 'array')
    return asList(value).map((row) => viewLevel(locales, field.fields, asObject(row), withHidden));
  return value ?? (isList(field) ? [] : null);
}

export function viewLevel(locales: Locales, fields: Field[], source: Values, withHidden = true): Values {
  const view: Values = {};
  for (const field of fields) {
    if (field.secret === true || (field.hidden && !withHidden)) continue;
    let value = source[field.name];
    if (field.localized && locales.locale === 'all') {
      const entries = Object.entries(asObject(value));
      view[field.name] = Object.fromEntries(
        entries.map(([code, item]) => [code, viewValue(locales, field, item, withHidden)]),
      );
      continue;
    }
    if (field.localized) value = asObject(value)[shownLocale(locales, asObject(value))];
    if (value !== undefined || !field.unlisted) view[field.name] = viewValue(locales, field, value, withHidden);
  }
  return view;
}

/** A document as rules and hooks see it: all of it but the secrets, in the call's locale. */
export const viewOf = (call: Locales, model: Model, stored: Stored): Document =>
  viewLevel(call, model.fields, stored) as Document;

/** Rules see the default locale, or a caller could pick one in which a rule's condition does not hold. */
export const ruleLocales = ({ runtime }: Call): Locales => ({
  locale: runtime.settings.localization?.defaultLocale,
  fallbackLocale: undefined,
});

/** A stored document as a rule gets it. */
export const ruleView = (call: Call, model: Model, stored: Stored): Document =>
  viewOf(ruleLocales(call), model, stored);
