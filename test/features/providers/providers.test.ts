import { BadRequestException } from '@nestjs/common';
import { AuthModule } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { addAuthenticator, ageProof } from '../../accounts/sign-in/support.js';
import {
  CONFIRMED,
  errorOf,
  isAdmin,
  keyOwner,
  login,
  makeKey,
  NEW_PASSWORD,
  start,
  tally,
  times,
  tokenOf,
  users,
  whoIs,
  withKey,
} from '../../credentials/support.js';
import { submit } from '../../pages/site.js';
import { PASSWORD } from '../../support/app.js';
import { eventually } from '../../support/http.js';
import { APPLE_KEY, startMock } from './mock.js';
import { FORM, identitiesOf, someone, through } from './support.js';

const FAILED = 'PROVIDER_SIGN_IN_FAILED';

const loads = vi.hoisted(() => ({ count: 0, atStart: undefined }));
vi.mock('openid-client', (original) => (loads.count++, original()));

let t, mock, other, down, open, byEmail, closed, second, sso, plain;
beforeAll(async () => {
  [mock, other, down] = await Promise.all([startMock('oidc'), startMock('oidc'), startMock('oidc')]);
  down.fault = 'hang-up';
  const signUp = { ...mock.config, signUp: true };
  const providers = [
    { ...signUp, profile: ({ name, role }) => ({ name, role, _verified: true, password: PASSWORD }) },
    { ...mock.config, name: 'by-email', linkByEmail: true },
    { ...mock.config, name: 'closed', label: 'Closed ID', failureRedirect: '/sorry' },
    { ...signUp, name: 'strict', prompt: 'login', maxAge: 60, scopes: ['groups'], allow: ({ hd }) => hd === 'a.test' },
    { ...other.config, name: 'second', signUp: true },
    { ...down.config, name: 'down', signUp: true },
  ];
  const refuse = ({ data }) => {
    if (data.name === 'refused') throw new BadRequestException('No.');
  };
  t = await start({
    csrf: ['https://app.example.test'],
    collections: [
      users(
        { verify: true, providers },
        { hooks: { beforeChange: [refuse] }, access: { ...users().access, impersonate: isAdmin } },
      ),
      users(
        { disableLocalStrategy: true, verify: true, providers: [{ ...signUp, linkByEmail: true }] },
        { slug: 'sso' },
      ),
      users({ providers: [signUp] }, { slug: 'plain' }),
      users({ providers: [signUp] }, { slug: 'staff', access: { create: () => false } }),
    ],
  });
  [open, byEmail, closed] = ['oidc', 'by-email', 'closed'].map((name) => through(t, mock, name));
  [sso, plain] = ['sso', 'plain'].map((slug) => through(t, mock, 'oidc', slug));
  second = through(t, other, 'second');
  loads.atStart = loads.count;
});
afterAll(() => Promise.all([t?.close(), mock.close(), other.close(), down.close()]));

const rowsOf = ({ sub }) => t.sql('select * from nca_identities where subject = $1', [sub]);
const usersWith = ({ email }, slug = 'users') => t.sql(`select * from ${slug} where email = $1`, [email]);
const eventsOf = async ({ id }) =>
  (await t.sql("select type from nca_audit where collection = 'users' and user_id = $1 order by id", [`${id}`])).map(
    ({ type }) => type,
  );
const unlink = ({ token }, id, body = {}) => t.send('DELETE', `/api/users/identities/${id}`, { token, body });
const reset = async ({ email }, slug = 'users') => {
  await t.post(`/api/${slug}/forgot-password`, { email });
  const { token } = await t.mail.next(email, /reset/i);
  return (await t.post(`/api/${slug}/reset-password`, { token, password: NEW_PASSWORD })).body;
};

