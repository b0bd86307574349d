import {
  allOf,
  anyone,
  type ConfigFile,
  defineCollection,
  hasRole,
  owner,
  self,
  signedInTo,
} from 'nest-collection-auth';

const isAdmin = allOf(signedInTo('users'), hasRole('admin'));

const users = defineCollection({
  slug: 'users',
  auth: true,
  access: { admin: isAdmin, create: anyone, read: self },
  fields: [{ name: 'role', type: 'text', access: { create: isAdmin, update: isAdmin } }],
});

const notes = defineCollection({
  slug: 'notes',
  access: { create: signedInTo('users'), read: owner('author') },
  fields: [{ name: 'author', type: 'relationship', relationTo: 'users' }],
});

export default { collections: [users, notes] } satisfies ConfigFile;
