import { anyone, hasRole, self } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

// Configs in the shapes that Payload's sites have.

const text = (name: string, more = {}) => ({ name, type: 'text', ...more });
const admin = hasRole('admin');
const open = { create: anyone, read: anyone, update: anyone, delete: anyone };
const changes: string[] = [];

const reversed = (value?: string) => value && [...value].reverse().join('');
const scrambled = {
  beforeChange: [({ value }) => value && `#${reversed(value)}`],
  afterRead: [({ value }) => value && reversed(value.slice(1))],
};

const Users = {
  slug: 'users',
  auth: true,
  timestamps: true,
  access: { ...open, admin },
  fields: [
    { name: 'password', type: 'password', required: true, access: { update: self } },
    text('resetPasswordToken', { hidden: true }),
    { name: 'resetPasswordExpiration', type: 'date', hidden: true },
    { name: 'createdAt', type: 'date', hooks: { afterRead: [({ value }) => value.slice(0, 4)] } },
    text('role'),
    {
      type: 'tabs',
      tabs: [
        { label: 'Name', fields: [{ type: 'row', fields: [text('first'), { type: 'ui', name: 'help' }] }] },
        {
          name: 'home',
          description: 'Where',
          fields: [{ type: 'collapsible', label: 'More', fields: [text('city')] }],
        },
      ],
    },
    {
      ...text('tags', { hasMany: true }),
      hooks: { beforeChange: [({ data, req }) => (req.user?.role === 'admin' ? data.tags : ['plain'])] },
    },
  ],
};

const Notes = {
  slug: 'notes',
  access: open,
  fields: [
    text('title', { defaultValue: ' Untitled ', hooks: { beforeValidate: [({ value }) => value.trim()] } }),
    text('slug', {
      access: { update: admin },
      hooks: {
        beforeValidate: [({ siblingData }) => siblingData.title.toLowerCase()],
        afterChange: [({ value, previousValue }) => changes.push(`${previousValue}>${value}`)],
      },
    }),
    text('pin', { hooks: scrambled }),
    text('motto', { localized: true, hooks: scrambled }),
    text('private', { access: { read: admin }, hooks: { afterRead: [() => 'shown'] } }),
    text('strict', { maxLength: 3, hooks: { beforeChange: [({ value }) => value && value + value] } }),
    { name: 'price', type: 'number', hooks: { afterRead: [({ value }) => `$${value}`] } },
    { name: 'meta', type: 'group', fields: [text('a', { hooks: scrambled }), text('b')] },
    {
      ...{ name: 'steps', type: 'array' },
      fields: [
        text('code', { hooks: scrambled }),
        text('at', { hooks: { beforeChange: [({ path }) => path.join()] } }),
      ],
    },
    { name: 'by', type: 'relationship', relationTo: 'users', hooks: { afterRead: [({ value }) => value] } },
    { name: 'odd', type: 'relationship', relationTo: 'users', hooks: { afterRead: [() => 'no id'] } },
  ],
};

const byCode = {
  name: 'code',
  async authenticate({ headers, payload, canSetHeaders, strategyName }) {
    const code = headers.get('x-code');
    if (code === 'fault') throw new Error('The directory is down.');
    if (!code) return { user: null };
    const { docs } = await payload.find({ collection: 'robots', where: { code: { equals: code } } });
    return { user: docs[0] ?? null, responseHeaders: new Headers({ 'x-by': `${strategyName} ${canSetHeaders}` }) };
  },
};

let app: TestApp;