describe('signing in', () => {
  test('a first sign-in makes a verified user, and the next finds them by issuer and subject alone', async () => {
    const person = someone({ name: 'Ada' });
    const { user, location } = await open.signIn(person);
    expect(user).toMatchObject({ email: person.email, name: 'Ada', _verified: true });
    expect(
      await t.sql("select methods from nca_sessions where collection = 'users' and user_id = $1", [`${user.id}`]),
    ).toEqual([{ methods: ['oidc'] }]);
    expect(location).toBe(`${t.url}/admin/account?collection=users`);
    expect(await eventsOf(user)).toEqual(['account.created', 'identity.linked', 'login.succeeded']);
    const again = await closed.signIn({ ...person, email: 'moved@example.test', name: 'Other' });
    expect(again.user).toMatchObject({ id: user.id, email: person.email, name: 'Ada' });
    expect(await identitiesOf(t, again)).toMatchObject([
      { issuer: mock.url, subject: person.sub, email: 'moved@example.test' },
    ]);
  });

  test('the same subject at another issuer, or in another collection, is someone else', async () => {
    const person = someone();
    const { user } = await open.signIn(person);
    expect((await second.signIn(person)).error).toBe('ACCOUNT_EXISTS');
    expect((await second.signIn(someone({ sub: person.sub }))).user.id).not.toBe(user.id);
    expect((await sso.signIn(person)).user.collection).toBe('sso');
    expect(await rowsOf(person)).toHaveLength(3);
  });

  test('a profile gives no role, password or proof', async () => {
    const person = someone({ role: 'admin', email_verified: false });
    expect(await open.signIn(person)).toMatchObject({ error: 'EMAIL_NOT_VERIFIED', token: undefined });
    expect(await usersWith(person)).toMatchObject([{ role: null, hash: null }]);
    await t.post(`/api/users/verify/${(await t.mail.next(person.email)).token}`);
    expect((await open.signIn(person)).user.email).toBe(person.email);
  });

  test.each([
    ['sign-up is off', () => closed, {}, 'IDENTITY_NOT_LINKED'],
    ['the create rule refuses', () => through(t, mock, 'oidc', 'staff'), {}, 'FORBIDDEN'],
    ['a hook refuses', () => open, { name: 'refused' }, 'REJECTED'],
    ['a field is invalid', () => open, { name: {} }, 'VALIDATION_FAILED'],
    ['the address is none', () => open, { email: 'a@b.test\r\nBcc: c@d.test' }, 'VALIDATION_FAILED'],
    ['a required address is missing', () => open, { email: undefined }, 'PROVIDER_EMAIL_MISSING'],
    ['the person declines', () => open, { $: { denies: true } }, FAILED],
    ['there is no ID token', () => open, { $: { hasNoIdToken: true } }, FAILED],
    ['the nonce is wrong', () => open, { nonce: 'other' }, FAILED],
    ['the token is for another client', () => open, { aud: 'other' }, FAILED],
    ['the token is of another issuer', () => open, { iss: 'https://other.example.test' }, FAILED],
    ['the callback is of another issuer', () => open, { $: { callbackIssuer: 'https://other.example.test' } }, FAILED],
    ['the token has expired', () => open, { exp: 1 }, FAILED],
    ['UserInfo is of someone else', () => open, { email: undefined, $: { userinfo: someone() } }, FAILED],
    ...['', ' ', 'a\0', 'x'.repeat(256), 7, undefined].map((sub, at) => [
      `subject ${at} is unfit`,
      () => open,
      { sub },
      FAILED,
    ]),
  ])('nothing is made if %s', async (_, way, claims, error) => {
    const count = () => t.sql('select (select count(*) from users) a, (select count(*) from nca_identities) b');
    const before = await count();
    expect(await way().signIn(someone(claims))).toMatchObject({ status: 302, error, token: undefined });
    expect(await count()).toEqual(before);
  });

  test('an ID token with a wrong signature signs nobody in', async () => {
    const person = someone();
    expect((await open.signIn(person)).token).toBeDefined();
    expect(await open.signIn({ ...person, $: { isForged: true } })).toMatchObject({ error: FAILED, token: undefined });
    expect(t.logs.join()).toContain('signature verification failed');
  });

  test('a user needs no address where there are no passwords', async () => {
    const person = someone({ email: undefined });
    const [{ user }, again] = [await sso.signIn(person), await sso.signIn(person)];
    expect(user.email).toBeNull();
    expect(again.user.id).toBe(user.id);
  });

  test("UserInfo's flag proves only the address that it came with", async () => {
    const person = someone({ email_verified: undefined });
    const { error } = await open.signIn({ ...person, $: { userinfo: { sub: person.sub, email_verified: true } } });
    expect(error).toBe('EMAIL_NOT_VERIFIED');
  });

  test('simultaneous first sign-ins make one user', async () => {
    const person = someone({ email: undefined });
    const flows = [];
    for (let count = 0; count < 5; count++) flows.push(await sso.begin(person));
    const replies = await Promise.all(flows.map(({ finish }) => finish()));
    const ids = await Promise.all(replies.map(async (r) => (await t.get('/api/sso/me', tokenOf(r))).body.user.id));
    expect(new Set(ids).size).toBe(1);
  });

  test('two people who sign up with one address at once make one user', async () => {
    const person = someone();
    const flows = [await open.begin(person), await open.begin(someone({ email: person.email }))];
    const replies = await Promise.all(flows.map(({ finish }) => finish()));
    expect(new Set(replies.map(errorOf))).toEqual(new Set([null, 'ACCOUNT_EXISTS']));
  });

  test('prompt, maxAge and scopes reach the provider, and maxAge and allow are checked each time', async () => {
    const [strict, now] = [through(t, mock, 'strict'), Math.floor(Date.now() / 1000)];
    const person = someone({ hd: 'a.test', auth_time: now });
    const asked = Object.fromEntries((await strict.begin(person)).authorize.searchParams);
    expect(asked).toMatchObject({ prompt: 'login', max_age: '60', scope: 'openid email profile groups' });
    expect((await strict.signIn(person)).user.email).toBe(person.email);
    expect((await strict.signIn({ ...person, auth_time: now - 600 })).error).toBe(FAILED);
    expect((await strict.signIn({ ...person, hd: 'b.test' })).error).toBe('FORBIDDEN');
    expect(await strict.link(await t.user(), someone({ auth_time: now }))).toBe('FORBIDDEN');
  });

  test('returnTo is followed to trusted origins only, and survives a refusal', async () => {
    const person = someone();
    const end = async (to, way = open, who = person) =>
      (await way.signIn(who, `?returnTo=${encodeURIComponent(to)}`)).location;
    expect(await end('/app?a=1#b')).toBe(`${t.url}/app?a=1#b`);
    expect(await end('https://app.example.test/x')).toBe('https://app.example.test/x');
    for (const foreign of ['https://other.example.test', '//other.example.test', '/\\other.example.test'])
      expect(await end(foreign)).toBe(`${t.url}/admin/account?collection=users`);
    expect(await end('/app', closed, someone())).toBe(`${t.url}/sorry?error=IDENTITY_NOT_LINKED&returnTo=%2Fapp`);
  });

  test('returnTo survives the verification of a sign-up, in the same browser', async () => {
    const person = someone({ email_verified: false });
    const { cookie } = await open.signIn(person, '?returnTo=/app');
    const path = `/admin/verify/${(await t.mail.next(person.email)).token}`;
    const verified = await submit(t, path, {}, { headers: { cookie } });
    const { text } = await t.get(verified.headers.get('location'));
    expect(text).toContain('/api/users/auth/oidc?returnTo=%2Fapp"');
  });

  test("the user's and the admin's lists of sessions name a provider by its label", async () => {
    const [person, admin] = [someone(), await t.user({ role: 'admin' })];
    await open.signIn(person);
    const { token, user } = await closed.signIn(person);
    expect((await t.get('/admin/account', token)).text).toContain(' with Closed ID');
    expect((await t.get(`/admin/console/users/${user.id}?of=users`, admin.token)).text).toContain(' with Closed ID');
  });

  test('a user with only a provider and an authenticator is told to confirm by signing in again', async () => {
    const { token } = await open.signIn(someone());
    expect(await addAuthenticator(t, token)).not.toHaveLength(0);
    const { text } = await t.get('/admin/confirm?returnTo=/pay', token);
    expect(text).toContain('the way to confirm is to sign in again. You will be asked for your code');
    expect(text).toMatch(/href="\/admin\/login\?[^"]*returnTo=%2Fpay">Sign in again/);
  });

  test('a deleted user takes their identities along, and one removed by SQL leaves none that blocks', async () => {
    const person = someone();
    await t.auth.delete({ collection: 'users', id: (await open.signIn(person)).user.id });
    expect(await rowsOf(person)).toEqual([]);
    await t.sql('delete from users where id = $1', [(await open.signIn(person)).user.id]);
    expect((await open.signIn(person)).user.email).toBe(person.email);
  });
});

