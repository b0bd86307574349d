import { anyone, type ConfigFile, defineCollection, hasRole, owner, self, signedIn } from 'nest-collection-auth';

const users = defineCollection({
  slug: 'users',
  auth: true,
  access: { admin: hasRole('admin'), create: anyone, read: self },
  fields: [{ name: 'role', type: 'text', access: { create: hasRole('admin'), update: hasRole('admin') } }],
});

const notes = defineCollection({
  slug: 'notes',
  access: { create: signedIn, read: owner('author') },
  fields: [{ name: 'author', type: 'relationship', relationTo: 'users' }],
});

export default { collections: [users, notes] } satisfies ConfigFile;
