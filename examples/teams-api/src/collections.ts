import { defineCollection, memberOf } from 'nest-collection-auth';
import { Team } from './team.entity';

/** Rules and members for the app's own entity. Its documents have no routes but those of TeamsController. */
export const Teams = defineCollection({
  slug: 'teams',
  entity: Team,
  members: { of: 'users', roles: ['lead', 'member'], signUp: true },
  access: { read: memberOf('id') },
  fields: [
    { name: 'name', type: 'text', required: true },
    { name: 'plan', type: 'text', access: { read: memberOf('id', 'lead') } },
  ],
});

/** Sign-up is closed: people found a team, or are invited to one. */
export const Users = defineCollection({ slug: 'users', auth: { verify: true } });

export const Tasks = defineCollection({
  slug: 'tasks',
  access: {
    create: memberOf('team'),
    read: memberOf('team'),
    update: memberOf('team'),
    delete: memberOf('team', 'lead'),
  },
  fields: [
    { name: 'title', type: 'text', required: true },
    { name: 'done', type: 'checkbox', defaultValue: false },
    { name: 'team', type: 'relationship', relationTo: 'teams', required: true },
  ],
  hooks: { beforeChange: [({ data }) => (data.title ? { ...data, title: data.title.trim() } : data)] },
});
