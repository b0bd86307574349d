import { anyone, hasRole, signedIn } from 'nest-collection-auth';
import { startApp } from '../../support/app.js';

const open = { create: signedIn, read: anyone, update: signedIn, delete: signedIn };
const field = (name, type, options) => ({ name, type, ...options });

/** An app with every kind of route and field. */
export const startBlog = (setup) =>
  startApp({
    localization: { locales: ['en', 'de'], defaultLocale: 'en' },
    collections: [
      {
        slug: 'users',
        auth: { verify: true, useAPIKey: true, totp: true },
        access: { ...open, create: anyone, admin: hasRole('admin'), unlock: hasRole('admin') },
        fields: [field('role', 'text')],
      },
      { slug: 'files', idType: 'uuid', access: open, fields: [field('name', 'text', { index: true })] },
      {
        slug: 'posts',
        access: open,
        fields: [
          field('title', 'text', { required: true, localized: true }),
          field('slug', 'text', { unique: true }),
          field('body', 'textarea'),
          field('contact', 'email'),
          field('views', 'number'),
          field('pinned', 'checkbox'),
          field('date', 'date'),
          field('extra', 'json'),
          field('status', 'radio', { options: ['draft', 'live'] }),
          field('tags', 'select', { options: ['a', 'b'], hasMany: true }),
          field('author', 'relationship', { relationTo: 'users' }),
          field('files', 'relationship', { relationTo: 'files', hasMany: true }),
          field('seo', 'group', { fields: [field('score', 'number'), field('words', 'text', { hasMany: true })] }),
          field('links', 'array', {
            fields: [field('url', 'text'), field('at', 'date'), field('by', 'relationship', { relationTo: 'users' })],
          }),
        ],
      },
    ],
    globals: [
      {
        slug: 'settings',
        access: { read: anyone, update: signedIn },
        fields: [field('siteName', 'text', { defaultValue: 'Blog' })],
      },
    ],
    ...setup,
  });
