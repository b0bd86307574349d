import { type Field, fieldNamed, type Model, type Values } from '../config/model.js';
import { convertValue, isNil, isObject } from '../config/values.js';
import { queryError } from '../errors.js';
import type { Call } from '../runtime/call.js';

const MAX_DEPTH = 32;

type Choice = Map<string, Choice | boolean>;

function parse(given: unknown, depth = 0): Choice {
  if (!isObject(given) || depth > MAX_DEPTH) {
    throw queryError('select', '"select" must name fields with true or false, as in select[title]=true.');
  }
  const choiceOf = (value: unknown): Choice | boolean =>
    (convertValue('boolean', value) as boolean | undefined) ?? parse(value, depth + 1);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  if (entries.some(([name]) => name.includes('.'))) {
    throw queryError('select', '"select" takes no dotted paths. Nest them, as in select[meta][title]=true.');
  }
  return new Map(entries.map(([name, value]) => [name, choiceOf(value)]));
}

const excludes = (choice: Choice | boolean): boolean =>
  typeof choice === 'boolean' ? !choice : [...choice.values()].some(excludes);

/**
 * Payload's `select`: only the fields that are `true` or, if any is `false`, all but those. Ids always stay. It trims
 * the finished reply, so no rule or hook sees less. Call it before the operation, which a bad `select` must not start.
 */
export function selector({ locale }: Call, model: Model, given: unknown): <T>(doc: T) => T {
  if (isNil(given)) return (doc) => doc;
  const top = parse(given);
  const keepsUnnamed = excludes(top);
  const trim = (value: unknown, choice: Choice, fields: Field[]): unknown => {
    if (Array.isArray(value)) return value.map((item) => trim(item, choice, fields));
    if (!isObject(value)) return value;
    const kept = Object.entries(value).flatMap(([name, item]): [string, unknown][] => {
      const wish = name === 'id' || (choice.get(name) ?? keepsUnnamed);
      if (typeof wish === 'boolean') return wish ? [[name, item]] : [];
      const field = fieldNamed(fields, name);
      const inside = (part: unknown): unknown => trim(part, wish, field?.target?.fields ?? field?.fields ?? []);
      return [[name, field?.localized && locale === 'all' && isObject(item) ? mapValues(item, inside) : inside(item)]];
    });
    return Object.fromEntries(kept);
  };
  return <T>(doc: T) => trim(doc, top, model.fields) as T;
}

const mapValues = (values: Values, change: (value: unknown) => unknown): Values =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [key, change(value)]));

interface Selecting {
  select?: unknown;
}

/** Runs an operation that gives one document. */
export async function selectOne<T>(
  call: Call,
  model: Model,
  { select }: Selecting,
  operation: () => Promise<T>,
): Promise<T> {
  const trim = selector(call, model, select);
  return trim(await operation());
}

/** Runs an operation that gives `docs`. */
export async function selectMany<T extends { docs: unknown[] }>(
  call: Call,
  model: Model,
  { select }: Selecting,
  operation: () => Promise<T>,
): Promise<T> {
  const trim = selector(call, model, select);
  const result = await operation();
  return { ...result, docs: result.docs.map(trim) };
}
