import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { addAuthenticator } from '../../accounts/sign-in/support.js';
import { keyOwner, login, makeKey, whoIs } from '../../credentials/support.js';
import { heading, notice, press, send, submit, useTabs } from '../../pages/site.js';
import { expectAccessible } from '../../support/accessible.js';
import { PASSWORD } from '../../support/app.js';
import { describeInBrowser } from '../../support/browser.js';
import { eventsOf, linkProvider, outcome, startSite } from './site.js';

const MARKUP = '<img src=x>"\'&';
const USERS = '/admin/console/users';

let t, boss;
beforeAll(async () => {
  const access = { create: () => true, read: () => true, update: () => ({ name: { equals: 'Open' } }) };
  const members = { of: 'users', roles: ['owner', 'member'] };
  t = await startSite({}, [{ slug: 'teams', members, access, fields: [{ name: 'name', type: 'text' }] }]);
  boss = await t.user({ role: 'admin' });
});
afterAll(() => t?.close());

const page = (path, token = boss.token) => t.get(path, token);
const stored = ({ id }) => t.auth.findByID({ collection: 'users', id });
const set = ({ id }, data) => t.auth.update({ collection: 'users', id, data });
const listed = ({ text }) => [...text.matchAll(/<th scope="row"><a [^>]+>([^<]+)/g)].map(([, email]) => email);
const linkTo = ({ text }, name) => new RegExp(`href="([^"]+)">${name}<`).exec(text)?.[1].replaceAll('&amp;', '&');
const badgesIn = ({ text }) => /class="badges">(.*)/.exec(text)[1].match(/(?<=>)\w[^<]+(?=<\/span)/g) ?? [];
const typesIn = ({ text }) => [...text.matchAll(/<code>([\w.-]+)<\/code>/g)].map(([, type]) => type);

const routes = (method) =>
  t.app
    .getHttpAdapter()
    .getInstance()
    .router.stack.flatMap(({ route }) =>
      route?.path.startsWith('/admin/') && route.methods[method] ? route.path : [],
    );
const consoleRoutes = (method) => routes(method).filter((path) => path.startsWith('/admin/console/'));

describe('who may', () => {
  it('refuses every page and form to a user, to an impersonator and to another site', async () => {
    const [user, target] = [await t.user({ role: 'support' }), await t.user()];
    const acting = (await t.post(`/api/users/${user.id}/impersonate`, {}, boss.token)).body.token;
    expect(consoleRoutes('post').length).toBeGreaterThan(10);
    for (const method of ['get', 'post']) {
      for (const route of consoleRoutes(method)) {
        const path = route.replace(':id', target.id);
        const ask = (token) => (method === 'get' ? t.get(path, token) : submit(t, path, {}, { token }));
        for (const { status, text } of [await ask(user.token), await ask(acting)])
          expect([path, status, text.includes(target.email)]).toEqual([path, 403, false]);
        expect((await ask(undefined)).headers.get('location')).toMatch(/^\/admin\/login/);
        if (method === 'get') continue;
        const headers = { origin: 'https://elsewhere.test' };
        expect((await submit(t, path, {}, { token: boss.token, headers })).status).toBe(403);
      }
    }
  });

  it('changes nothing on a GET, and nothing of a user whom the rules keep from the admin', async () => {
    const [user, owner] = [await t.user(), await t.user({ role: 'owner' })];
    for (const route of consoleRoutes('get'))
      expect((await page(route.replace(':id', user.id))).status).toBeLessThan(500);
    for (const route of consoleRoutes('post').filter((path) => path.includes(':id') && !path.endsWith('unlock'))) {
      const { status } = await submit(t, route.replace(':id', owner.id), {}, { token: boss.token });
      expect([route, status]).toEqual([route, 403]);
    }
    for (const one of [user, owner]) expect(await eventsOf(t, one)).toHaveLength(2);
    expect((await page(`${USERS}/${owner.id}`)).text).not.toMatch(/>Save<|Sessions|Suspend|Act as|>Delete/);
  });

  it('shows no user and no field that the read rules withhold', async () => {
    const [unseen, user] = [await t.user({ role: 'unseen' }), await t.user({ diary: 'dear diary', googleId: 'g-7' })];
    expect((await page(`${USERS}/${unseen.id}`)).status).toBe(404);
    for (const path of [USERS, `${USERS}?q=${unseen.id}`, `/admin/console/audit?user=${unseen.id}`])
      expect((await page(path)).text).not.toContain(unseen.email);
    expect((await page(`${USERS}/${user.id}`)).text).not.toMatch(/dear diary|g-7|argon2/);
  });

  it('shows no state that the rules withhold', async () => {
    const shown = async (data, isBarred = true) => {
      const user = await t.user(data);
      if (isBarred) {
        await addAuthenticator(t, user.token);
        await set(user, { lockUntil: '2999-01-01', _verified: false });
        await t.sql("insert into nca_suspensions (collection, user_id) values ('users', $1)", [user.id]);
      }
      const [list, own] = [await page(`${USERS}?q=${user.id}`), await page(`${USERS}/${user.id}`)];
      expect(badgesIn(own)).toEqual(badgesIn(list));
      return [...badgesIn(list), ...(own.text.match(/(?<=<button>)(Unlock|Send a verification link)/g) ?? [])];
    };
    expect(await shown({ name: 'private' })).toEqual(['Suspended', 'Second factor']);
    expect(await shown({ role: 'owner' })).toEqual(['Locked', 'Unverified', 'Unlock']);
    for (const data of [{ name: 'private' }, { role: 'owner' }]) expect(await shown(data, false)).toEqual([]);
    expect(await shown({}, false)).toEqual(['Active']);
  });

  it('answers a bad address with a 4xx', async () => {
    const paths = ['users?after=x', 'users?of=notes', 'users?q=a+b+c+d+e', 'users?q=%00', 'users/x', 'users/99999'];
    for (const path of [...paths, 'audit?from=soon', 'audit?to=2030-13-45', 'audit?after=x', 'audit?user=%00'])
      expect([path, Math.floor((await page(`/admin/console/${path}`)).status / 100)]).toEqual([path, 4]);
  });
});

