import { once } from 'node:events';
import { createServer } from 'node:http';
import { Controller, Get, Inject, Post, Req } from '@nestjs/common';
import {
  anyOf,
  Auth,
  AuthService,
  CurrentUser,
  hasRole,
  provedWithin,
  RecentSignIn,
  self,
  signedIn,
} from 'nest-collection-auth';
import { isAdmin, start, users } from '../../credentials/support.js';

@Controller('host')
class HostController {
  @Inject(AuthService) auth;

  @RecentSignIn(60) @Get('recent') recent() {}

  @Auth() @Post('renew') renew(@Req() req) {
    return this.auth.createSession({ collection: 'users', id: req.user.id, req });
  }

  @Auth() @Get('who') who(@CurrentUser() user) {
    return user;
  }
}

@Controller()
class OwnRoutes {
  @Post('api/staff/invite') invite() {
    return { by: 'the host' };
  }
}

const elsewhere = {
  name: 'elsewhere',
  authenticate() {
    this.redirect('/nowhere');
  },
};

const byHeader = {
  name: 'by-header',
  authenticate({ headers }) {
    if (headers['x-user']) this.success({ id: headers['x-user'] });
    else this.fail();
  },
};

/** Admins reach every user but those whose role is `owner`. */
const unlessOwner = (args) => isAdmin(args) && { role: { not_equals: 'owner' } };

const unlessGold = ({ data }) => data?.plan !== 'gold';

const unlessPrivate = ({ doc }) => doc?.name !== 'private';

/** The `_impersonator` of each sign-in that the hook saw. */
export const logins = [];

/** Nothing here goes to the provider, and the issuer's port is this file's own. */
async function idleProvider() {
  const server = createServer((_req, res) => res.writeHead(503).end());
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const issuer = `http://127.0.0.1:${server.address().port}`;
  return { type: 'oidc', name: 'sso', issuer, clientId: 'client', clientSecret: 'made-up-client-secret' };
}

export async function linkProvider(t, { id }) {
  const text = `insert into nca_identities (collection, user_id, provider, issuer, subject)
                values ('users', $1, 'sso', 'https://sso.example.test', $1) returning id`;
  return (await t.sql(text, [id]))[0];
}

export async function startSite(setup = {}, others = []) {
  const requireSecondFactor = ({ user }) => user.name === 'guarded';
  const base = users({
    verify: true,
    selfDelete: true,
    providers: [await idleProvider()],
    requireSecondFactor,
    strategies: [{ strategy: byHeader }, { strategy: elsewhere, redirect: true }],
  });
  const Users = {
    ...base,
    access: {
      ...base.access,
      read: ({ req }) => Boolean(req.user) && { role: { not_equals: 'unseen' } },
      update: anyOf(unlessOwner, self),
      delete: (args) => unlessOwner(args) || (args.req.user?.role === 'leaver' && self(args)),
      impersonate: (args) => hasRole('admin', 'support')(args) && { role: { not_equals: 'owner' } },
    },
    hooks: { beforeLogin: [({ req }) => void logins.push(req.user._impersonator)] },
    fields: [
      ...base.fields,
      { name: 'plan', type: 'select', options: ['free', 'paid', 'gold'], access: { update: unlessGold } },
      { name: 'birthday', type: 'date' },
      { name: 'bio', type: 'textarea' },
      { name: 'tags', type: 'select', options: ['a', 'b'], hasMany: true },
      { name: 'address', type: 'group', fields: ['city', 'street'].map((name) => ({ name, type: 'text' })) },
      { name: 'credit', type: 'number', access: { update: () => false } },
      { name: 'diary', type: 'text', access: { read: self } },
      { name: '_verified', type: 'checkbox', access: { read: unlessPrivate } },
      { name: 'lockUntil', type: 'date', access: { read: unlessPrivate } },
    ],
  };
  const Staff = { ...users({ cookies: { name: 'staff-token' } }), slug: 'staff', idType: 'uuid' };
  const Notes = { slug: 'notes', access: { read: signedIn, create: provedWithin(60) }, fields: [] };
  return start({
    collections: [Users, Staff, Notes, ...others],
    host: { controllers: [HostController, OwnRoutes] },
    ...setup,
  });
}

export const outcome = async (sent) => (await sent).code ?? (await sent).status;

export const eventsOf = (t, { id }, type = '%') =>
  t.sql(
    `select type, actor_id as actor, data from nca_audit
     where collection = 'users' and user_id = $1 and type like $2 order by id`,
    [String(id), type],
  );