beforeAll(async () => {
  const players = { loginWithUsername: true, removeTokenFromResponses: true, maxLoginAttempts: 2 };
  const fans = { loginWithUsername: { allowEmailLogin: true, requireUsername: false } };
  app = await startApp({
    localization: { locales: ['en', 'de'], defaultLocale: 'en' },
    collections: [
      Users,
      Notes,
      { slug: 'players', auth: players, access: { create: anyone, unlock: anyone } },
      { slug: 'fans', auth: fans, access: open, fields: [text('username', { minLength: 2 })] },
      { slug: 'robots', auth: { disableLocalStrategy: true, strategies: [byCode] }, fields: [text('code')] },
    ],
    globals: [{ slug: 'site', access: { read: admin }, fields: [text('a'), text('b')] }],
  });
});
afterAll(() => app.close());

const note = async (data = {}, query = '') => (await app.post(`/api/notes${query}`, data)).body.doc;
const row = async (id: number) => (await app.sql('select * from notes where id = $1', [id]))[0];

describe('declared fields', () => {
  it('lose their layout, and leave the password and the reset token to the library', async () => {
    const given = { email: 'a@example.test', password: PASSWORD, first: 'A', home: { city: 'Bern' } };
    const { doc } = (await app.post('/api/users', { ...given, resetPasswordToken: 'mine' })).body;
    expect(Object.keys(doc).sort().join()).toBe('createdAt,email,first,home,id,role,tags,updatedAt');
    expect(doc).toMatchObject({ first: 'A', home: { city: 'Bern' }, createdAt: expect.stringMatching(/^\d{4}$/) });
    const [stored] = await app.sql('select * from users where id = $1', [doc.id]);
    expect(stored.reset_password_token).toBeNull();
    expect(JSON.stringify(stored)).not.toContain(PASSWORD);
    expect((await app.post('/api/users/login', given)).status).toBe(200);
  });

  it("hold a password to its field's rule", async () => {
    const [boss, user] = [await app.user({ role: 'admin' }), await app.user()];
    const change = { password: 'another long password', currentPassword: PASSWORD };
    expect((await app.patch(`/api/users/${user.id}`, change, boss.token)).status).toBe(403);
    expect((await app.patch(`/api/users/${user.id}`, change, user.token)).status).toBe(200);
  });
});

describe("a field's hooks", () => {
  it('run for a field that was not sent, and see its stored value', async () => {
    const [boss, user] = [await app.user({ role: 'admin' }), await app.user()];
    const tagsAfter = async (data: object, token: string) =>
      (await app.patch(`/api/users/${user.id}`, data, token)).body.doc.tags;
    expect(await tagsAfter({ tags: ['vip'] }, user.token)).toEqual(['plain']);
    expect(await tagsAfter({ tags: ['vip'] }, boss.token)).toEqual(['vip']);
    expect(await tagsAfter({ first: 'B' }, boss.token)).toEqual(['vip']);
  });

  it("see defaults, run before validation, and do not get round the field's rules", async () => {
    const doc = await note();
    expect(doc).toMatchObject({ title: 'Untitled', slug: 'untitled' });
    expect(doc).not.toHaveProperty('private');
    expect((await app.patch(`/api/notes/${doc.id}`, { title: 'Mine' })).body.doc.slug).toBe('untitled');
    await app.auth.update({ collection: 'notes', where: { id: { equals: doc.id } }, data: { title: 'Ours' } });
    expect(changes.slice(-3)).toEqual(['undefined>untitled', 'untitled>untitled', 'untitled>ours']);
    expect((await app.post('/api/notes', { strict: 'ab' })).code).toBe('VALIDATION_FAILED');
  });

  it('encode a value once, at any depth, and store nothing that was only formatted', async () => {
    const given = { pin: '12', motto: 'hi', price: 5, meta: { a: '34', b: 'b' }, steps: [{ code: '56' }] };
    const { id, steps } = await note(given);
    const stored = { pin: '#21', motto: { en: '#ih' }, meta_a: '#43', steps: [{ code: '#65', at: 'steps,0,at' }] };
    for (const data of [{}, { meta: { b: 'b' }, steps: [{ id: steps[0].id }] }]) {
      for (const locale of ['en', 'all']) {
        const { doc } = (await app.patch(`/api/notes/${id}?locale=${locale}`, data)).body;
        expect(doc).toMatchObject({ ...given, price: '$5', motto: locale === 'all' ? { en: 'hi' } : 'hi' });
        expect(await row(id)).toMatchObject(stored);
      }
    }
    await app.patch(`/api/notes/${id}?locale=de`, { pin: null });
    expect(await row(id)).toEqual(expect.objectContaining({ pin: null, motto: { en: '#ih' } }));
    await app.patch(`/api/notes/${id}?locale=all`, { motto: { de: 'tag' } });
    expect((await row(id)).motto).toEqual({ en: '#ih', de: '#gat' });
  });

  it('get a relationship as its id, and run in what is populated', async () => {
    const { id } = await app.user();
    const doc = await note({ by: id, odd: id });
    expect(doc).toMatchObject({ by: { id, createdAt: expect.stringMatching(/^\d{4}$/) }, odd: 'no id' });
  });
});

