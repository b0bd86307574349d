import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';
import { addMemberships, anyCombined, People } from './combined.js';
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

const OPERATIONS = ['read', 'update', 'delete'];

/** The rules of the current case. Each is a function of the user. */
let rules;
const ruleFor = (name) => async (args) => (rules[name].rule ? rules[name].rule(args) : rules[name].of(args.req.user));
const rule = (name, of) => ({ of, toString: () => name });

const anyRule = fc.oneof(
  { weight: 6, arbitrary: anyCombined },
  { weight: 2, arbitrary: fc.constant(rule('true', () => true)) },
  { weight: 1, arbitrary: fc.constantFrom(false, null, undefined, 'yes').map((v) => rule(String(v), () => v)) },
  { weight: 4, arbitrary: anyFilter.map((where) => rule(fc.stringify(where), () => where)) },
  {
    weight: 3,
    arbitrary: fc.constantFrom(
      rule('signed in', (user) => user && true),
      rule('throws for a visitor', (user) => user.flag),
      rule('same text', (user) => ({ 'rows.text': { equals: user?.text } })),
      rule('not below', (user) => user && { or: [{ n: { greater_than_equal: user.n } }, { tags: { in: user.tags } }] }),
    ),
  },
);
const anyFlag = fc.boolean().map((flag) => rule(String(flag), () => flag));
const mostlyTrue = fc.option(anyFlag, { nil: rule('true', () => true), freq: 2 });
const forField = fc.oneof(mostlyTrue, anyCombined);
const anyRules = fc.record({
  ...Object.fromEntries(OPERATIONS.map((name) => [name, anyRule])),
  ...{ updateCheck: mostlyTrue, readNote: forField, updateNote: forField },
});

let t: TestApp;
let people;
const users = [{ user: undefined, token: undefined }];
beforeAll(async () => {
  const access = Object.fromEntries([...OPERATIONS, 'updateCheck'].map((name) => [name, ruleFor(name)]));
  const note = { name: 'note', type: 'text', access: { read: ruleFor('readNote'), update: ruleFor('updateNote') } };
  t = await startApp({
    collections: [
      { slug: 'users', auth: true, fields: personFields },
      People,
      { slug: 'items', fields: [...itemFields, note], access },
    ],
  });
  people = await fill(t, 'people', anyPerson, PEOPLE);
  for (const { id, ...data } of people) users.push(await t.user(data));
  await addMemberships(t, people, users.slice(1));
});
afterAll(() => t.close());

function expected(name, { user, roles }, item) {
  const follow = (id) => people.find((row) => row.id === id);
  if (rules[name].allows) return rules[name].allows(item, { roles, follow });
  let result;
  try {
    result = rules[name].of(user);
  } catch {
    return false;
  }
  return result && typeof result === 'object' ? matches(item, result, { isRule: true, follow }) : result === true;
}

test(
  'the tree, can, explain and the real read, update and delete agree with each other and the reference',
  async () => {
    const outcomes = new Set();
    const property = fc.asyncProperty(anyRules, fc.nat(PEOPLE), anyItem, async (given, who, item) => {
      rules = given;
      const { user, token } = users[who];
      const allows = (name) => expected(name, users[who], item);
      const collection = 'items';
      const { id } = await t.auth.create({ collection, data: { ...item, note: 'old' }, depth: 0 });
      const path = `/api/items/${id}?depth=0`;
      const node = (await t.get(`/api/items/access/${id}`, token)).body;
      const tree = (await t.permissions.getPermissions({ user })).collections.find(({ slug }) => slug === collection);
      const real = {
        read: async () => {
          const { status, body } = await t.get(path, token);
          expect('note' in body).toBe(node.fields.note.read.permission);
          expect('note' in body).toBe(allows('read') && allows('readNote'));
          return status;
        },
        update: async () => {
          const { status } = await t.patch(path, { note: 'new' }, token);
          const { note } = await t.auth.findByID({ collection, id, depth: 0 });
          expect(note === 'new').toBe(node.fields.note.update.permission);
          expect(note === 'new').toBe(['update', 'updateCheck', 'updateNote'].every(allows));
          return status;
        },
        delete: async () => (await t.delete(path, token)).status,
      };
      for (const operation of OPERATIONS) {
        const allowed = allows(operation) && (operation !== 'update' || allows('updateCheck'));
        const question = { user, collection, operation, id };
        expect({
          operation,
          node: node[operation].permission,
          can: await t.permissions.can(question),
          explain: (await t.permissions.explain(question)).allowed,
        }).toEqual({ operation, node: allowed, can: allowed, explain: allowed });
        const { permission, where } = tree[operation];
        if (allowed || !where) expect(permission).toBe(allowed);
        const refusal = operation === 'read' && where ? 404 : 403;
        expect([operation, await real[operation]()]).toEqual([operation, allowed ? 200 : refusal]);
        outcomes.add(`${operation} ${allowed} ${where ? 'filter' : 'plain'}`);
      }
    });
    await fc.assert(property, runs(100));
    expect(outcomes.size).toBe(12);
  },
  TIMEOUT,
);
