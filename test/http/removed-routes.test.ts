import { Body, Controller, Get, Module, Post } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { anyone, MembersService } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { submit } from '../pages/site.js';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

// prettier-ignore
@Controller('api/users')
class OwnRoutes {
  @Get('me') me() { return { mine: true }; }
  @Post('forgot-password') forgot(@Body() body) { return body; }
}
@Module({ controllers: [OwnRoutes] })
class OwnModule {}

const access = { create: anyone, read: anyone, update: anyone };
const auth = (routes) => ({ totp: true, useAPIKey: true, routes });
const except = [
  'me',
  'init',
  'forgotPassword',
  'resetPassword',
  'changeEmail',
  'createKey',
  'logout',
  'suspend',
  'invite',
];
const members = { of: 'staff', roles: ['owner', 'member'] };

describe('beside a collection that keeps its routes', () => {
  let t: TestApp;
  let ada;
  beforeAll(async () => {
    const collections = [
      { slug: 'staff', auth: true, access: { admin: anyone } },
      { slug: 'users', auth: auth({ except }), access },
      { slug: 'robots', auth: auth(false), access, members },
      { slug: 'shops', auth: auth({ except: ['inviteMember', 'updateMember', 'listInvitations'] }), access, members },
      { slug: 'guests', auth: { verify: true, emailCode: { signUp: true }, routes: { except: ['sendEmailCode'] } } },
      { slug: 'fleets', access, members: { ...members, of: 'robots' } },
    ];
    t = await startApp({ collections, host: { imports: [OwnModule] } });
    ada = await t.user();
  });
  afterAll(() => t.close());

  test("the host's own routes take the place of those removed", async () => {
    expect((await t.get('/api/users/me')).body).toEqual({ mine: true });
    expect((await t.post('/api/users/forgot-password', { a: 1 })).body).toEqual({ a: 1 });
  });

  test('a removed route is a 404, and the others stay', async () => {
    expect((await t.get('/api/users/init')).status).toBe(404);
    expect((await t.post('/api/users/logout', {}, ada.token)).status).toBe(404);
    expect((await t.post('/api/users/login', { email: ada.email, password: PASSWORD })).status).toBe(200);
    expect((await t.get(`/api/users/${ada.id}`, ada.token)).status).toBe(200);
    expect((await t.get('/api/staff/init')).status).toBe(200);
    const { paths } = SwaggerModule.createDocument(t.app, new DocumentBuilder().build());
    expect(['staff', 'users'].map((slug) => `/api/${slug}/logout` in paths)).toEqual([true, false]);
  });

  test('a way in that has lost its route counts for nothing on the sign-in and sign-up pages', async () => {
    await t.user({}, 'guests');
    expect((await t.get('/admin/login?collection=guests')).text).not.toContain('class="or"');
    expect((await t.get('/admin/sign-up?collection=guests')).text).toContain('Sign-up is closed.');
  });

  test('false leaves a collection its document routes alone', async () => {
    const patterns = t.routes.flatMap(([, path]) => (path.startsWith('/api/robots') ? path.slice(11) : []));
    expect([...new Set(patterns)].sort()).toEqual(['', '/:id', '/access', '/access/:id', '/count']);
    const robot = await t.user({}, 'robots');
    for (const page of ['login', 'sign-up', 'account'])
      expect((await t.get(`/admin/${page}?collection=robots`, robot.token)).status).toBe(404);
    expect((await submit(t, '/admin/login?collection=robots', { ...robot, password: PASSWORD })).status).toBe(404);
  });

  test('their pages are gone for that collection, however it is named', async () => {
    const { token } = await t.auth.forgotPassword({ collection: 'users', data: ada, disableEmail: true });
    const values = { email: 'new@example.test', name: 'x', password: 'another long one', currentPassword: PASSWORD };
    for (const page of [
      'forgot?collection=users',
      'account/email',
      'account/keys',
      'logout',
      `reset-password/${token}`,
    ])
      expect([page, (await submit(t, `/admin/${page}`, values, ada)).status]).toEqual([page, 404]);
    expect((await t.auth.identify({ headers: { authorization: `Bearer ${ada.token}` } })).email).toBe(ada.email);
    expect((await t.get('/admin/forgot?collection=staff')).status).toBe(200);
  });

  test("the console goes by the collection of the user whom it shows, and not by the admin's", async () => {
    const admin = await t.user({}, 'staff');
    const page = (step = '') => `/admin/console/users/${ada.id}${step}?of=users`;
    const { text } = await t.get(page(), admin.token);
    expect([text.includes('/end-sessions'), text.includes('/suspend')]).toEqual([true, false]);
    for (const path of [page('/suspend'), '/admin/console/invite?of=users'])
      expect((await submit(t, path, { email: 'guest@example.test' }, admin)).status).toBe(404);
  });

  test('the console lists nothing whose route is removed', async () => {
    const [admin, robot] = [await t.user({}, 'staff'), await t.user({}, 'robots')];
    await t.sql("insert into nca_suspensions (collection, user_id) values ('robots', $1)", [robot.id]);
    const shown = async (of, { id }) => {
      const { text } = await t.get(`/admin/console/users/${id}?of=${of}`, admin.token);
      return ['Details', 'Sessions', 'API keys', 'Suspension'].filter((title) => text.includes(`>${title}</h2>`));
    };
    expect(await shown('users', ada)).toEqual(['Details', 'Sessions', 'API keys']);
    expect(await shown('robots', robot)).toEqual(['Details']);
  });

  test('the pages of members go by the collection that has the members', async () => {
    const [service, owner] = [t.app.get(MembersService), await t.user({}, 'staff')];
    const [robot, shop] = [await t.user({}, 'robots'), await t.user({}, 'shops')];
    await service.add({ collection: 'robots', id: robot.id, userId: owner.id, role: 'owner' });
    await service.add({ collection: 'shops', id: shop.id, userId: owner.id, role: 'owner' });
    const guest = await t.user({}, 'staff');
    const values = { email: guest.email, role: 'owner', user: owner.id };
    await service.invite({ collection: 'robots', id: robot.id, email: guest.email, role: 'member', user: owner.user });
    const invitation = `/admin/invitation/${(await t.mail.next(guest.email, /invited/)).token}`;
    const [ofRobot, ofShop] = [`?of=robots&id=${robot.id}&user=${owner.id}`, `?of=shops&id=${shop.id}`];
    const gone = [
      [invitation, guest],
      ...['invite', 'revoke', 'role', 'remove'].map((form) => [`/admin/members/${form}${ofRobot}`, owner]),
      ...['invite', 'role'].map((form) => [`/admin/members/${form}${ofShop}`, owner]),
    ];
    for (const [path, user] of gone) {
      const statuses = [(await t.get(path, user.token)).status, (await submit(t, path, values, user)).status];
      expect([path, ...statuses]).toEqual([path, 404, 404]);
    }
    expect((await t.get(`/admin/members${ofRobot}`, owner.token)).status).toBe(404);
    const { text } = await t.get(`/admin/members${ofShop}`, owner.token);
    expect([...new Set(text.match(/(?<=\/admin\/members\/)\w+/g))]).toEqual(['remove']);
    expect((await t.get('/admin/account', owner.token)).text.match(/(?<=members\?[^"]*of=)\w+/g)).toEqual(['shops']);
  });

  test('an invitation signs nobody in to a collection whose login is removed', async () => {
    const [{ id }, email] = [await t.auth.create({ collection: 'fleets', data: {} }), 'new-robot@example.test'];
    await t.app.get(MembersService).invite({ collection: 'fleets', id, email, role: 'member' });
    const { token } = await t.mail.next(email, /invited/);
    const { body } = await t.post('/api/fleets/invitations/accept', { token, password: PASSWORD });
    expect(body).toEqual({ doc: { id, role: 'member' }, message: 'Invitation accepted.' });
  });

  test('no page offers them', async () => {
    expect((await t.get('/admin/login?collection=staff')).text).toContain('/admin/forgot');
    expect((await t.get('/admin/login?collection=users')).text).not.toContain('/admin/forgot');
    const { text } = await t.get('/admin/account', ada.token);
    expect(text).toContain('Change password');
    expect(text).not.toMatch(/Change email|Create key|Sign out/);
  });
});

test('with no collection that keeps them, no account page is left', async () => {
  const features = { verify: true, emailCode: true, passkeys: true, selfDelete: true };
  const collections = [{ slug: 'users', auth: { ...auth(false), ...features }, members: { ...members, of: 'users' } }];
  const t = await startApp({ collections, serverURL: 'https://app.example.test' });
  await t.close();
  const pages = t.routes.flatMap(([, path]) => (/^\/admin(?!\/scripts)/.test(path) ? path.slice(6) : []));
  // These read and write documents.
  expect([...new Set(pages)].sort()).toEqual([
    ...['/access', '/console/audit', '/console/users', '/console/users/:id'],
    ...['/console/users/:id/delete', '/console/users/:id/revoke-api-key'],
  ]);
});

test.each([
  [{ except: ['logIn'] }, /names no account route "logIn". Use one of: .*login/],
  [{ except: ['create'] }, /names no account route "create"/],
  [{}, /"auth.routes.except" is missing/],
])('routes: %j stops start-up', async (routes, message) => {
  await expect(startApp({ collections: [{ slug: 'users', auth: { routes } }] })).rejects.toThrow(message);
});
