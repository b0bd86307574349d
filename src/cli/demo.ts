import { anyone, type CollectionConfig, type ConfigFile, type GlobalConfig, hasRole, owner, self } from '../index.js';

const isAdmin = hasRole('admin');
const isStaff = hasRole('admin', 'author');
const isAuthor = hasRole('author');
const published = { status: { equals: 'published' } };

const users: CollectionConfig = {
  slug: 'users',
  auth: { verify: true, maxLoginAttempts: 5, lockTime: 600_000, useAPIKey: true, totp: true },
  access: {
    create: anyone,
    read: (args) => isAdmin(args) || self(args),
    update: (args) => isAdmin(args) || self(args),
    delete: isAdmin,
    admin: isAdmin,
    unlock: isAdmin,
  },
  fields: [
    { name: 'firstName', type: 'text' },
    { name: 'lastName', type: 'text' },
    {
      name: 'role',
      type: 'select',
      options: ['admin', 'author', 'user'],
      defaultValue: ({ req }) => (req.context?.firstRegister ? 'admin' : 'author'),
      saveToJWT: true,
      access: { create: isAdmin, update: isAdmin },
    },
  ],
};

const posts: CollectionConfig = {
  slug: 'posts',
  access: {
    read: (args) => {
      const { user } = args.req;
      if (!user) return published;
      return isAuthor(args) ? { or: [published, { author: { equals: user.id } }] } : isAdmin(args);
    },
    create: isStaff,
    update: (args) => isAdmin(args) || (isAuthor(args) && owner('author')(args)),
    delete: isAdmin,
  },
  fields: [
    { name: 'title', type: 'text', access: { update: isStaff } },
    {
      name: 'status',
      type: 'select',
      options: ['draft', 'published'],
      defaultValue: 'draft',
      access: { create: isAdmin, update: isAdmin },
    },
    {
      name: 'author',
      type: 'relationship',
      relationTo: 'users',
      defaultValue: ({ user }) => user?.id,
      access: { create: isAdmin, update: isAdmin },
    },
  ],
};

const settings: GlobalConfig = {
  slug: 'settings',
  access: { read: anyone, update: isAdmin },
  fields: [{ name: 'siteName', type: 'text', defaultValue: 'Demo' }],
};

/** What the commands use when no `--config` is given. */
export const demo: ConfigFile = { collections: [users, posts], globals: [settings] };