describe('select and disableErrors', () => {
  it('keep what is true, or all but what is false, and never add a field', async () => {
    const { id, steps } = await note({ title: 'T', meta: { a: 'a', b: 'b' }, steps: [{ code: 'c' }] });
    const query = 'select[title]=true&select[meta][b]=true&select[steps][code]=true&select[private]=true';
    const chosen = { id, title: 'T', meta: { b: 'b' }, steps: [{ id: steps[0].id, code: 'c' }] };
    expect((await app.get(`/api/notes/${id}?${query}`)).body).toEqual(chosen);
    expect((await app.get(`/api/notes?where[id][equals]=${id}&${query}`)).body.docs).toEqual([chosen]);
    expect((await app.patch(`/api/notes/${id}?${query}`, {})).body.doc).toEqual(chosen);
    const rest = await app.auth.findByID({ collection: 'notes', id, select: { title: false, meta: { a: false } } });
    expect([rest.title, rest.slug, rest.meta]).toEqual([undefined, 't', { b: 'b' }]);
    expect(await app.auth.findGlobal({ slug: 'site', select: { a: true } })).toEqual({ id: 1, a: null });
  });

  it.each(['select=title', 'select[title]=yes', 'select[meta.a]=false'])('refuse %s before writing', async (query) => {
    const { id } = await note();
    expect((await app.send('DELETE', `/api/notes/${id}?${query}`)).code).toBe('INVALID_QUERY');
    expect(await row(id)).toBeDefined();
  });

  it('give nothing for a denied or missing read, and still refuse bad input', async () => {
    const quiet = { user: undefined, disableErrors: true };
    expect(await app.auth.findByID({ collection: 'notes', id: 9999, ...quiet })).toBeNull();
    expect(await app.auth.findByID({ collection: 'robots', id: 1, ...quiet })).toBeNull();
    expect(await app.auth.findGlobal({ slug: 'site', ...quiet })).toBeNull();
    expect(await app.auth.find({ collection: 'robots', ...quiet })).toMatchObject({ docs: [], totalDocs: 0 });
    expect(await app.auth.count({ collection: 'robots', ...quiet })).toEqual({ totalDocs: 0 });
    await expect(app.auth.find({ collection: 'notes', sort: 'nothing', ...quiet })).rejects.toThrow(/nothing/);
    await expect(app.auth.find({ collection: 'robots', user: undefined })).rejects.toThrow(/not allowed/);
  });
});

