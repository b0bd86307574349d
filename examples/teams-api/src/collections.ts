import { type AccessRule, allOf, defineCollection, hasRole, signedInTo } from 'nest-collection-auth';
import { Team } from './team.entity';

/** The rows whose `field` holds the caller's team. */
const ofMyTeam = (field: string): AccessRule =>
  allOf(signedInTo('users'), ({ req }) => (req.user?.team ? { [field]: { equals: req.user.team } } : false));

const lead = allOf(signedInTo('users'), hasRole('lead'));

/** Rules over the app's own entity. It has no routes but those of TeamsController. */
export const Teams = defineCollection({
  slug: 'teams',
  entity: Team,
  access: { read: ofMyTeam('id') },
  fields: [
    { name: 'name', type: 'text', required: true },
    { name: 'plan', type: 'text', access: { read: lead } },
  ],
});

export const Users = defineCollection({
  slug: 'users',
  auth: { verify: true, depth: 0 }, // at depth 0, `req.user.team` is an id
  access: { create: allOf(lead, ofMyTeam('team')), read: ofMyTeam('team') },
  fields: [
    { name: 'team', type: 'relationship', relationTo: 'teams', required: true },
    { name: 'role', type: 'select', options: ['lead', 'member'], defaultValue: 'member' },
  ],
});

export const Tasks = defineCollection({
  slug: 'tasks',
  access: {
    create: ofMyTeam('team'),
    read: ofMyTeam('team'),
    update: ofMyTeam('team'),
    delete: allOf(lead, ofMyTeam('team')),
  },
  fields: [
    { name: 'title', type: 'text', required: true },
    { name: 'done', type: 'checkbox', defaultValue: false },
    { name: 'team', type: 'relationship', relationTo: 'teams', defaultValue: ({ user }) => user?.team },
  ],
  hooks: { beforeChange: [({ data }) => (data.title ? { ...data, title: data.title.trim() } : data)] },
});
