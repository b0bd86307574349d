import fc from 'fast-check';
import { DataSource } from 'typeorm';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';
import { addMemberships, anyCombined, People } from './combined.js';
import { anyFilter, anyItem, anyPerson, fill, itemFields, matches, PEOPLE, runs, TIMEOUT } from './reference.js';

vi.setConfig({ testTimeout: TIMEOUT });

let t: TestApp;
let people, items;
const users = [];
beforeAll(async () => {
  t = await startApp({
    collections: [
      { slug: 'users', auth: true },
      { ...People, access: { read: ({ req }) => ({ id: { in: req.user.sees } }) } },
      {
        slug: 'items',
        fields: itemFields,
        access: {
          read: (args) => (typeof args.req.user.rule === 'function' ? args.req.user.rule(args) : args.req.user.rule),
        },
      },
    ],
  });
  people = await fill(t, 'people', anyPerson, PEOPLE);
  items = await fill(t, 'items', anyItem, 30);
  for (const name of 'abc')
    users.push(await t.auth.create({ collection: 'users', data: { email: `${name}@example.test` } }));
  await addMemberships(t, people, users);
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

test('memberOf, allOf and anyOf pick them too: in a page, a count and a query of the host', async () => {
  const sizes = new Set();
  const filters = fc.option(anyFilter, { nil: {}, freq: 2 });
  const property = fc.asyncProperty(anyCombined, filters, fc.nat(2), async ({ rule, allows }, where, who) => {
    const { id, roles } = users[who];
    const caller = { collection: 'items', user: { id, rule, sees: [1, 2, 3, 4] } };
    const allowed = items.filter((item) => allows(item, { roles, follow: person }));
    const expected = allowed.filter((item) => matches(item, where, { follow: person })).map(({ id }) => id);
    const found = t.auth.find({ ...caller, where, sort: 'id', limit: 20, depth: 0 });
    if (
      await found.then(
        () => false,
        ({ code }) => code === 'FORBIDDEN',
      )
    )
      return void expect(allowed).toEqual([]);
    const { docs, totalDocs } = await found;
    expect([docs.map(({ id }) => id), totalDocs]).toEqual([expected.slice(0, 20), expected.length]);
    const query = t.app.get(DataSource).getRepository('items').createQueryBuilder('item');
    expect(await (await t.permissions.scope(query, { ...caller, operation: 'read' })).getCount()).toBe(allowed.length);
    sizes.add(expected.length);
  });
  await fc.assert(property, runs(150));
  expect(sizes.size).toBeGreaterThan(10);
});