describe('loginWithUsername', () => {
  const post = (path: string, data: object) => app.post(`/api/${path}`, { password: PASSWORD, ...data });

  it('gives a name to one of two simultaneous sign-ups, in any spelling', async () => {
    const replies = await Promise.all([' Zoë ', 'zoe\u0308'].map((username) => post('players', { username })));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 400]);
    expect((await post('players/login', { username: 'ZOË' })).body.user).toMatchObject({
      username: 'zoë',
      email: null,
    });
    for (const username of [undefined, ' ', 'x'.repeat(321)])
      expect((await post('players', { username })).status).toBe(400);
  });

  it('takes an address only with allowEmailLogin, and lets no username shadow it', async () => {
    const email = 'kit@example.test';
    await post('players', { username: 'kit', email });
    expect((await post('players/login', { email })).status).toBe(400);
    expect((await post('players/login', { username: email })).code).toBe('INVALID_CREDENTIALS');
    await post('fans', { username: email });
    const { id } = (await post('fans', { email })).body.doc;
    for (const name of [{ email }, { username: email }]) expect((await post('fans/login', name)).body.user.id).toBe(id);
    expect((await post('fans', {})).status).toBe(400);
    expect((await post('fans', { username: 'x' })).status).toBe(400);
  });

  it('locks, unlocks and resets by username, and mails only a stored address', async () => {
    await post('players', { username: 'max', email: 'max@example.test' });
    await post('players', { username: 'nobody@example.test' });
    for (const password of ['wrong', 'wrong']) await post('players/login', { username: 'max', password });
    expect((await post('players/login', { username: 'max' })).code).toBe('ACCOUNT_LOCKED');
    await post('players/unlock', { username: 'Max' });
    expect((await post('players/login', { username: 'max' })).status).toBe(200);
    for (const username of ['nobody@example.test', 'unknown', 'max'])
      expect((await post('players/forgot-password', { username })).status).toBe(200);
    const asked = await app.sql('select username from players where reset_password_token is not null');
    expect(asked).toEqual([{ username: 'max' }]);
  });

  it('has its box on the pages', async () => {
    const form = (path: string, values: Record<string, string>) =>
      app.send('POST', `/admin/${path}?collection=players`, {
        body: new URLSearchParams({ password: PASSWORD, ...values }).toString(),
        headers: { 'content-type': 'application/x-www-form-urlencoded', origin: app.url },
      });
    for (const page of ['login', 'sign-up'])
      expect((await app.get(`/admin/${page}?collection=players&ordinary=1`)).text).toContain('name="username"');
    expect((await form('sign-up', { username: 'Paige', email: '' })).status).toBe(303);
    const { cookie } = await form('login', { username: 'paige' });
    expect((await app.send('GET', '/admin/account?collection=players', { headers: { cookie } })).text).toContain(
      'paige',
    );
  });
});

it('removeTokenFromResponses leaves the token in the cookie alone', async () => {
  const data = { username: 'cookie', password: PASSWORD };
  await app.post('/api/players', data);
  const login = await app.post('/api/players/login', data);
  const headers = { cookie: login.cookie, origin: app.url };
  const replies = [login, await app.send('GET', '/api/players/me', { headers })];
  replies.push(await app.send('POST', '/api/players/refresh-token', { headers }));
  const { token } = await app.auth.forgotPassword({ collection: 'players', data, disableEmail: true });
  replies.push(await app.post('/api/players/reset-password', { token, password: PASSWORD }));
  for (const { body, text: whole } of replies) {
    expect(body.user.username).toBe('cookie');
    expect(whole).not.toContain('eyJ');
  }
  expect(replies.at(-1).cookie).toContain('eyJ');
});

it('an authenticate strategy names the user of a request, and may set headers', async () => {
  const { id } = await app.auth.create({ collection: 'robots', data: { code: 'r2' } });
  const me = (code: string) => app.send('GET', '/api/robots/me', { headers: { 'x-code': code } });
  const reply = await me('r2');
  expect([reply.body.user.id, reply.body.strategy, reply.headers.get('x-by')]).toEqual([id, 'code', 'code true']);
  for (const code of ['', 'r3', 'fault']) expect((await me(code)).body.user).toBeNull();
  expect(app.logs.join()).toContain('The directory is down');
  expect(await app.auth.identify({ headers: { 'x-code': 'r2' } })).toMatchObject({ id, collection: 'robots' });
});
