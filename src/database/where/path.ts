import { fieldNamed, isList, type Model } from '../../config/model.js';
import type { Localization } from '../../config/settings.js';
import { isStorableText } from '../../config/values.js';
import { limitError, queryError } from '../../errors.js';
import type { Order, Path, Step } from './condition.js';

export interface PathOptions {
  localization?: Localization;
  /** The locale of a localized field whose path names none. It may be `all`. */
  locale?: string;
  maxSteps?: number;
}

export function parsePath(model: Model, text: string, { localization, locale, maxSteps }: PathOptions): Path {
  const names = text.split('.');
  const locales = localization?.locales ?? [];
  const steps: Step[] = [];
  let fields = model.fields;
  for (let name = names.shift(); name !== undefined; name = names.shift()) {
    const field = fieldNamed(fields, name);
    if (!field) throw queryError(text);
    const step: Step = { field };
    if (steps.push(step) > (maxSteps ?? Infinity)) throw limitError('whereDepth', maxSteps ?? 0, 'A dotted path');
    fields = field.target?.fields ?? field.fields;
    if (field.localized) {
      const [next = ''] = names;
      const named = locales.includes(next) && !fieldNamed(fields, next) ? names.shift() : locale;
      step.locales = locales.filter((code) => named === 'all' || code === named);
    }
    if (field.type === 'json') break;
  }
  if (steps.at(-1)?.field.type === 'group' || !names.every(isStorableText)) throw queryError(text);
  return { text, steps, keys: names };
}

export function parseSort(model: Model, sort: unknown, options: PathOptions): Order[] {
  const entries = [sort].flat();
  if (!entries.every((entry) => typeof entry === 'string')) {
    throw queryError('sort', '"sort" must be field names, separated by commas.');
  }
  const locale = options.locale === 'all' ? options.localization?.defaultLocale : options.locale;
  const names = entries.flatMap((entry) => entry.split(',').map((name) => name.trim())).filter(Boolean);
  return names.map((name) => {
    const path = parsePath(model, name.replace(/^-/, ''), { ...options, locale });
    if (path.steps.some(({ field }) => isList(field) || field.type === 'json')) {
      throw queryError(path.text, `The following path holds several values and cannot be sorted by: ${path.text}`);
    }
    return { path, descending: name.startsWith('-') };
  });
}