describe('the flow', () => {
  test('each start has a new state, nonce and challenge, and a callback from serverURL', async () => {
    const path = '?issuer=https://other.example.test&redirect_uri=https://other.example.test&scope=all';
    const flows = [await open.begin(someone(), path), await open.begin(someone())];
    const [one, two] = flows.map(({ authorize }) => Object.fromEntries(authorize.searchParams));
    const redirect = `${t.url}/api/users/auth/oidc/callback`;
    expect(one).toMatchObject({ redirect_uri: redirect, code_challenge_method: 'S256', scope: 'openid email profile' });
    for (const name of ['state', 'nonce', 'code_challenge']) expect(one[name]).not.toBe(two[name]);
    const stored = JSON.stringify(await t.sql('select * from nca_provider_flows'));
    for (const secret of [one.state, flows[0].started.cookie.split('=')[1]]) expect(stored).not.toContain(secret);
    const cookie = flows.map(({ started }) => started.cookie).join('; ');
    for (const { finish } of flows) expect(tokenOf(await finish({ cookie }))).toBeDefined();
  });

  test('a callback works only in its browser, at its provider and in its collection', async () => {
    const [{ finish, callback, started }, another] = [await open.begin(someone()), await open.begin(someone())];
    const to = callback.pathname + callback.search;
    const renamed = `${started.cookie.split('=')[0]}=${another.started.cookie.split('=')[1]}`;
    const attempts = [
      ...['', another.started.cookie, renamed].map((cookie) => ({ cookie })),
      ...[to.replace('/oidc/', '/by-email/'), to.replace('/users/', '/sso/'), callback.pathname].map((to) => ({ to })),
      ...[`${to}&state=x`, to.replace('state=', 'state[a]='), to.replace('state=', 'state=;')].map((to) => ({ to })),
    ];
    for (const attempt of attempts)
      expect(await finish(attempt)).toMatchObject({ status: 401, code: FAILED, cookie: '' });
    expect(tokenOf(await finish())).toBeDefined();
  });

  test('of simultaneous callbacks, one signs in', async () => {
    const { finish } = await open.begin(someone());
    expect(tally(await times(6, () => finish()))).toEqual({ 302: 1, [FAILED]: 5 });
  });

  test('a flow expires after ten minutes, and a browser is then led back to the sign-in page', async () => {
    const { finish } = await open.begin(someone());
    await t.sql("update nca_provider_flows set expires_at = expires_at - interval '601 seconds'");
    const reply = await finish({ headers: { accept: 'text/html' } });
    expect(reply.status).toBe(401);
    expect(reply.text).toContain(`url=${t.url}/admin/login?collection=users&`);
  });

  test('a callback with no live flow leads on to failureRedirect, with returnTo only for its own browser', async () => {
    const { finish, started } = await closed.begin(someone(), '?returnTo=/app');
    expect(started.setCookie.join()).toContain('Max-Age=3600');
    await t.sql("update nca_provider_flows set expires_at = expires_at - interval '601 seconds'");
    const end = async (cookie) => {
      const { status, text } = await finish({ cookie, headers: { accept: 'text/html' } });
      return [status, /url=([^"]*)/.exec(text)[1].replaceAll('&amp;', '&')];
    };
    const sorry = `${t.url}/sorry?error=${FAILED}`;
    expect(await end(started.cookie)).toEqual([401, `${sorry}&returnTo=%2Fapp`]);
    for (const cookie of ['', `${started.cookie}0`]) expect(await end(cookie)).toEqual([401, sorry]);
  });

  test('a malformed POST to a callback gets a 4xx', async () => {
    const post = (body, headers = FORM) => t.send('POST', '/api/users/auth/oidc/callback', { body, headers });
    expect((await post('state=a&state=b')).code).toBe(FAILED);
    expect((await post(`code=${'x'.repeat(5000)}`)).code).toBe(FAILED);
    expect((await post('state=%00')).code).toBe('INVALID_BODY');
    expect((await post({ state: 'a' }, {})).code).toBe('UNSUPPORTED_MEDIA_TYPE');
  });

  test('a provider that is down is not asked at start-up, stops no other way in, and is used once back', async () => {
    expect(down.requests).toEqual([]);
    const user = await t.user();
    expect(errorOf(await t.get('/api/users/auth/down'))).toBe('PROVIDER_UNAVAILABLE');
    expect((await t.post('/api/users/identities/down', CONFIRMED, user.token)).code).toBe('PROVIDER_UNAVAILABLE');
    expect((await login(t, user)).status).toBe(200);
    const way = through(t, down, 'down');
    for (const fault of ['hang-up', 503]) {
      down.fault = undefined;
      const { finish } = await way.begin(someone());
      down.fault = fault;
      expect(errorOf(await finish())).toBe('PROVIDER_UNAVAILABLE');
    }
    down.fault = undefined;
    expect((await way.signIn(someone())).token).toBeDefined();
  });

  test('a failure is logged, and no code, token or secret is', async () => {
    await open.signIn(someone({ nonce: 'other' }));
    expect(t.logs.at(-1)).toMatch(/The provider "oidc" of users failed: .*nonce/);
    const kept = t.logs.join() + JSON.stringify(await t.sql('select * from nca_audit'));
    expect(mock.secrets.filter((secret) => kept.includes(secret))).toEqual([]);
  });
});

describe('an address that has an account', () => {
  test('is taken in any spelling, unless the provider links by email and proves it', async () => {
    const user = await t.user({ email: 'zoë@bücher.example' });
    const person = someone({ email: ' ZOE\u0308@Bücher.example' });
    expect((await open.signIn(person)).error).toBe('ACCOUNT_EXISTS');
    for (const email_verified of [false, 'false', 1, undefined])
      expect((await byEmail.signIn({ ...person, email_verified })).error).toBe('IDENTITY_NOT_LINKED');
    expect(await rowsOf(person)).toEqual([]);
    expect((await byEmail.signIn(person)).user.id).toBe(user.id);
    expect(await rowsOf(person)).toHaveLength(1);
    expect((await login(t, user)).status).toBe(200);
  });

  test('is not linked while it is locked, or if nobody ever proved it and its ways in stand', async () => {
    const [locked, legacy] = [await t.user(), await t.user()];
    await t.auth.update({ collection: 'users', id: locked.id, data: { lockUntil: '2999-01-01T00:00:00Z' } });
    await t.auth.update({ collection: 'users', id: legacy.id, data: { _verified: null } });
    expect((await byEmail.signIn(someone({ email: locked.email }))).error).toBe('ACCOUNT_LOCKED');
    expect((await byEmail.signIn(someone({ email: legacy.email }))).error).toBe('ACCOUNT_EXISTS');
    for (const user of [locked, legacy]) expect(await identitiesOf(t, user)).toEqual([]);
  });

  test.each(['by email', 'by a linked identity'])('loses every earlier way in when first proved %s', async (how) => {
    const squatter = await t.user();
    const [theirs, owner] = [someone(), someone({ email: squatter.email })];
    await open.link(squatter, theirs);
    if (how !== 'by email') await open.link(squatter, owner);
    const { key } = await makeKey(t, squatter);
    await addAuthenticator(t, squatter.token);
    await t.auth.update({ collection: 'users', id: squatter.id, data: { _verified: false } });
    const signedIn = await byEmail.signIn(owner);
    expect(signedIn.user).toMatchObject({ id: squatter.id, _verified: true });
    expect(await identitiesOf(t, signedIn)).toMatchObject([{ subject: owner.sub }]);
    expect([await whoIs(t, squatter.token), await keyOwner(t, key)]).toEqual([null, null]);
    expect((await login(t, squatter)).code).toBe('INVALID_CREDENTIALS');
  });

  test("is contested by a second person, so that the verification link keeps no squatter's identity", async () => {
    const squatter = someone({ email_verified: false });
    await open.signIn(squatter);
    expect((await second.signIn(someone({ email: squatter.email }))).error).toBe('ACCOUNT_EXISTS');
    await t.post(`/api/users/verify/${(await t.mail.next(squatter.email)).token}`);
    expect(await rowsOf(squatter)).toEqual([]);
  });

  test('a reset unlinks an identity that proved only an earlier address', async () => {
    const [squatter, owner] = [someone(), someone()];
    await t.post('/api/plain/change-email', { email: owner.email }, (await plain.signIn(squatter)).token);
    await reset(owner, 'plain');
    expect(await rowsOf(squatter)).toEqual([]);

    const [user, thief] = [await t.user(), someone()];
    await t.post('/api/users/change-email', { ...CONFIRMED, email: thief.email }, user.token);
    await t.post(`/api/users/verify/${(await t.mail.next(thief.email, /Verify/)).token}`);
    await open.link(user, thief);
    await t.auth.update({ collection: 'users', id: user.id, data: { email: user.email, password: NEW_PASSWORD } });
    expect(await rowsOf(thief)).toEqual([]);
  });

  test("a reset unlinks a squatter's identity, though the owner opened the verification link", async () => {
    const squatter = someone({ email_verified: false });
    await open.signIn(squatter);
    await t.post(`/api/users/verify/${(await t.mail.next(squatter.email)).token}`);
    expect(await rowsOf(squatter)).toHaveLength(1);
    await reset(squatter);
    expect(await rowsOf(squatter)).toEqual([]);
  });

  test('once contested, it gets no link to choose a password where there are none', async () => {
    const squatter = someone({ email_verified: false });
    await sso.signIn(squatter);
    await sso.signIn(someone({ email: squatter.email, email_verified: false }));
    await t.post(`/api/sso/verify/${(await t.mail.next(squatter.email)).token}`);
    const stored = await t.auth.find({
      collection: 'sso',
      where: { email: { equals: squatter.email } },
      showHiddenFields: true,
    });
    expect(stored.docs[0]._verified).toBe(true);
    expect(stored.docs[0].resetPasswordExpiration).toBeFalsy();
    expect(await rowsOf(squatter)).toEqual([]);
  });

  test('a reset unlinks what a thief or a squatter may have added', async () => {
    const user = await t.user();
    const own = someone({ email: user.email });
    for (const person of [own, someone()]) await open.link(user, person);
    expect(await identitiesOf(t, await reset(user))).toMatchObject([{ subject: own.sub }]);
    const [squatter, proved] = [someone({ email_verified: false }), someone()];
    for (const person of [squatter, proved]) await plain.signIn(person);
    expect(await identitiesOf(t, await reset(squatter, 'plain'), 'plain')).toEqual([]);
    expect(await identitiesOf(t, await reset(proved, 'plain'), 'plain')).toHaveLength(1);
  });
});

describe('linking and unlinking', () => {
  test('each needs proof, and sends a notice', async () => {
    const [user, person] = [await t.user(), someone()];
    const begin = (body, token = user.token) => t.post('/api/users/identities/closed', body, token);
    expect((await begin(CONFIRMED, '')).code).toBe('UNAUTHENTICATED');
    expect((await begin({})).code).toBe('VALIDATION_FAILED');
    expect((await begin({ currentPassword: 'wrong' })).code).toBe('CURRENT_PASSWORD_INCORRECT');
    expect((await t.post('/api/users/identities/none', CONFIRMED, user.token)).code).toBe('NOT_FOUND');
    const asKey = withKey(t, (await makeKey(t, user)).key);
    expect((await asKey('POST', '/api/users/identities/closed', CONFIRMED)).code).toBe('SESSION_REQUIRED');
    const linked = await (await closed.beginLink(user, person, { ...CONFIRMED, returnTo: '/app' })).finish();
    expect([linked.headers.get('location'), tokenOf(linked)]).toEqual([`${t.url}/app`, undefined]);
    expect((await t.mail.next(user.email, /way to sign in was added/)).text).toContain('Closed');
    expect((await closed.signIn(person)).user.id).toBe(user.id);
    const [{ id }] = await identitiesOf(t, user);
    expect((await unlink(user, id)).code).toBe('VALIDATION_FAILED');
    expect((await unlink(await t.user(), id, CONFIRMED)).code).toBe('NOT_FOUND');
    expect((await unlink(user, 'x', CONFIRMED)).code).toBe('INVALID_ID');
    expect((await unlink(user, id, CONFIRMED)).status).toBe(200);
    await t.mail.next(user.email, /way to sign in was removed/);
    expect((await closed.signIn(person)).error).toBe('IDENTITY_NOT_LINKED');
    expect(await eventsOf(user)).toEqual(expect.arrayContaining(['identity.linked', 'identity.unlinked']));
  });

  test('a link is only for the browser, the user and the session that began it', async () => {
    const [user, another, person] = [await t.user(), await t.user(), someone()];
    const flow = await open.beginLink(user, person);
    const asAnother = `payload-token=${another.token}`;
    expect((await flow.finish({ cookie: asAnother })).code).toBe(FAILED);
    expect(errorOf(await flow.finish({ cookie: `${flow.started.cookie}; ${asAnother}` }))).toBe(FAILED);
    const late = await open.beginLink(user, person);
    await t.post('/api/users/logout', {}, user.token);
    expect(errorOf(await late.finish())).toBe('UNAUTHENTICATED');
    expect(await rowsOf(person)).toEqual([]);
  });

  test('an admin who acts as a user can neither link nor unlink', async () => {
    const [user, admin] = [await t.user(), await t.user({ role: 'admin' })];
    await open.link(user, someone());
    const acting = (await t.post(`/api/users/${user.id}/impersonate`, CONFIRMED, admin.token)).body;
    const [{ id }] = await identitiesOf(t, acting);
    expect((await t.post('/api/users/identities/oidc', CONFIRMED, acting.token)).code).toBe('FORBIDDEN');
    expect((await unlink(acting, id, CONFIRMED)).code).toBe('FORBIDDEN');
    const { started, finish } = await open.beginLink(user, someone());
    expect(errorOf(await finish({ cookie: `${started.cookie}; payload-token=${acting.token}` }))).toBe('FORBIDDEN');
  });

  test('a sign-in that waits for its code ends when its identity is unlinked', async () => {
    const [user, person] = [await t.user(), someone()];
    await open.link(user, person);
    const [code] = await addAuthenticator(t, user.token);
    const { cookie } = await open.signIn(person);
    await unlink(user, (await identitiesOf(t, user))[0].id, CONFIRMED);
    const reply = await t.send('POST', '/api/users/totp/login', { body: { code }, headers: { cookie } });
    expect(reply.code).toBe('UNAUTHENTICATED');
  });

  test('a sign-in in a signed-in browser links nothing', async () => {
    const user = await t.user();
    const { started, finish } = await closed.begin(someone());
    expect(errorOf(await finish({ cookie: `${started.cookie}; payload-token=${user.token}` }))).toBe(
      'IDENTITY_NOT_LINKED',
    );
    expect(await identitiesOf(t, user)).toEqual([]);
  });

  test('of two users who link one identity at once, one gets it, and may link it again', async () => {
    const [both, person] = [[await t.user(), await t.user()], someone()];
    const flows = [await open.beginLink(both[0], person), await open.beginLink(both[1], person)];
    const errors = (await Promise.all(flows.map(({ finish }) => finish()))).map(errorOf);
    expect(new Set(errors)).toEqual(new Set([null, 'IDENTITY_TAKEN']));
    expect(await open.link(both[errors.indexOf(null)], person)).toBeNull();
    expect(await rowsOf(person)).toHaveLength(1);
  });

  test('the last way in stays, also against simultaneous requests, and one of a removed provider is none', async () => {
    const signedIn = await open.signIn(someone());
    await second.link(signedIn, someone(), {});
    const entries = await identitiesOf(t, signedIn);
    await t.sql(
      `insert into nca_identities (collection, user_id, provider, issuer, subject)
       values ('users', $1, 'gone', 'https://gone.example.test', '1')`,
      [`${signedIn.user.id}`],
    );
    expect(tally(await Promise.all(entries.map(({ id }) => unlink(signedIn, id))))).toEqual({ 200: 1, LAST_WAY_IN: 1 });
    await ageProof(t, signedIn.user.id, 301);
    expect((await t.post('/api/users/identities/oidc', {}, signedIn.token)).code).toBe('RECENT_SIGN_IN_REQUIRED');
  });
});

describe('config', () => {
  const oidc = { type: 'oidc', clientId: 'a', clientSecret: 'b', issuer: 'https://id.example.test' };
  test.each([
    [[{ ...oidc, type: 'okta' }], /providers\[0\].type" must be one of oidc, google/],
    [[{ ...oidc, issuer: undefined }], /issuer" is missing/],
    [[{ ...oidc, issuer: 'http://id.example.test' }], /issuer" must be an https URL/],
    [[{ ...oidc, issuer: 'https://id.example.test/.well-known/openid-configuration' }], /no \/.well-known/],
    [[{ ...oidc, clientSecret: '' }], /clientSecret" must be a string that is not empty/],
    [[{ ...oidc, clientSecret: APPLE_KEY }], /clientSecret" must be a string/],
    [[{ ...oidc, type: 'apple', clientSecret: { ...APPLE_KEY, privateKey: 'x' } }], /privateKey" must be the text/],
    [[{ ...oidc, type: 'github', maxAge: 5 }], /maxAge" is not an option/],
    [[{ ...oidc, linkByEmail: true }], /linkByEmail" needs "auth.verify"/],
    [[{ ...oidc, name: 'password' }], /name "password" is taken/],
    [[oidc, { ...oidc, name: 'OIDC' }], /name "OIDC" is taken/],
    [[null], /providers" must be an array, each entry an object/],
  ])('mistake %# stops start-up', (providers, message) => {
    expect(() => AuthModule.forCollection(users({ providers }))).toThrow(message);
  });

  test('openid-client is loaded only by a sign-in', async () => {
    await open.begin(someone());
    expect(loads).toEqual({ atStart: 0, count: 1 });
  });

  test('a provider and a strategy cannot share a name', async () => {
    const strategies = [{ name: 'oidc', redirect: true, strategy: { authenticate: () => undefined } }];
    const collections = [users({ providers: [mock.config], strategies })];
    await expect(start({ collections })).rejects.toThrow(/\/users\/auth\/oidc.*"name"/);
  });

  test('starts are rate limited, and expired flows are removed', async () => {
    await t.sql("update nca_provider_flows set expires_at = now() - interval '3001 seconds'");
    const limited = await start({
      databaseUrl: t.databaseUrl,
      collections: [users({ providers: [mock.config] }, { slug: 'plain' })],
      rateLimit: { passwordByAddress: { max: 3, windowSeconds: 60 } },
    });
    onTestFinished(limited.close);
    expect(tally(await times(5, () => limited.get('/api/plain/auth/oidc')))).toEqual({ 302: 3, RATE_LIMITED: 2 });
    await eventually(async () => (await t.sql('select from nca_provider_flows')).length === 3, 'the clean-up');
  });
});