describe('the lists', () => {
  it('pages through a search, newest first, and finds by name, whole address and id', async () => {
    const made = await t.sql(
      `insert into users (email, name) select 'many' || n || '@example.test', 'Many Person' || n
       from generate_series(1, 30) n returning id, email`,
    );
    const first = await page(`${USERS}?q=MANY`);
    const second = await page(linkTo(first, 'Next page'));
    expect([...listed(first), ...listed(second)]).toEqual(made.map(({ email }) => email).reverse());
    expect([listed(first).length, linkTo(second, 'Next page')]).toEqual([25, undefined]);
    for (const q of ['person17 many', 'Many17@example.test', String(made[16].id)])
      expect(listed(await page(`${USERS}?${new URLSearchParams({ q })}`))).toEqual(['many17@example.test']);
    expect(listed(await page(`${USERS}?q=%25`))).toEqual([]);
  });

  it('searches one stretch of a large table, offers the next, and finds a whole address anywhere', async () => {
    await t.sql(`insert into staff (id, email) select lpad(to_hex(n), 32, '0')::uuid, 'crowd' || n || '@example.test'
                 from generate_series(1, 100010) n`);
    const search = (q) => page(`${USERS}?of=staff&q=${q}`);
    const both = async (q) => {
      const first = await search(q);
      const second = await page(linkTo(first, 'Search further'));
      expect(first.text).toContain('This page searched 100,000 users, and there are more.');
      expect(second.text).not.toMatch(/Search further|Next page|there are more/);
      return [listed(first), listed(second)];
    };
    expect(await both('crowd11@')).toEqual([['crowd11@example.test'], []]);
    expect(await both('crowd10@')).toEqual([[], ['crowd10@example.test']]);
    expect(listed(await search('Crowd1@Example.test'))).toEqual(['crowd1@example.test']);
    await t.sql("delete from staff where email like 'crowd%'");
  });

  it('looks after another collection, and one whose ids are UUIDs', async () => {
    const staff = await t.user({}, 'staff');
    const list = await page(`${USERS}?of=staff`);
    expect(listed(list)).toEqual([staff.email]);
    expect((await page(linkTo(list, staff.email))).text).toContain(`<h1>${staff.email}</h1>`);
  });

  it('filters the trail by user, type and time', async () => {
    const [user, actor] = [await t.user(), await t.user({ role: 'admin' })];
    await t.post(`/api/users/${user.id}/suspension`, {}, actor.token);
    const age =
      "update nca_audit set created_at = '2020-02-03 23:59:59Z' where user_id = $1 and type = 'account.created'";
    await t.sql(age, [user.id]);
    const types = async (query) => typesIn(await page(`/admin/console/audit?${new URLSearchParams(query)}`));
    expect(await types({ user: user.email })).toEqual(['account.suspended', 'login.succeeded', 'account.created']);
    expect(await types({ user: actor.id, type: 'account.suspended' })).toEqual(['account.suspended']);
    expect(await types({ from: '2020-02-03', to: '2020-02-03' })).toEqual(['account.created']);
    expect(await types({ user: user.id, from: '2020-02-04' })).toEqual(['account.suspended', 'login.succeeded']);
    expect(await types({ user: user.id, of: 'staff' })).toEqual([]);
  });
});

