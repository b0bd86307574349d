// The benchmark's model with tasks, whose read rule each request picks by a header.
import { anyOf, anyone, memberOf, owner } from '../../dist/index.js';
import model from './model.mjs';

const TEAM = 1;
const to = (name, relationTo, rest) => ({ name, type: 'relationship', relationTo, ...rest });
const isStaff = ({ req }) => ({ 'team.staff': { contains: req.user.id } });

export const RULES = {
  'tenant equals': () => ({ tenant: { equals: TEAM } }),
  "owner('readers'), a list": owner('readers'),
  'owner, or on team.staff': anyOf(owner('owner'), isStaff),
  "memberOf('team')": memberOf('team'),
  "memberOf('project.team')": memberOf('project.team'),
  'anyOf those four': anyOf(owner('readers'), owner('owner'), isStaff, memberOf('team'), memberOf('project.team')),
};
const read = (args) => (RULES[args.req.headers['x-rule']] ?? anyone)(args);

/** With COVERED set, indexes alone lead from a team to the sort keys of its tasks. */
const covering = (...lists) => (process.env.COVERED ? lists.map((fields) => ({ fields })) : []);

const collections = [
  { slug: 'tenants', fields: [] },
  {
    slug: 'teams',
    members: { of: 'users', roles: ['owner', 'member'] },
    fields: [to('staff', 'users', { hasMany: true, index: true })],
  },
  { slug: 'projects', indexes: covering(['team', 'id']), fields: [to('team', 'teams')] },
  {
    slug: 'tasks',
    access: { read, update: read, delete: read },
    indexes: covering(['team', 'createdAt', 'id'], ['project', 'createdAt', 'id']),
    fields: [
      { name: 'title', type: 'text' },
      ...[to('tenant', 'tenants'), to('team', 'teams'), to('project', 'projects'), to('owner', 'users')],
      to('readers', 'users', { hasMany: true, index: true }),
    ],
  },
];

export default { ...model, collections: [...model.collections, ...collections] };
