// The benchmark's model. Payload and the product both load this file as it is.
const hasRole =
  (...roles) =>
  ({ req: { user } }) =>
    roles.includes(user?.role);
const isAdmin = hasRole('admin'),
  isStaff = hasRole('admin', 'author');
const published = () => ({ status: { equals: 'published' } });
const ownedBy = (user) => ({ author: { equals: user.id } });

const users = {
  slug: 'users',
  auth: { useAPIKey: true, depth: 0 },
  access: { admin: isAdmin, read: ({ req }) => Boolean(req.user), create: isAdmin, update: isAdmin },
  fields: [
    {
      name: 'role',
      type: 'select',
      options: ['admin', 'author', 'user'],
      defaultValue: 'user',
      access: { create: isAdmin, update: isAdmin },
    },
    { name: 'firstName', type: 'text', required: true },
  ],
};
const posts = {
  slug: 'posts',
  access: {
    read: ({ req: { user } }) =>
      !user ? published() : user.role === 'author' ? { or: [published(), ownedBy(user)] } : user.role === 'admin',
    create: isStaff,
    update: ({ req: { user } }) => (user?.role === 'author' ? ownedBy(user) : user?.role === 'admin'),
    delete: isAdmin,
  },
  fields: [
    { name: 'title', type: 'text', access: { read: () => true, update: isStaff } },
    { name: 'status', type: 'select', options: ['draft', 'published'], access: { read: () => true, update: isAdmin } },
    { name: 'author', type: 'relationship', relationTo: 'users' },
  ],
};
const settings = {
  slug: 'settings',
  access: { read: () => true, update: isAdmin },
  fields: [{ name: 'siteName', type: 'text' }],
};

export default { rateLimit: false, collections: [users, posts], globals: [settings] };
