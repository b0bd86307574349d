import { emailSpellings } from '../../config/email-address.js';
import type { Field, ValueType } from '../../config/model.js';
import { SQL_TYPES, type Statement } from '../sql.js';
import { toWallClock } from '../value-parsers.js';
import type { Comparison, Path } from './condition.js';

/** The SQL of a value, which is jsonb or of its own type. */
export interface Value {
  sql: string;
  json: boolean;
}

export interface Test {
  path: Path;
  comparison: Comparison;
  statement: Statement;
}

/** No stored JSON is deeper, and Postgres follows a JSON path by recursion. */
const MAX_PATH_KEYS = 64;

export const scalar = ({ sql, json }: Value, type: ValueType): string =>
  json ? `(${sql} #>> '{}')::${SQL_TYPES[type]}` : sql;

export const exists = (from: string, condition: string): string => `exists (select 1 from ${from} where ${condition})`;

export const ignoresCase = ({ store }: Field): boolean => store?.kind === 'column' && store.ignoresCase === true;

/** What `citext` does, spelled out: its own operators give way to those of `text` when they are not on the search path. */
export const folded = (field: Field, sql: string): string => (ignoresCase(field) ? `lower(${sql}::text)` : sql);

const toPattern = (part: string): string => `%${part.replace(/[\\%_]/g, '\\$&')}%`;

const holdsAll = (text: string, parts: string[], statement: Statement): string =>
  `${text} ilike all(${statement.bind((parts.length > 0 ? parts : ['']).map(toPattern))}::text[])`;

/** A part with no `@` may be of the domain. */
const partSpellings = (part: string): string[] =>
  part.includes('@') ? emailSpellings(part) : emailSpellings(`@${part}`).map((spelling) => spelling.slice(1));

/** Each part may be there in any of its spellings. */
function addressHoldsAll(text: string, parts: string[], statement: Statement): string {
  const plain: string[] = [];
  const tests: string[] = [];
  for (const part of parts) {
    const spellings = partSpellings(part);
    if (spellings.length === 1) plain.push(part);
    else tests.push(`${text} ilike any(${statement.bind(spellings.map(toPattern))}::text[])`);
  }
  return `(${[holdsAll(text, plain, statement), ...tests].join(' and ')})`;
}

/** Tests one value of a field. */
export function compare(value: Value, field: Field, test: Test): string {
  return field.type === 'json' ? compareJson(value, field, test) : compareScalar(value, field, test);
}

function compareScalar(value: Value, field: Field, { comparison, statement }: Test): string {
  if (comparison.operator === 'exists') return `${scalar(value, 'text')} is not null`;
  if ('parts' in comparison) {
    return (field.type === 'email' ? addressHoldsAll : holdsAll)(scalar(value, 'text'), comparison.parts, statement);
  }
  const store = field.store?.kind === 'column' ? field.store : undefined;
  const { transform = (item: unknown): unknown => item, transformedType: type = comparison.type } = store ?? {};
  const stored = (item: unknown): unknown =>
    store?.zoneless ? toWallClock(new Date(transform(item) as string)) : transform(item);
  const bind = (item: unknown): string => `${statement.bind(item)}::${store?.zoneless ? 'timestamp' : SQL_TYPES[type]}`;
  const folds = ignoresCase(field) && !(comparison.operator === 'in' && comparison.exact);
  const fold = (sql: string): string => (folds ? folded(field, sql) : sql);
  const left = fold(scalar(value, type));
  if (comparison.operator !== 'in') return `${left} ${comparison.operator} ${fold(bind(stored(comparison.value)))}`;
  const values = comparison.values.map(stored);
  if (values.length === 1) return `${left} = ${fold(bind(values[0]))}`;
  const list = `${bind(values)}[]`;
  if (!folds) return `${left} = any(${list})`;
  const item = statement.alias();
  return `${left} in (select ${fold(item)} from unnest(${list}) ${item})`;
}

/** What `selector` finds below the keys, as a jsonb list. Keys reach into each item of a list, unless one is a position. */
function found({ sql }: Value, { path: { keys }, statement }: Test, selector: string): string {
  const isPositional = keys.length > MAX_PATH_KEYS || keys.some((key) => /^-?\d+$/.test(key));
  const start = isPositional ? `${sql} #> ${statement.bind(keys)}::text[]` : sql;
  const members = isPositional ? '' : keys.map((key) => `.${JSON.stringify(key)}`).join('');
  return `jsonb_path_query_array(${start}, ${statement.bind(`lax $${members}${selector}`)}::jsonpath)`;
}

/**
 * Free JSON has no declared shape, so whoever writes it could put a list where a rule expects one value. Doubt counts
 * against the row: a test passes on the one value at its keys, and its negation fails on any item of a list as well.
 */
function compareJson(value: Value, field: Field, test: Test): string {
  const { comparison } = test;
  const asOne = compareOneValue(value, field, test);
  if (comparison.isNegated) return `(${asOne} or ${compareItems(value, field, test)})`;
  // As one value, a list or an object is its source text, in which `[12]` contains 1.
  return 'parts' in comparison ? `(${asOne} and ${compareItems(value, field, test)})` : asOne;
}

function compareOneValue(value: Value, field: Field, test: Test): string {
  const { path, comparison, statement } = test;
  const sql = path.keys.length > 0 ? `(${value.sql} #> ${statement.bind(path.keys)}::text[])` : value.sql;
  const passes = compareScalar({ ...value, sql }, field, test);
  return 'value' in comparison ? `case when jsonb_typeof(${sql}) = 'number' then ${passes} end` : passes;
}

function compareItems(value: Value, field: Field, test: Test): string {
  const { comparison, statement } = test;
  const alias = statement.alias();
  const item = { sql: `${alias}.value`, json: true };
  const items = (selector: string): string => `jsonb_array_elements(${found(value, test, selector)}) ${alias}(value)`;
  const [text, isString] = [scalar(item, 'text'), `jsonb_typeof(${item.sql}) = 'string'`];
  switch (comparison.operator) {
    case 'like': {
      const allText = `(select string_agg(${text}, ' ') from ${items('.**')} where ${isString})`;
      return holdsAll(allText, comparison.parts, statement);
    }
    case 'contains': {
      const isItem = exists(items('[*]'), `${text} = any(${statement.bind(comparison.parts)}::text[])`);
      if (comparison.isWhole) return isItem;
      return `(${isItem} or ${exists(items(''), `${isString} and ${holdsAll(text, comparison.parts, statement)}`)})`;
    }
    default:
      return exists(items(comparison.operator === 'exists' ? '' : '[*]'), compareScalar(item, field, test));
  }
}
