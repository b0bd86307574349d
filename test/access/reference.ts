import fc from 'fast-check';

/** A plain in-memory reading of filters, which shares no code with the library, and random inputs for it. */

const isNil = (value) => value === null || value === undefined;

/** All values on a dotted path. `follow` turns a relationship's id into its row, if the caller may see it. */
function valuesAt(doc, path, follow) {
  let values = [doc];
  for (const name of path.split('.')) {
    values = values.map((value) => (typeof value === 'number' ? follow(value) : value));
    values = values.flatMap((value) => value?.[name]).filter((value) => !isNil(value));
  }
  return values;
}

function passes(values, operator, given, { isRule, isList }) {
  if (given === undefined || (isRule && given === null)) return false;
  const has = (item) => (item === null ? !isRule && values.length === 0 : values.includes(item));
  const holds = (parts) => values.some((text) => parts.every((p) => text.toLowerCase().includes(p.toLowerCase())));
  const words = () => given.split(' ').filter(Boolean);
  const isSpoilt = () => isRule && given.includes(null);
  return {
    equals: () => has(given),
    not_equals: () => !has(given),
    in: () => given.some(has),
    not_in: () => !isSpoilt() && !given.some(has),
    all: () => given.length > 0 && given.every(has),
    exists: () => values.length > 0 === given,
    greater_than: () => values.some((value) => value > given),
    greater_than_equal: () => values.some((value) => value >= given),
    less_than: () => values.some((value) => value < given),
    less_than_equal: () => values.some((value) => value <= given),
    like: () => holds(words()),
    not_like: () => !holds(words()),
    contains: () => (isList ? has(given) : holds([given])),
  }[operator]();
}

export function matches(doc, where, options) {
  const entries = Object.entries(where);
  if (entries.length === 0) return !options.isRule;
  return entries.every(([key, value]) => {
    const part = (inner) => matches(doc, inner, options);
    if (key === 'or') return value.some(part);
    if (key === 'and') return value.every(part) && !(options.isRule && value.length === 0);
    const values = valuesAt(doc, key, options.follow);
    const isList = key.endsWith('tags');
    return Object.entries(value).every(([name, given]) => passes(values, name, given, { ...options, isList }));
  });
}

export const PEOPLE = 4;
const text = fc.constantFrom('a', 'A', 'ab', 'a b', 'a%', 'a_', '%', '_', '\\', "b'", 'null');
const number = fc.constantFrom(-1, 0, 0.5, 2, 10);
const date = fc.constantFrom('1999-12-31T23:59:59.999Z', '2000-01-01T00:00:00.000Z', '2030-06-01T12:00:00.000Z');
const person = fc.integer({ min: 1, max: PEOPLE });
const maybe = (value) => fc.option(value, { freq: 4 });
const few = (value) => fc.array(value, { maxLength: 3 });

const relation = (name, hasMany = false) => ({ name, type: 'relationship', relationTo: 'people', hasMany });
const plain = [
  { name: 'text', type: 'text' },
  { name: 'n', type: 'number' },
  { name: 'flag', type: 'checkbox' },
  { name: 'at', type: 'date' },
  { name: 'tags', type: 'text', hasMany: true },
];
const level = [...plain, relation('one'), relation('many', true)];
export const personFields = plain;
export const itemFields = [
  ...level,
  { name: 'box', type: 'group', fields: level },
  { name: 'rows', type: 'array', fields: [...level, { name: 'cells', type: 'array', fields: level }] },
];

const plainValues = { text: maybe(text), n: maybe(number), flag: maybe(fc.boolean()), at: maybe(date) };
const record = (model) => fc.record(model, { noNullPrototype: true });
const levelValues = { ...plainValues, tags: maybe(few(text)), one: maybe(person), many: few(person) };
export const anyPerson = record({ ...plainValues, tags: few(text) });
export const anyItem = record({
  ...levelValues,
  box: record(levelValues),
  rows: few(record({ ...levelValues, cells: few(record(levelValues)) })),
});

const ORDER = ['greater_than', 'greater_than_equal', 'less_than', 'less_than_equal'];
const TEXT = ['like', 'not_like', 'contains'];
const KINDS = [
  ['text', text, TEXT],
  ['tags', text, TEXT],
  ['n', number, ORDER],
  ['at', date, ORDER],
  ['flag', fc.boolean(), []],
  ['one', person, ORDER],
  ['many', person, ORDER],
];

const comparison = fc.oneof(
  ...KINDS.map(([name, value, own]) => {
    const operand = fc.oneof(
      { weight: 3, arbitrary: fc.tuple(fc.constantFrom('equals', 'not_equals'), maybe(value)) },
      { weight: 3, arbitrary: fc.tuple(fc.constantFrom('in', 'not_in', 'all'), few(maybe(value))) },
      { weight: 4, arbitrary: fc.tuple(fc.constantFrom('equals', ...own), value) },
      { weight: 1, arbitrary: fc.tuple(fc.constant('exists'), fc.boolean()) },
      { weight: 1, arbitrary: fc.tuple(fc.constantFrom('equals', 'not_equals', 'not_in'), fc.constant(undefined)) },
    );
    const place = fc.constantFrom('', 'box.', 'rows.', 'rows.cells.');
    const hop = value === person ? fc.constant('') : fc.constantFrom('', '', 'one.', 'many.');
    return fc.tuple(place, hop, operand).map(([at, via, [operator, given]]) => ({
      [at + via + name]: { [operator]: given },
    }));
  }),
);

function filterOf(depth) {
  if (depth === 0) return comparison;
  const parts = few(filterOf(depth - 1));
  return fc.oneof(
    { weight: 6, arbitrary: comparison },
    { weight: 6, arbitrary: record({ or: parts }) },
    { weight: 3, arbitrary: record({ and: parts }) },
    { weight: 2, arbitrary: fc.tuple(comparison, parts, parts).map(([one, or, and]) => ({ ...one, or, and })) },
    { weight: 1, arbitrary: fc.constant({}) },
  );
}

export const anyFilter = filterOf(3);

/** `PROPERTY_SCALE` multiplies the number of cases, and `PROPERTY_SEED` picks other ones. */
export const SEED = Number(process.env.PROPERTY_SEED ?? 20_240_229);
const SCALE = Number(process.env.PROPERTY_SCALE ?? 1);
export const runs = (count) => ({ seed: SEED, numRuns: count * SCALE });
export const TIMEOUT = 120_000 * SCALE;

/** Stores random rows and gives them as they were generated, with their ids. */
export async function fill(t, collection, arbitrary, count) {
  const rows = [];
  for (const data of fc.sample(arbitrary, { seed: SEED, numRuns: count, unbiased: true })) {
    rows.push({ ...data, id: (await t.auth.create({ collection, data, depth: 0 })).id });
  }
  return rows;
}
