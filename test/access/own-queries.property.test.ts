import fc from 'fast-check';
import {
  Column,
  DataSource,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { allOf } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';
import { runs, SEED, TIMEOUT } from './reference.js';

class Thing {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') n!: number;
  @Column('text') note!: string;
  @Column('text', { default: 'for staff' }) unlisted!: string;
}
@Entity()
class Label extends Thing {}
@Entity()
class Shelf extends Thing {
  @OneToMany('Book', 'shelf') books!: object[];
}
@Entity()
class Book extends Thing {
  @ManyToOne('Shelf', 'books') shelf!: object;
  @ManyToOne('Book') sequel!: object;
  @ManyToMany('Label') @JoinTable() labels!: object[];
}

const ENTITIES = { books: Book, shelves: Shelf, labels: Label };
const RELATIONS = {
  books: { shelf: 'shelves', sequel: 'books', labels: 'labels' },
  shelves: { books: 'books' },
  labels: {},
};
const PATHS = { books: ['n', 'id', 'shelf.n', 'sequel.n', 'labels.n'], shelves: ['n', 'books.n'], labels: ['n', 'id'] };
const SLUGS = Object.keys(ENTITIES);
const ROWS = 6;

const small = fc.integer({ min: 0, max: 3 });
function anyAnswer(slug) {
  const operator = fc.constantFrom('equals', 'not_equals', 'greater_than', 'less_than_equal');
  const one = fc
    .tuple(fc.constantFrom(...PATHS[slug]), operator, small)
    .map(([path, op, n]) => ({ [path]: { [op]: n } }));
  const either = fc.tuple(one, one).map((or) => ({ or }));
  return fc.oneof(
    { weight: 3, arbitrary: fc.constant(true) },
    fc.constant(false),
    { weight: 3, arbitrary: one },
    { weight: 3, arbitrary: either },
  );
}
const bySlug = (make) => Object.fromEntries(SLUGS.map((slug) => [slug, make(slug)]));
const anyRules = fc.record(
  bySlug((slug) => fc.record({ row: anyAnswer(slug), note: anyAnswer(slug), link: anyAnswer(slug), n: small })),
);

let t: TestApp, dataSource: DataSource, rules;
beforeAll(async () => {
  const asked = (slug, name) => allOf(() => rules[slug][name]);
  const collections = SLUGS.map((slug) => ({
    slug,
    entity: ENTITIES[slug],
    access: { read: asked(slug, 'row') },
    fields: [
      { name: 'n', type: 'number', access: { read: ({ doc }) => doc.n !== rules[slug].n } },
      { name: 'note', type: 'text', access: { read: asked(slug, 'note') } },
      ...Object.entries(RELATIONS[slug]).map(([name, relationTo]) => ({
        ...{ name, relationTo, type: 'relationship', hasMany: name.endsWith('s') },
        access: { read: asked(slug, 'link') },
      })),
    ],
  }));
  t = await startApp({ collections, typeorm: { entities: Object.values(ENTITIES), synchronize: true } });
  dataSource = t.app.get(DataSource);
  const sample = (arbitrary, offset) => fc.sample(arbitrary, { seed: SEED + offset, numRuns: ROWS, unbiased: true });
  for (const [index, collection] of SLUGS.entries()) {
    for (const n of sample(small, index)) await t.auth.create({ collection, data: { n, note: `note ${n}` } });
  }
  const id = fc.integer({ min: 1, max: ROWS });
  const links = fc.record({
    shelf: fc.option(id),
    sequel: fc.option(id),
    labels: fc.uniqueArray(id, { maxLength: 3 }),
  });
  for (const [index, data] of sample(links, 9).entries())
    await t.auth.update({ collection: 'books', id: index + 1, data: { ...data } });
});
afterAll(() => t.close());

/** Every relation to a depth of two, as `find` populates by default. */
function joined(slug) {
  const query = dataSource.getRepository(ENTITIES[slug]).createQueryBuilder('root');
  const join = (from, alias, depth) => {
    for (const [name, target] of Object.entries(depth > 0 ? RELATIONS[from] : {})) {
      query.leftJoinAndSelect(`${alias}.${name}`, `${alias}_${name}`);
      join(target, `${alias}_${name}`, depth - 1);
    }
  };
  join(slug, 'root', 2);
  return query;
}

/** Sorts lists, and leaves out the relations past the depth. With `onlyRows`, a bare id counts as not there. */
function tidy(slug, docs, onlyRows, depth = 2) {
  const kept = docs.filter((doc) => !onlyRows || typeof doc === 'object');
  return kept
    .toSorted((a, b) => (a?.id ?? a) - (b?.id ?? b))
    .map((doc) => {
      if (!doc?.id) return doc;
      const copy = { ...doc };
      for (const [name, target] of Object.entries(RELATIONS[slug])) {
        if (depth === 0) delete copy[name];
        if (!(name in copy)) continue;
        const below = tidy(target, [doc[name]].flat(), onlyRows, depth - 1);
        copy[name] = Array.isArray(doc[name]) ? below : (below[0] ?? null);
      }
      return copy;
    });
}

/** The ids of the rows, and of the related rows wherever `shown` has that relation. */
const rowsIn = (slug, doc, shown) =>
  doc && {
    id: doc.id,
    ...Object.fromEntries(
      Object.entries(RELATIONS[slug])
        .filter(([name]) => name in (shown ?? {}))
        .map(([name, target]) => [
          name,
          [doc[name]].flat().map((item, at) => rowsIn(target, item, [shown[name]].flat()[at])),
        ]),
    ),
  };

test(
  'scope with joins and redact give what find gives',
  async () => {
    const seen = new Set();
    const property = fc.asyncProperty(anyRules, fc.constantFrom('books', 'shelves'), async (given, collection) => {
      rules = given;
      const caller = { collection, user: undefined };
      const scoped = () => t.permissions.scope(joined(collection), { ...caller, operation: 'read', joins: true });
      const redacted = async () => t.permissions.redact(await joined(collection).getMany(), caller);
      const found = () => t.auth.find({ ...caller, pagination: false });
      if (rules[collection].row === false) {
        for (const way of [found, scoped, redacted]) await expect(way()).rejects.toMatchObject({ code: 'FORBIDDEN' });
        return void seen.add('denied');
      }
      const { docs } = await found();
      const [withIds, rowsOnly] = [tidy(collection, docs, false), tidy(collection, docs, true)];
      expect(tidy(collection, await redacted(), false)).toEqual(withIds);

      const query = await scoped();
      const entities = await query.getMany();
      const shape = (list) => list.map((doc, at) => rowsIn(collection, doc, rowsOnly[at]));
      expect(shape(tidy(collection, entities, false))).toEqual(shape(rowsOnly));
      expect(await query.getCount()).toBe(docs.length);
      expect(tidy(collection, await t.permissions.redact(entities, caller), false)).toEqual(rowsOnly);

      if (docs.length > 0 && docs.length < ROWS) seen.add('some rows');
      if (JSON.stringify(withIds) !== JSON.stringify(rowsOnly)) seen.add('a related row withheld');
      if (docs.some((doc) => 'note' in doc) && docs.some((doc) => !('note' in doc))) seen.add('a field on some rows');
    });
    await fc.assert(property, runs(60));
    expect(seen.size).toBe(4);
  },
  TIMEOUT,
);
