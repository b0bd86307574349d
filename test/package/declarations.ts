// Each export's type is inferred, so the compiler must be able to name all that it holds.
import {
  allOf,
  anyOf,
  AuthModule,
  type AuthService,
  defineCollection,
  hasRole,
  html,
  owner,
  type PayloadRequest,
  type PermissionsService,
  self,
  signedInTo,
  typeormSchema,
} from 'nest-collection-auth';
import * as testing from 'nest-collection-auth/testing';

export const rule = anyOf(self, allOf(signedInTo('users'), hasRole('admin')), owner('author'));

export const Users = defineCollection({
  slug: 'users',
  auth: {
    verify: { generateEmailHTML: ({ token }) => html`${token}`, generateEmailSubject: ({ user }) => `${user.id}` },
    forgotPassword: { generateEmailHTML: ({ token }) => html`${token}` },
  },
  access: { read: rule, update: ({ req }) => Boolean(req.user), admin: (args) => Boolean(args) },
  hooks: {
    beforeValidate: [({ data }) => data],
    beforeChange: [({ data }) => data],
    afterChange: [(args) => args],
    afterRead: [(args) => args],
    beforeDelete: [(args) => args],
    afterDelete: [(args) => args],
    beforeLogin: [(args) => args],
    afterLogin: [(args) => args],
  },
  fields: [
    {
      name: 'name',
      type: 'text',
      access: { read: (args) => Boolean(args) },
      defaultValue: ({ user }) => user?.email,
      validate: (value, options) => Boolean(value && options) || 'Give a name.',
    },
  ],
});

export const feature = AuthModule.forCollection(Users);
export const schema = typeormSchema({ collections: [Users] });

export const calls = (auth: AuthService, permissions: PermissionsService, req: PayloadRequest) => ({
  found: auth.find({ collection: Users }),
  updated: auth.update({ collection: Users, where: {}, data: {} }),
  session: auth.login({ collection: 'users', data: { email: '', password: '' } }),
  created: auth.createSession({ collection: 'users', id: 1 }),
  document: auth.getUserDocument({ collection: 'users', id: 1 }),
  tree: permissions.getPermissions({ req }),
  explained: permissions.explain({ collection: 'users', operation: 'read', req }),
  payload: req.payload,
});

export const helpers = (app: testing.TestApp) => ({
  database: testing.startTestDatabase(),
  mail: testing.createMailbox().waitFor({ to: 'ada@example.test' }),
  session: testing.signInAs(app, { collection: Users }),
});
