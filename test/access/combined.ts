import fc from 'fast-check';
import { allOf, anyOf, memberOf, MembersService } from 'nest-collection-auth';
import { anyFilter, matches, PEOPLE, personFields, SEED } from './reference.js';

/** Random trees of `allOf`, `anyOf` and `memberOf`, each with its plain reading. It is the people who have members. */

const ROLES = ['high', 'middle', 'low'];

export const People = {
  slug: 'people',
  members: { of: 'users', roles: ROLES },
  fields: [...personFields, { name: 'boss', type: 'relationship', relationTo: 'people' }],
};

/** Gives people a `boss`, and each user `roles` by the id of the person. */
export async function addMemberships(t, people, users) {
  for (const [at, person] of people.entries()) {
    person.boss = [2, 4, null, 1][at];
    await t.auth.update({ collection: 'people', id: person.id, data: { boss: person.boss } });
  }
  const role = fc.constantFrom(...ROLES, undefined, undefined);
  const roles = fc.sample(role, { seed: SEED, numRuns: users.length * PEOPLE, unbiased: true });
  for (const user of users) {
    user.roles = Object.fromEntries(people.map(({ id }) => [id, roles.pop()]));
    for (const [id, role] of Object.entries(user.roles))
      if (role) await t.app.get(MembersService).add({ collection: 'people', id, userId: user.id, role });
  }
}

const node = (name, rule, allows) => ({ rule, allows, toString: () => name });

const membership = fc
  .tuple(
    fc.constantFrom('', '', '', 'box.', 'rows.', 'rows.cells.'),
    fc.constantFrom('one', 'one', 'many'),
    fc.constantFrom('', '', '.id', '.boss', '.boss.boss'),
    fc.constantFrom(...ROLES, undefined),
  )
  .map(([place, name, onward, role]) => {
    const path = place + name + onward;
    const enough = role ? ROLES.slice(0, ROLES.indexOf(role) + 1) : ROLES;
    return node(`memberOf(${path}, ${role})`, memberOf(path, role), (item, { roles = {}, follow }) => {
      const ids = Object.keys(roles).filter((id) => enough.includes(roles[id]));
      return matches(item, { [path]: { in: ids.map(Number) } }, { isRule: true, follow });
    });
  });

const filter = anyFilter.map((where) =>
  node(fc.stringify(where), where, (item, { follow }) => matches(item, where, { isRule: true, follow })),
);
const flag = fc.boolean().map((answer) =>
  node(
    `async ${answer}`,
    async () => answer,
    () => answer,
  ),
);

function treeOf(depth) {
  if (depth === 0) return fc.oneof({ weight: 6, arbitrary: membership }, { weight: 3, arbitrary: filter }, flag);
  const parts = fc.array(fc.oneof(treeOf(0), treeOf(depth - 1)), { minLength: 1, maxLength: 3 });
  return fc
    .tuple(fc.constantFrom([allOf, 'every'], [anyOf, 'some']), parts)
    .map(([[combine, method], given]) =>
      node(`${combine.name}(${given.join(', ')})`, combine(...given.map(({ rule }) => rule)), (item, caller) =>
        given[method](({ allows }) => allows(item, caller)),
      ),
    );
}

export const anyCombined = fc.oneof(membership, { weight: 2, arbitrary: treeOf(2) });
