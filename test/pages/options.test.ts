import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { submit, Users } from './site.js';

async function start(setup) {
  const app = await startApp({ collections: [Users], ...setup });
  onTestFinished(app.close);
  return app;
}
const location = (reply) => reply.headers.get('location');
const namesIn = ({ text }) => [
  ...new Set([...text.matchAll(/<(?:input|select|textarea)[^>]* name="(.*?)"/g)].map((match) => match[1])),
];
const first = { email: 'first@example.test', password: PASSWORD, role: 'admin' };

it('serves no page with pages: false', async () => {
  const app = await start({ pages: false });
  expect([(await app.get('/admin')).status, (await app.get('/admin/login')).status]).toEqual([404, 404]);
});

it('leaves the root to the host when routes.admin is empty, and offers no reset without mail', async () => {
  const collections = [{ slug: 'users', auth: true, fields: [] }];
  const app = await start({ collections, routes: { admin: '' }, email: undefined });
  expect((await app.get('/')).status).toBe(404);
  const { text } = await app.get('/login');
  expect(text).toContain('action="/login"');
  expect(text).not.toContain('Forgot');
});

describe('the first user', () => {
  it("is made with no token on a developer's machine, by one of several simultaneous posts", async () => {
    const app = await start();
    expect(location(await app.get('/admin'))).toBe('/admin/sign-up');
    expect(namesIn(await app.get('/admin/sign-up'))).toEqual(['email', 'password', 'firstName', 'role']);
    const replies = await Promise.all(
      [1, 2, 3].map((n) => submit(app, '/admin/first-user', { ...first, email: `${n}@example.test` })),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([303, 403, 403]);
    const { cookie } = replies.find(({ status }) => status === 303);
    expect(location(await app.send('GET', '/admin', { headers: { cookie } }))).toBe('/admin/access');
    expect(namesIn(await app.get('/admin/sign-up'))).toEqual(['email', 'password', 'firstName']);
  });

  it('needs the setup token elsewhere, where addresses have the prefix and the path of serverURL', async () => {
    const app = await start({
      serverURL: 'https://app.example.test/outer',
      setupToken: 'made-up-setup-token',
      beforeListen: (nest) => nest.setGlobalPrefix('v1'),
    });
    const post = (token) =>
      submit(
        app,
        '/v1/admin/first-user',
        { ...first, 'setup-token': token },
        { headers: { origin: 'https://app.example.test' } },
      );
    const form = await app.get('/v1/admin/sign-up');
    expect(namesIn(form)).toContain('setup-token');
    expect(form.text).toContain('action="/outer/v1/admin/first-user"');
    expect(namesIn(await app.get('/v1/admin/sign-up?ordinary=1'))).toEqual(['email', 'password', 'firstName']);
    const refused = await post('a guess');
    expect([refused.status, refused.text.includes('a guess')]).toEqual([403, false]);
    expect(refused.text).toContain('The setup token is incorrect.');
    expect(location(await post('made-up-setup-token'))).toBe('/outer/v1/admin/account?done=first-user');
  });

  it('is not offered where it cannot be made', async () => {
    const app = await start({ serverURL: 'https://app.example.test' });
    expect(location(await app.get('/admin'))).toBe('/admin/login');
    expect((await app.get('/admin/first-user')).text).toContain('setupToken');
  });
});

describe('several collections', () => {
  const fields = [
    { name: 'age', type: 'number', min: 18, required: true },
    { name: 'born', type: 'date' },
    { name: 'news', type: 'checkbox', defaultValue: true },
    { name: 'topics', type: 'select', hasMany: true, options: ['cats', 'dogs', 'fish'] },
    { name: 'aliases', type: 'text', hasMany: true },
    { name: 'plan', type: 'radio', options: [{ value: 'free', label: 'Free plan' }, 'paid'], defaultValue: 'free' },
    { name: 'googleId', type: 'text', hidden: true },
    {
      name: 'address',
      type: 'group',
      fields: [
        { name: 'city', type: 'text', required: true },
        { name: 'checked', type: 'checkbox', access: { create: () => false } },
      ],
    },
  ];
  const collections = [
    { slug: 'staff', auth: true, fields: [] },
    { slug: 'customers', auth: { cookies: { name: 'customer' } }, access: { create: anyone }, fields },
    { slug: 'robots', auth: { disableLocalStrategy: true }, access: { create: anyone }, fields: [] },
  ];
  let app, staff, customer;
  beforeAll(async () => {
    app = await startApp({ collections });
    staff = await app.user({}, 'staff');
    customer = await app.user({ age: 30, address: { city: 'Oslo' } }, 'customers');
  });
  afterAll(() => app?.close());

  it('signs in to the first unless the address picks another', async () => {
    const values = { email: customer.email, password: PASSWORD };
    expect((await submit(app, '/admin/login', values)).status).toBe(401);
    const reply = await submit(app, '/admin/login?collection=customers', values);
    expect(location(reply)).toBe('/admin/account?collection=customers');
    const headers = { cookie: `payload-token=${staff.token}; ${reply.cookie}` };
    expect((await app.send('GET', location(reply), { headers })).text).toContain(customer.email);
    expect((await app.send('GET', '/admin/account', { headers })).text).toContain(staff.email);
    expect(location(await app.get('/admin/account?collection=customers', staff.token))).toBe(
      '/admin/login?collection=customers',
    );
  });

  it("does not sign out another collection's user in place of one whose session has ended", async () => {
    const reply = await submit(app, '/admin/logout?collection=customers', { everywhere: 'true' }, staff);
    expect(location(reply)).toBe('/admin/login?collection=customers&error=UNAUTHENTICATED');
    expect((await app.get('/admin/account', staff.token)).status).toBe(200);
  });

  it('finds the collection of a link', async () => {
    const { email } = await app.user({ age: 30, address: { city: 'Oslo' } }, 'customers');
    await submit(app, '/admin/forgot?collection=customers', { email });
    const path = new URL((await app.mail.next(email)).link).pathname;
    const reply = await submit(app, path, { password: 'another long passphrase' });
    expect(location(reply)).toBe('/admin/account?collection=customers&done=password-reset');
    expect(reply.cookie).toMatch(/^customer=/);
  });

  it('shows only what a collection has turned on', async () => {
    expect((await app.get('/admin/account', staff.token)).text).not.toMatch(/API keys|Two-step/);
    expect((await app.get('/admin/login')).text).not.toContain('Create an account');
    expect(namesIn(await app.get('/admin/login?collection=robots'))).toEqual([]);
    for (const path of ['/admin/sign-up', '/admin/sign-up?collection=robots', '/admin/resend-verification']) {
      expect([(await app.get(path)).status, (await submit(app, path, first)).status]).toEqual([403, 403]);
    }
  });

  it('makes the sign-up form from the fields that a visitor may write', async () => {
    const path = '/admin/sign-up?collection=customers';
    const form = await app.get(path);
    expect(namesIn(form)).toEqual([
      'email',
      'password',
      'age',
      'born',
      'news',
      'topics',
      'aliases',
      'plan',
      'address.city',
    ]);
    expect(form.text).toContain('<option value="free" selected>Free plan<');
    const refused = await submit(app, path, { ...first, age: '3' });
    expect(refused.status).toBe(400);
    expect(refused.text).toContain('id="sign-up-age-note" class="problem">This value must be at least 18.');
    expect(refused.text).toContain('id="sign-up-address.city-note" class="problem">This field is required.');

    const values = {
      ...first,
      age: '41',
      born: '',
      topics: 'cats',
      aliases: 'a\r\nb\r\n',
      plan: 'paid',
      'address.city': 'Rome',
    };
    expect(location(await submit(app, path, values))).toBe('/admin/login?collection=customers&done=signed-up');
    const { docs } = await app.auth.find({ collection: 'customers', where: { email: { equals: first.email } } });
    expect(docs).toMatchObject([
      {
        age: 41,
        born: null,
        news: false,
        topics: ['cats'],
        aliases: ['a', 'b'],
        plan: 'paid',
        address: { city: 'Rome' },
      },
    ]);
  });
});
