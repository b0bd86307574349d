import { type AccessRule, anyone, type CollectionConfig, owner, signedIn } from 'nest-collection-auth';
import { Invoice, Line, Member, Tag } from './entities.js';

/** Names a column that `fields` leaves out, and an entity that is no collection. */
const ownCompany: AccessRule = ({ req: { user } }) =>
  user?.collection === 'members' && { companyId: { equals: user.companyId }, 'company.suspended': { equals: false } };

export const collections: CollectionConfig[] = [
  {
    slug: 'members',
    entity: Member,
    auth: { verify: true, useAPIKey: true },
    rest: true,
    access: { create: anyone },
    fields: [
      { name: 'displayName', type: 'text' },
      { name: 'companyId', type: 'text', access: { create: () => false, update: () => false } },
    ],
  },
  { slug: 'customers', auth: true, fields: [{ name: 'nickName', type: 'text' }] },
  {
    slug: 'invoices',
    entity: Invoice,
    rest: true,
    access: { create: ownCompany, read: ownCompany, update: ownCompany, delete: owner('issuedBy') },
    hooks: {
      beforeChange: [
        ({ data, operation, req: { user } }) =>
          operation === 'create' && user ? { ...data, companyId: user.companyId, issuedBy: user.id } : data,
      ],
    },
    fields: [
      { name: 'title', type: 'text' },
      { name: 'status', type: 'select', options: ['draft', 'sent'] },
      { name: 'total', type: 'number' },
      { name: 'fee', type: 'number' },
      { name: 'paid', type: 'checkbox' },
      { name: 'bytes', type: 'number' },
      { name: 'labels', type: 'text', hasMany: true },
      { name: 'dueOn', type: 'date' },
      { name: 'extra', type: 'json' },
      { name: 'billing', type: 'group', fields: [{ name: 'cityName', type: 'text' }] },
      { name: 'issuedBy', type: 'relationship', relationTo: 'members' },
      { name: 'lines', type: 'relationship', relationTo: 'lines', hasMany: true },
      { name: 'tags', type: 'relationship', relationTo: 'tags', hasMany: true },
    ],
  },
  {
    slug: 'lines',
    entity: Line,
    access: { read: ({ req }) => ({ 'invoice.company': { equals: req.user?.companyId } }) },
    fields: [{ name: 'product', type: 'text' }],
  },
  { slug: 'tags', entity: Tag, rest: true, access: { read: anyone, create: signedIn } },
  {
    slug: 'remarks',
    access: { read: owner('invoice.issuedBy'), create: owner('invoice.issuedBy') },
    fields: [
      { name: 'bodyText', type: 'text' },
      { name: 'invoice', type: 'relationship', relationTo: 'invoices' },
      { name: 'seeAlso', type: 'relationship', relationTo: 'invoices', hasMany: true },
      { name: 'review', type: 'group', fields: [{ name: 'doneBy', type: 'relationship', relationTo: 'members' }] },
    ],
  },
];
