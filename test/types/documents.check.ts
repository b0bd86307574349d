import {
  AuthModule,
  type AuthService,
  defineCollection,
  type Document,
  type DocumentOf,
  hasRole,
  owner,
  type PayloadRequest,
} from 'nest-collection-auth';
import { expectTypeOf } from 'vitest';

const Users = defineCollection({
  slug: 'users',
  auth: { verify: true },
  idType: 'uuid',
  fields: [{ name: 'role', type: 'select', options: ['admin', { value: 'author', label: 'Author' }], required: true }],
});

const Posts = defineCollection({
  slug: 'posts',
  access: { read: ({ req }) => req.user?.role === 'admin' || { draft: { equals: false } }, update: owner('author') },
  hooks: { beforeChange: [({ data }) => data] },
  fields: [
    { name: 'title', type: 'text', required: true, validate: (value) => value !== 'x' || 'Not x' },
    { name: 'views', type: 'number' },
    { name: 'draft', type: 'checkbox', defaultValue: ({ user }) => !user },
    { name: 'at', type: 'date' },
    { name: 'extra', type: 'json' },
    { name: 'tags', type: 'select', options: ['a', 'b'], hasMany: true },
    { name: 'author', type: 'relationship', relationTo: 'users' },
    { name: 'note', type: 'text', access: { read: hasRole('admin') } },
    { name: 'mine', type: 'number', access: { read: ({ req }) => Boolean(req.user) } },
    { name: 'token', type: 'text', hidden: true },
    { name: 'meta', type: 'group', fields: [{ name: 'rank', type: 'number', required: true }] },
    { name: 'items', type: 'array', fields: [{ name: 'label', type: 'text' }] },
  ],
});

type Post = DocumentOf<typeof Posts>;
type User = DocumentOf<typeof Users>;

expectTypeOf<Post>().toEqualTypeOf<{
  id: number;
  createdAt: string;
  updatedAt: string;
  title: string;
  views: number | null;
  draft: boolean | null;
  at: string | null;
  extra: unknown;
  tags: ('a' | 'b')[];
  author: number | string | Document | null;
  note?: string | null;
  mine?: number | null;
  token?: string | null;
  meta: { rank: number };
  items: { id: string; label: string | null }[];
}>();

expectTypeOf<Pick<User, 'id' | 'email' | 'role'>>().toEqualTypeOf<{
  id: string;
  email: string;
  role: 'admin' | 'author';
}>();
expectTypeOf<User>().not.toHaveProperty('hash');

AuthModule.forCollection(Posts);

// @ts-expect-error: there is no such field type
defineCollection({ slug: 'a', fields: [{ name: 'body', type: 'richText' }] });
// @ts-expect-error: a select needs options
defineCollection({ slug: 'a', fields: [{ name: 'kind', type: 'select' }] });
// @ts-expect-error: a rule gives a boolean or a filter
defineCollection({ slug: 'a', access: { read: () => 'yes' } });

export async function typedCalls(auth: AuthService, req: PayloadRequest) {
  const [collection, id, where] = [Posts, 1, { draft: { equals: true } }];
  expectTypeOf((await auth.find({ collection, where })).docs).toEqualTypeOf<Post[]>();
  expectTypeOf(await auth.findByID({ collection, id })).toEqualTypeOf<Post>();
  expectTypeOf(await req.payload.findByID({ collection, id, req })).toEqualTypeOf<Post>();
  expectTypeOf(await auth.create({ collection, data: { title: 'A', items: [{ label: 'B' }] } })).toEqualTypeOf<Post>();
  expectTypeOf(await auth.update({ collection, id, data: { views: null } })).toEqualTypeOf<Post>();
  expectTypeOf((await auth.update({ collection, where, data: { tags: ['a'] } })).docs).toEqualTypeOf<Post[]>();
  expectTypeOf(await auth.delete({ collection, id })).toEqualTypeOf<Post>();
  expectTypeOf((await auth.delete({ collection, where })).docs).toEqualTypeOf<Post[]>();
  expectTypeOf(await auth.count({ collection })).toEqualTypeOf<{ totalDocs: number }>();
  expectTypeOf(await auth.create({ collection: Users, data: { email: 'a', password: 'b' } })).toEqualTypeOf<User>();

  // @ts-expect-error: views is a number
  await auth.create({ collection, data: { views: 'many' } });
  // @ts-expect-error: no such option
  await auth.update({ collection, id, data: { tags: ['c'] } });
  // @ts-expect-error: rank is a number
  await auth.update({ collection, id, data: { meta: { rank: 'top' } } });
  // @ts-expect-error: no such operator
  await auth.find({ collection, where: { title: { near: 1 } } });
}

export async function callsBySlug(auth: AuthService) {
  expectTypeOf(await auth.create({ collection: 'posts', data: { anything: 1 } })).toEqualTypeOf<Document>();
  expectTypeOf(await auth.findByID<Post>({ collection: 'posts', id: 1 })).toEqualTypeOf<Post>();
  const { user } = await auth.login<User>({ collection: 'users', data: { email: 'a', password: 'b' } });
  expectTypeOf(user.role).toEqualTypeOf<'admin' | 'author'>();
}

const Players = defineCollection({
  slug: 'players',
  auth: {
    loginWithUsername: true,
    strategies: [{ name: 'none', authenticate: ({ headers }) => ({ user: headers.has('x') ? { id: 1 } : null }) }],
  },
  timestamps: true,
  fields: [
    { name: 'password', type: 'password' },
    {
      type: 'row',
      fields: [{ name: 'nick', type: 'text', required: true, hooks: { beforeChange: [({ value }) => value] } }],
    },
    {
      type: 'tabs',
      tabs: [
        { label: 'A', fields: [{ name: 'age', type: 'number' }] },
        { name: 'home', fields: [{ name: 'city', type: 'text' }] },
      ],
    },
  ],
});

export async function payloadShapes(auth: AuthService) {
  const player = await auth.findByID({ collection: Players, id: 1, select: { nick: true } });
  expectTypeOf(player.nick).toEqualTypeOf<string>();
  expectTypeOf(player.age).toEqualTypeOf<number | null>();
  expectTypeOf(player.home).toEqualTypeOf<{ city: string | null }>();
  expectTypeOf(player.username).toEqualTypeOf<string | null>();
  expectTypeOf(player).not.toHaveProperty('password');
  expectTypeOf(await auth.findByID({ collection: Players, id: 1, disableErrors: true })).toEqualTypeOf<
    typeof player | null
  >();
  await auth.login({ collection: 'players', data: { username: 'a', password: 'b' } });
}
