import { allOf, AuthModule, provedWithin, self, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { claimsOf, NEW_PASSWORD } from '../../accounts/helpers.js';
import { addAuthenticator } from '../../accounts/sign-in/support.js';
import { CONFIRMED, isAdmin, login, makeKey, tokenOf, users, whoIs, withKey } from '../../credentials/support.js';
import { submit } from '../../pages/site.js';
import { eventsOf, linkProvider, logins, outcome, startSite } from './site.js';

let t, boss;
beforeAll(async () => {
  const admin = (args) => {
    if (args.req.user.role === 'broken') throw new Error('no answer');
    const { name: wanted, _session, _strategy } = args.req.user;
    if (wanted && ![_session?.methods.join(), _strategy].includes(wanted)) return false;
    return allOf(isAdmin, provedWithin(600))(args);
  };
  const strategies = [{ name: 'gate', authenticate: () => ({ user: null }) }];
  const Guests = users(
    {
      tokenExpiration: 60,
      verify: true,
      emailCode: true,
      strategies,
      loginWithUsername: { requireUsername: false, allowEmailLogin: true },
    },
    { slug: 'guests', access: { admin, impersonate: isAdmin, update: self } },
  );
  t = await startSite({ defaultAccess: signedIn }, [Guests]);
  boss = await t.user({ role: 'admin' });
});
afterAll(() => t?.close());

const actAs = ({ id }, by = boss, slug = 'users') => t.post(`/api/${slug}/${id}/impersonate`, {}, by.token);
const acting = async (...given) => (await actAs(...given)).body.token;
const set = ({ id }, data) => t.auth.update({ collection: 'users', id, data });

it('answers as login does, and names the admin to rules, hooks and clients', async () => {
  const user = await t.user();
  const { body, cookie } = await actAs(user);
  const _impersonator = { collection: 'users', id: boss.id };
  expect(body.user).toMatchObject({ id: user.id, _impersonator });
  expect([tokenOf({ cookie }), logins.at(-1)]).toEqual([body.token, _impersonator]);
  expect(claimsOf(body.token)).toMatchObject({ id: user.id, _impersonator });
  expect((await t.get('/host/who', body.token)).body).toMatchObject({ id: user.id, _impersonator });
  expect((await t.get('/api/users/me', body.token)).body.user._impersonator).toEqual(_impersonator);
  expect((await t.get('/api/users/me', user.token)).body.user._impersonator).toBeUndefined();
});

it('lasts an hour at most, or less where tokens do', async () => {
  const lifetime = async (user, slug) => {
    const { sid } = claimsOf(await acting(user, boss, slug));
    const text =
      'select round(extract(epoch from expires_at - created_at) / 60)::int as minutes from nca_sessions where id = $1';
    return (await t.sql(text, [sid]))[0].minutes;
  };
  expect([await lifetime(await t.user(), 'users'), await lifetime(await t.user({}, 'guests'), 'guests')]).toEqual([
    60, 1,
  ]);
});

it('has its own rule, which neither access.admin nor defaultAccess stands in for', async () => {
  const [user, support, owner] = [await t.user(), await t.user({ role: 'support' }), await t.user({ role: 'owner' })];
  expect([
    await outcome(actAs(await t.user({}, 'staff'), boss, 'staff')),
    await outcome(actAs(support, user)),
    await outcome(actAs(user, {})),
    await outcome(actAs(owner)),
    await outcome(actAs({ id: 99_999 })),
    await outcome(actAs(user, support)),
  ]).toEqual([...Array(5).fill('FORBIDDEN'), 200]);
  expect(() => AuthModule.forCollection({ slug: 'posts', access: { impersonate: isAdmin } })).toThrow('needs "auth"');
});

it('takes no admin, not oneself, no key and no chain', async () => {
  const [user, support] = [await t.user(), await t.user({ role: 'support' })];
  const send = withKey(t, (await makeKey(t, boss)).key);
  expect([
    await outcome(actAs(boss, support)),
    await outcome(actAs(await t.user({ role: 'admin' }, 'guests'), boss, 'guests')),
    await outcome(actAs(await t.user({ role: 'broken' }, 'guests'), boss, 'guests')),
    await outcome(actAs(support, support)),
    await outcome(actAs(user, { token: await acting(support) })),
    await outcome(t.send('POST', `/api/users/${user.id}/impersonate`, { headers: { 'x-user': String(boss.id) } })),
    await outcome(send('POST', `/api/users/${user.id}/impersonate`)),
  ]).toEqual([...Array(6).fill('FORBIDDEN'), 'SESSION_REQUIRED']);
});

it.each(['password,totp', 'email-code', 'gate'])('takes nobody who is an admin only after %s', async (name) => {
  const [admin, user] = [await t.user({ name, role: 'admin' }, 'guests'), await t.user({ name }, 'guests')];
  expect(await outcome(actAs(admin, boss, 'guests'))).toBe('FORBIDDEN');
  expect(await outcome(actAs(user, boss, 'guests'))).toBe(200);
});

it('does not change the name that the user signs in with', async () => {
  const user = await t.user({ username: 'ada' }, 'guests');
  const change = (data, token) => outcome(t.patch(`/api/guests/${user.id}`, data, token));
  const token = await acting(user, boss, 'guests');
  for (const username of ['eve', null]) expect(await change({ username }, token)).toBe('FORBIDDEN');
  expect([await change({ username: 'ada' }, token), await change({ username: 'ann' }, user.token)]).toEqual([200, 200]);
});

it('is offered no proof, and has no code mailed', async () => {
  const user = await t.user({}, 'guests');
  const token = await acting(user, boss, 'guests');
  const pages = [
    await t.get('/admin/confirm', token),
    await submit(t, '/admin/confirm', CONFIRMED, { token }),
    await submit(t, '/admin/confirm/email', {}, { token }),
    await t.get('/admin/account/delete', await acting(await t.user())),
  ];
  for (const { status, text } of pages) {
    const main = /<main[^]+/.exec(text)[0];
    expect([status, main.includes('<form')]).toEqual([403, false]);
    expect(main).toContain('This cannot be done while acting as another user.');
  }
  const sent = () => t.sql("select from nca_audit where type = 'email-code.sent' and user_id = $1", [user.id]);
  expect([await sent(), await t.sql('select from nca_email_codes')]).toEqual([[], []]);
  await submit(t, '/admin/confirm/email', {}, { token: user.token });
  await t.mail.next(user.email, /code/i);
  expect(await sent()).toHaveLength(1);
});

it('is begun from a search for the whole username', async () => {
  const [user, namesake] = [
    await t.user({ username: 'grace' }, 'guests'),
    await t.user({ username: 'grace2' }, 'guests'),
  ];
  const { text } = await t.get('/admin/console/users?of=guests&q=Grace', boss.token);
  expect([text.includes(user.email), text.includes(namesake.email)]).toEqual([true, false]);
});

it('gains no hold on the account, even with the password', async () => {
  const user = await t.user({ role: 'leaver' });
  const { doc: key } = await makeKey(t, user);
  const token = await acting(user);
  const body = { ...CONFIRMED, name: 'key', code: '123456' };
  const [password, email] = [{ password: NEW_PASSWORD }, { email: 'taken-over@example.test' }];
  const posts = [
    'confirm',
    'api-keys',
    'totp/enroll',
    'totp/confirm',
    'totp/disable',
    'delete-account',
    'refresh-token',
  ];
  const requests = [
    ...[...posts, 'logout?allSessions=true'].map((path) => ['POST', `/api/users/${path}`]),
    ['POST', '/api/users/change-password', password],
    ['POST', '/api/users/change-email', email],
    ...[password, email, { password: 'short' }].map((data) => ['PATCH', `/api/users/${user.id}`, data]),
    ...[user.id, `api-keys/${key.id}`, `sessions/${claimsOf(user.token).sid}`].map((path) => [
      'DELETE',
      `/api/users/${path}`,
    ]),
    ['POST', '/api/users/identities/sso'],
    ['DELETE', `/api/users/identities/${(await linkProvider(t, user)).id}`],
    ['POST', '/api/notes'],
    ['POST', '/host/renew'],
  ];
  for (const [method, path, data] of requests)
    expect([path, await outcome(t.send(method, path, { token, body: { ...body, ...data } }))]).toEqual([
      path,
      'FORBIDDEN',
    ]);
  const startProvider = (given) => outcome(t.get('/api/users/auth/elsewhere', given));
  expect([await startProvider(token), await startProvider(user.token)]).toEqual(['FORBIDDEN', 302]);
  expect(await outcome(t.get('/host/recent', token))).toBe('RECENT_SIGN_IN_REQUIRED');
  expect((await t.delete(`/api/users?where[id][equals]=${user.id}`, token)).body.errors).toMatchObject([
    { code: 'FORBIDDEN' },
  ]);
  expect((await t.get('/host/who', token)).body._session.provedAt).toBe('1970-01-01T00:00:00.000Z');
  expect([await whoIs(t, token), await whoIs(t, user.token), await outcome(login(t, user))]).toEqual([
    user.id,
    user.id,
    200,
  ]);
});

it('gives a user with no password no recent proof', async () => {
  const user = await t.auth.create({ collection: 'users', data: { email: 'bare@example.test', _verified: true } });
  const reply = t.post('/api/users/change-password', { password: NEW_PASSWORD }, await acting(user));
  expect(await outcome(reply)).toBe('FORBIDDEN');
});

it('names both people in every audit event', async () => {
  const user = await t.user();
  const token = await acting(user);
  await t.patch(`/api/users/${user.id}`, { name: 'Changed' }, token);
  await t.post('/api/users/logout', {}, token);
  const both = { actor: String(boss.id), data: { actingAs: { collection: 'users', id: user.id } } };
  const types = ['impersonation.started', 'account.updated', 'impersonation.ended'];
  expect((await eventsOf(t, user)).slice(2)).toMatchObject(types.map((type) => ({ type, ...both })));
  expect([await whoIs(t, token), await whoIs(t, user.token), await whoIs(t, boss.token)]).toEqual([
    null,
    user.id,
    boss.id,
  ]);
});

it.each([
  ['the actor loses the role', (actor) => set(actor, { role: 'none' })],
  ['the actor signs out', (actor) => t.post('/api/users/logout', {}, actor.token)],
  ['the actor is suspended', (actor) => t.post(`/api/users/${actor.id}/suspension`, {}, boss.token)],
  ['the actor is deleted', (actor) => t.auth.delete({ collection: 'users', id: actor.id })],
  ['the user leaves the filter', (_actor, user) => set(user, { role: 'owner' })],
  ['the user becomes an admin', (_actor, user) => set(user, { role: 'admin' })],
])('ends for good when %s', async (_when, change) => {
  const [actor, user] = [await t.user({ role: 'support' }), await t.user()];
  const token = await acting(user, actor);
  expect(await whoIs(t, token)).toBe(user.id);
  await change(actor, user);
  expect(await Promise.all([whoIs(t, token), whoIs(t, token)])).toEqual([null, null]);
  expect(await t.sql('select from nca_sessions where id = $1', [claimsOf(token).sid])).toEqual([]);
  const ended = await eventsOf(t, user, 'impersonation.ended');
  expect(ended).toMatchObject([{ actor: String(actor.id), data: { reason: 'right-lost' } }]);
});

it("stays under the actor's second-factor rule, and not the user's", async () => {
  const [actor, user] = [await t.user({ role: 'support' }), await t.user({ name: 'guarded' })];
  const token = await acting(user, actor);
  expect(await outcome(t.get('/api/notes', token))).toBe(200);
  await set(actor, { name: 'guarded' });
  expect(await outcome(t.get('/api/notes', token))).toBe('SECOND_FACTOR_SETUP_REQUIRED');
  expect((await t.get('/admin/login?again=1', token)).text).toContain('Back to your own account');
  expect((await t.get('/admin/account', token)).text).toContain('Your own account needs a second factor.');
  expect(await outcome(actAs(user, actor))).toBe('SECOND_FACTOR_SETUP_REQUIRED');
  expect(await outcome(t.post('/api/users/totp/enroll', CONFIRMED, token))).toBe('FORBIDDEN');
  await addAuthenticator(t, actor.token);
  expect(await outcome(t.get('/api/notes', token))).toBe(200);
});

it("gives the admin's session back to the browser that began it, and to nobody who only has the token", async () => {
  const user = await t.user();
  const logout = (cookie) => t.send('POST', '/api/users/logout', { headers: { cookie } });
  const [first, second, third] = [await actAs(user), await actAs(user), await actAs(user)];
  expect(claimsOf(tokenOf(await logout(first.cookie))).sid).toBe(claimsOf(boss.token).sid);
  const stolen = `payload-token=${second.body.token}`;
  expect(tokenOf(await logout(`${stolen}; ${/payload-token-back=[^;]+/.exec(third.cookie)[0]}`))).toBeUndefined();
  expect(tokenOf(await logout(first.cookie))).toBeUndefined();
});

it('leaves an admin of another collection their own cookie', async () => {
  const staff = await t.user({ role: 'admin' }, 'staff');
  const { cookie, body } = await actAs(await t.user(), staff);
  expect(body.user._impersonator).toEqual({ collection: 'staff', id: staff.id });
  const back = await t.send('POST', '/api/users/logout', { headers: { cookie } });
  expect(back.cookie).toMatch(/^payload-token=; payload-token-back=; staff-token=ey/);
});