it.each([
  ['their own name', true, { name: 'Same' }, /users\/\d+\?.*done=user-saved/],
  ['their own address as unverified', true, { _verified: 'false' }, /login\?.*done=user-saved/],
  ['themselves as owing a second factor', true, { name: 'guarded' }, /account\?.*done=user-saved/],
  ['a user out of their own sight', false, { role: 'unseen' }, /users\?.*done=user-saved/],
])('leads an admin who saves %s to a page that opens', async (_what, isOwn, values, address) => {
  const { id, token } = await t.user({ role: 'admin' });
  const path = `${USERS}/${isOwn ? id : (await t.user()).id}?confirmed=true`;
  const saved = await submit(t, path, { ...values, [`shown:${Object.keys(values)[0]}`]: 'before' }, { token });
  expect(saved.headers.get('location')).toMatch(address);
  expect((await page(saved.headers.get('location'), token)).text).toContain('Your changes are saved.');
});

it('links to the members of a team only where that page opens', async () => {
  const user = await t.user();
  for (const name of ['Open', 'Closed'])
    await t.auth.create({ collection: 'teams', data: { name }, user: { id: user.id, collection: 'users' } });
  const linked = ({ text }) => [...text.matchAll(/>Members<span class="unseen"> of (\w+)/g)].map(([, name]) => name);
  const shown = await page(`${USERS}/${user.id}`);
  expect([linked(shown), shown.text.includes('Closed')]).toEqual([['Open'], true]);
  expect(linked(await page('/admin/account', user.token))).toEqual(['Closed', 'Open']);
});

it('says on every page that an admin is acting, and offers the way back', async () => {
  const { token } = (await t.post(`/api/users/${(await t.user()).id}/impersonate`, {}, boss.token)).body;
  const pages = routes('get').filter((path) => !path.endsWith('.js'));
  for (const route of pages) {
    const { status, text } = await page(route.replace(/:\w+/g, '1'), token);
    if (status !== 303) expect(text, route).toMatch(/You are [^<]+, acting as[^]+Back to your own account/);
  }
});

it('says so too where a request is refused before it is read', async () => {
  const { token } = (await t.post(`/api/users/${(await t.user()).id}/impersonate`, {}, boss.token)).body;
  const foreign = { origin: 'https://elsewhere.test' };
  const refusals = async (token) => [
    await page('/admin/account?q=%00', token),
    await page('/admin/account?collection=notes', token),
    await t.post('/admin/account/email', { email: 'as@json.test' }, token),
    await submit(t, '/admin/account/email', { email: 'x'.repeat(2 ** 21) }, { token }),
    await submit(t, '/admin/logout', {}, { token, headers: foreign }),
  ];
  const banner = /acting as[^]+action="\/admin\/logout\?collection=users"><button>Back to your own account/;
  const seen = async (token) => (await refusals(token)).map(({ status, text }) => [status, banner.test(text)]);
  expect(await seen(token)).toEqual([400, 404, 415, 413, 403].map((status) => [status, true]));
  expect(await seen(boss.token)).toEqual([400, 404, 415, 413, 403].map((status) => [status, false]));
  expect(await whoIs(t, token)).not.toBeNull();
});

