import fc from 'fast-check';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';
import {
  anyFilter,
  anyItem,
  anyPerson,
  fill,
  itemFields,
  matches,
  PEOPLE,
  personFields,
  runs,
  TIMEOUT,
} from './reference.js';

vi.setConfig({ testTimeout: TIMEOUT });

let t: TestApp;
let people, items;
beforeAll(async () => {
  t = await startApp({
    collections: [
      { slug: 'people', fields: personFields, access: { read: ({ req }) => ({ id: { in: req.user.sees } }) } },
      { slug: 'items', fields: itemFields, access: { read: ({ req }) => req.user.rule } },
    ],
  });
  people = await fill(t, 'people', anyPerson, PEOPLE);
  items = await fill(t, 'items', anyItem, 30);
});
afterAll(() => t.close());

const anyone = fc.subarray([1, 2, 3, 4]);
const person = (id) => people.find((row) => row.id === id);

async function check(count, rules, filters) {
  const sizes = new Set();
  const property = fc.asyncProperty(rules, filters, anyone, async (rule, where, sees) => {
    const byRule = (item) => rule === true || matches(item, rule, { isRule: true, follow: person });
    const byCaller = (item) => matches(item, where, { follow: (id) => sees.includes(id) && person(id) });
    const expected = items.filter((item) => byRule(item) && byCaller(item)).map(({ id }) => id);
    const query = { collection: 'items', user: { id: 1, rule, sees }, where };
    const { docs, totalDocs } = await t.auth.find({ ...query, sort: 'id', limit: 0, depth: 0 });
    expect([docs.map(({ id }) => id), totalDocs]).toEqual([expected, expected.length]);
    sizes.add(expected.length);
  });
  await fc.assert(property, runs(count));
  // Filters that all pick everything or nothing would prove little.
  expect(sizes.size).toBeGreaterThan(10);
}

const ruleFilter = anyFilter.filter((where) => Object.keys(where).length > 0);

test("a caller's filter picks the rows that the reference picks", () => check(250, fc.constant(true), anyFilter));

test("a rule's filter picks the rows that the reference picks", () => check(250, ruleFilter, fc.constant({})));

test('both together pick the rows that each allows', () => check(150, ruleFilter, anyFilter));
