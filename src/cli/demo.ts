import { settingsOf } from '../config/auth.js';
import { passkeyOriginOf } from '../features/passkeys/options.js';
import {
  type AccessArgs,
  allOf,
  anyOf,
  anyone,
  type CollectionConfig,
  type ConfigFile,
  type GlobalConfig,
  hasRole,
  memberOf,
  owner,
  self,
  signedInTo,
} from '../index.js';

// A role counts only in `users`: a second auth collection could have a `role` field of its own.
const isAdmin = allOf(signedInTo('users'), hasRole('admin'));
const isAuthor = allOf(signedInTo('users'), hasRole('author'));
const isStaff = anyOf(isAdmin, isAuthor);
const isVisitor = ({ req }: AccessArgs): boolean => !req.user;
const ownPosts = allOf(isAuthor, owner('author'));
const published = { status: { equals: 'published' } };

const users: CollectionConfig = {
  slug: 'users',
  auth: {
    verify: true,
    selfDelete: true,
    maxLoginAttempts: 5,
    lockTime: 600_000,
    useAPIKey: true,
    totp: true,
    emailCode: true,
    passkeys: true,
  },
  access: {
    create: anyone,
    read: anyOf(isAdmin, self),
    update: anyOf(isAdmin, self),
    delete: isAdmin,
    admin: isAdmin,
    unlock: isAdmin,
    impersonate: isAdmin,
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
    read: anyOf(isAdmin, ownPosts, allOf(anyOf(isAuthor, isVisitor), published)),
    create: isStaff,
    update: anyOf(isAdmin, ownPosts),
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

const inTeam = memberOf('team');

const teams: CollectionConfig = {
  slug: 'teams',
  members: { of: 'users', roles: ['owner', 'admin', 'member'], managedBy: 'admin' },
  access: {
    create: signedInTo('users'),
    read: anyOf(isAdmin, memberOf('id')),
    update: anyOf(isAdmin, memberOf('id', 'admin')),
    delete: anyOf(isAdmin, memberOf('id', 'owner')),
  },
  fields: [{ name: 'name', type: 'text', required: true }],
};

const tasks: CollectionConfig = {
  slug: 'tasks',
  access: { create: inTeam, read: inTeam, update: inTeam, delete: memberOf('team', 'admin') },
  fields: [
    { name: 'title', type: 'text', required: true },
    { name: 'done', type: 'checkbox', defaultValue: false },
    { name: 'team', type: 'relationship', relationTo: 'teams', required: true, onDelete: 'cascade' },
  ],
};

const settings: GlobalConfig = {
  slug: 'settings',
  access: { read: anyone, update: isAdmin },
  fields: [{ name: 'siteName', type: 'text', defaultValue: 'Demo' }],
};

/** What the commands use when no `--config` is given. */
export const demo: ConfigFile = { collections: [users, posts, teams, tasks], globals: [settings] };

/** The demo also starts where no browser offers passkeys, as on a network address, and then has none. */
export function demoAt(serverURL: string): ConfigFile {
  if (passkeyOriginOf(serverURL)) return demo;
  const without = { ...users, auth: { ...settingsOf(users.auth), passkeys: false } };
  return { ...demo, collections: demo.collections?.map((config) => (config === users ? without : config)) };
}