describeInBrowser('the console', () => {
  const open = useTabs();
  const openUser = ({ id }) => open(`${t.url}${USERS}/${id}`, { token: boss.token });
  const step = async (tab, link, button = link) => {
    await press(tab, link, 'link');
    await press(tab, button);
    return notice(tab);
  };

  it('finds a user, acts as them, comes back, suspends them, and reads it all in the trail', async () => {
    const user = await t.user({ name: MARKUP });
    await makeKey(t, user);
    const tab = await open(`${t.url}/admin/account`, { token: boss.token });
    await press(tab, 'Users', 'link');
    await send(tab, 'Search', { 'Email, name or id': '<img' });
    expect(await tab.locator('tbody').innerText()).toContain(MARKUP);
    await expectAccessible(tab);
    await press(tab, user.email, 'link');
    await press(tab, 'Act as this user', 'link');
    await press(tab, 'Act as this user');
    expect(await tab.getByLabel('Impersonation').innerText()).toContain(
      `You are ${boss.email}, acting as ${user.email}.`,
    );
    await expectAccessible(tab, 'Acting');
    expect(await tab.locator('main h2').allInnerTexts()).toEqual(['Sessions', 'API keys']);
    expect(await tab.locator('main form, main .button').count()).toBe(0);
    await press(tab, 'Back to your own account');
    expect([await heading(tab), await notice(tab)]).toEqual([user.email, 'You are yourself again.']);
    await press(tab, 'Suspend', 'link');
    await send(tab, 'Suspend', { 'Reason (optional)': MARKUP, 'Until (optional)': '2000-01-01' });
    expect(await tab.locator('.problem').innerText()).toBe('Choose a date in the future.');
    await expectAccessible(tab);
    await send(tab, 'Suspend', { 'Until (optional)': '2999-01-01' });
    expect(await tab.locator('main').innerText()).toContain(`Reason: ${MARKUP}`);
    expect(await outcome(login(t, user))).toBe('ACCOUNT_SUSPENDED');
    await press(tab, 'Their audit trail', 'link');
    const rows = await tab.locator('tbody tr').allInnerTexts();
    expect(rows[1]).toContain(`reason: ${MARKUP}`);
    for (const row of rows.slice(2, 4))
      expect(row).toMatch(new RegExp(`impersonation[^]+${boss.email}\\s+acting as ${user.email}`));
    await expectAccessible(tab);
  });

  it('asks before an admin changes their own account', async () => {
    const admin = await t.user({ role: 'admin', name: 'Kept' });
    const tab = await open(`${t.url}${USERS}/${admin.id}`, { token: admin.token });
    await send(tab, 'Save', { 'Role (optional)': '', 'Bio (optional)': MARKUP });
    expect([await heading(tab), (await stored(admin)).role]).toEqual(['Change your own account?', 'admin']);
    await expectAccessible(tab);
    await press(tab, 'Save');
    expect(await stored(admin)).toMatchObject({ role: null, bio: MARKUP, name: 'Kept' });
    expect([await heading(tab), await notice(tab)]).toEqual([
      'Your account',
      'Your changes are saved. You are no longer an admin.',
    ]);
  });

  it('asks before it revokes every key of a user', async () => {
    const user = await t.user({ enableAPIKey: true });
    const tab = await open(`${t.url}${USERS}/${user.id}`, { token: boss.token });
    await tab.getByLabel('May use API keys').uncheck();
    await press(tab, 'Save');
    expect([await heading(tab), (await stored(user)).enableAPIKey]).toEqual(['Revoke every API key?', true]);
    await expectAccessible(tab);
    await press(tab, 'Save');
    expect((await stored(user)).enableAPIKey).toBe(false);
  });

  it('names an inviter in the trail, and keeps addresses whole at 1100 px', async () => {
    const [owner, guest] = [await t.user(), await t.user({ email: 'margarethe.olsen@example.test' })];
    const team = await t.auth.create({ collection: 'teams', data: {}, user: { id: owner.id, collection: 'users' } });
    await t.post(`/api/teams/${team.id}/invitations`, { email: guest.email, role: 'member' }, owner.token);
    const { token } = await t.mail.next(guest.email, /invited/);
    await t.post('/api/teams/invitations/accept', { token }, guest.token);
    await t.post(`/api/users/${guest.id}/suspension`, { reason: 'A long reason. '.repeat(30) }, boss.token);
    const tab = await open(`${t.url}/admin/console/audit?user=${guest.id}`, { token: boss.token });
    await tab.setViewportSize({ width: 1100, height: 800 });
    const text = await tab.locator('tbody').innerText();
    expect([text.includes(`invited by ${owner.email}`), text.includes('{')]).toEqual([true, false]);
    const heights = await tab.locator('tbody a').evaluateAll((links) => links.map((link) => link.offsetHeight));
    expect(Math.max(...heights)).toBeLessThan(30);
  });

  it('saves only what was changed, and says what the rules refuse', async () => {
    const kept = {
      name: 'two\nlines',
      birthday: '1990-05-06T07:08:09.000Z',
      bio: '\na\r\nb',
      tags: ['b', 'a'],
      credit: 5,
    };
    const user = await t.user({ ...kept, plan: 'free', address: { city: 'Oslo', street: 'Old' } });
    const tab = await openUser(user);
    expect(await tab.getByLabel('Credit').count()).toBe(0);
    await set(user, { address: { city: 'Bergen' } });
    await tab.getByLabel('Plan').selectOption('gold');
    await send(tab, 'Save', { 'Role (optional)': 'support', 'Address: Street (optional)': '' });
    expect(await tab.locator('.problem').innerText()).toBe('The rules do not let you set this.');
    expect((await stored(user)).role).toBeNull();
    await tab.getByLabel('Plan').selectOption('paid');
    await press(tab, 'Save');
    expect(await stored(user)).toMatchObject({
      ...kept,
      role: 'support',
      plan: 'paid',
      address: { city: 'Bergen', street: null },
    });
    expect((await eventsOf(t, user, 'account.updated')).at(-1).data.fields).toEqual(['role', 'plan', 'address']);
  });

  it('shows a state, ends keys, sessions and a factor, unlocks, sends links and deletes', async () => {
    const user = await t.user({ apiKey: 'made-up-single-key-0123456789abcdef' });
    const { key } = await makeKey(t, user, { name: MARKUP });
    await addAuthenticator(t, user.token);
    await linkProvider(t, user);
    await set(user, { lockUntil: '2999-01-01', _verified: false });
    await t.sql("insert into nca_suspensions (collection, user_id) values ('users', $1)", [user.id]);
    expect((await page(`${USERS}?q=${user.id}`)).text).toMatch(/Suspended[^]+Locked[^]+Unverified[^]+Second factor/);
    const tab = await openUser(user);
    await expectAccessible(tab, 'User');
    expect(await tab.getByText('Act as this user').count()).toBe(0);
    for (const button of ['Unlock', 'Lift the suspension', 'Send a verification link', 'Send a password link'])
      await press(tab, button);
    await t.mail.next(user.email, /reset/i);
    await t.post(`/api/users/verify/${(await t.mail.next(user.email, /verify/i)).token}`);
    expect([await keyOwner(t, key), await whoIs(t, user.token)]).toEqual([user.id, user.id]);
    await step(tab, `Revoke ${MARKUP}`, 'Revoke the key');
    await step(tab, 'Revoke apiKey', 'Revoke the key');
    await step(tab, 'End the session of Unknown device', 'End the session');
    await step(tab, 'Remove the authenticator');
    await step(tab, 'Unlink sso', 'Unlink the provider');
    expect(await eventsOf(t, user, 'identity.unlinked')).toMatchObject([{ actor: String(boss.id) }]);
    expect([await keyOwner(t, key), await keyOwner(t, 'made-up-single-key-0123456789abcdef')]).toEqual([null, null]);
    expect(await whoIs(t, user.token)).toBeNull();
    const { token } = (await login(t, user)).body;
    await tab.reload();
    await step(tab, 'End all sessions');
    expect([typeof token, await whoIs(t, token)]).toEqual(['string', null]);
    expect(await step(tab, 'Delete')).toBe('The user is deleted.');
    expect(await outcome(login(t, user))).toBe('INVALID_CREDENTIALS');
  });

  it('invites a user, who chooses a password and later deletes their account', async () => {
    const email = 'newcomer@example.test';
    const tab = await open(t.url + USERS, { token: boss.token });
    await press(tab, 'Invite a user', 'link');
    await expectAccessible(tab);
    await send(tab, 'Send the invitation', { Email: email, 'Role (optional)': 'support' });
    expect(await tab.locator('tbody tr').first().innerText()).toMatch(/newcomer[^]+Unverified[^]+support/);
    const own = await open((await t.mail.next(email)).link);
    await send(own, 'Set password', { 'New password': PASSWORD });
    await press(own, 'Delete account…', 'link');
    await expectAccessible(own);
    await press(own, 'Delete my account');
    await send(own, 'Confirm', { 'Current password': PASSWORD });
    expect(await notice(own)).toBe('Your account is deleted.');
  });
});
