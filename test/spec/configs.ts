// The configs of the specification, as it gives them.
/* eslint-disable @typescript-eslint/no-unused-vars -- One generator names an argument that it does not use. */
import type { CollectionConfig } from 'nest-collection-auth';

// Basic auth configuration
const UsersCollection: CollectionConfig = {
  slug: 'users',
  auth: {
    tokenExpiration: 7200, // 2 hours
    verify: true, // Enable email verification
    maxLoginAttempts: 5,
    lockTime: 600000, // 10 minutes
    useAPIKey: true,
  },
  fields: [
    {
      name: 'firstName',
      type: 'text',
      required: true,
    },
    {
      name: 'lastName',
      type: 'text',
      required: true,
    },
  ],
};

// Advanced auth with custom emails
const AdvancedUsersCollection: CollectionConfig = {
  slug: 'users',
  auth: {
    tokenExpiration: 86400, // 24 hours
    verify: {
      generateEmailHTML: ({ user, token, req }) => {
        return `
<h1>Welcome ${user.firstName}!</h1>
<p>Please verify your email by clicking the link below:</p>
<a href="${req.payload.getAdminURL()}/verify/${token}">
Verify Email
</a>
`;
      },
      generateEmailSubject: ({ user }) => {
        return `Welcome ${user.firstName} - Please verify your email`;
      },
    },
    forgotPassword: {
      generateEmailHTML: ({ user, token, req }) => {
        return `
<h1>Password Reset</h1>
<p>Click the link below to reset your password:</p>
<a href="${req.payload.getAdminURL()}/reset-password/${token}">
Reset Password
</a>
`;
      },
      generateEmailSubject: () => {
        return 'Reset your password';
      },
    },
    cookies: {
      secure: process.env.NODE_ENV === 'production',
      sameSite: 'lax',
      domain: process.env.COOKIE_DOMAIN,
    },
  },
  fields: [
    {
      name: 'role',
      type: 'select',
      options: ['admin', 'editor', 'user'],
      defaultValue: 'user',
    },
  ],
};

// Role-based permissions
const PostsCollection: CollectionConfig = {
  slug: 'posts',
  access: {
    read: ({ req: { user } }) => {
      // Anyone can read published posts
      if (!user) {
        return {
          status: {
            equals: 'published',
          },
        };
      }

      // Authors can read their own posts
      if (user.role === 'author') {
        return {
          or: [
            {
              status: {
                equals: 'published',
              },
            },
            {
              author: {
                equals: user.id,
              },
            },
          ],
        };
      }

      // Admins can read all posts
      return user.role === 'admin';
    },
    create: ({ req: { user } }) => {
      return user && ['admin', 'author'].includes(user.role);
    },
    update: ({ req: { user } }) => {
      if (!user) return false;

      if (user.role === 'admin') return true;

      // Authors can only update their own posts
      if (user.role === 'author') {
        return {
          author: {
            equals: user.id,
          },
        };
      }

      return false;
    },
    delete: ({ req: { user } }) => {
      return user && user.role === 'admin';
    },
  },
  fields: [
    {
      name: 'title',
      type: 'text',
      access: {
        read: () => true, // Anyone can read title
        update: ({ req: { user } }) => {
          return user && ['admin', 'author'].includes(user.role);
        },
      },
    },
    {
      name: 'status',
      type: 'select',
      options: ['draft', 'published'],
      access: {
        read: () => true,
        update: ({ req: { user } }) => {
          // Only admins can change status
          return user && user.role === 'admin';
        },
      },
    },
  ],
};

export { AdvancedUsersCollection, PostsCollection, UsersCollection };
