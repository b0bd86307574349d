import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PRESETS } from '../../../src/features/providers/provider.js';
import { addAuthenticator } from '../../accounts/sign-in/support.js';
import { CONFIRMED, errorOf, start, tokenOf, users, whoIs } from '../../credentials/support.js';
import { heading, notice, press, send, useTabs } from '../../pages/site.js';
import { expectAccessible } from '../../support/accessible.js';
import { PASSWORD } from '../../support/app.js';
import { describeInBrowser } from '../../support/browser.js';
import { startMock } from './mock.js';
import { startIssuer } from './oidc-provider.js';
import { identitiesOf, someone, through } from './support.js';

const FAILED = 'PROVIDER_SIGN_IN_FAILED';
const TYPES = ['google', 'microsoft', 'apple', 'github'];

let t, issuer, mocks, google, microsoft, apple, github, lastClaims;
beforeAll(async () => {
  issuer = await startIssuer();
  // To a browser, localhost is another site than the app's 127.0.0.1.
  mocks = Object.fromEntries(await Promise.all(TYPES.map(async (type) => [type, await startMock(type, 'localhost')])));
  const profile = (claims) => ({ name: (lastClaims = claims).name });
  const presets = TYPES.map((type) => ({ ...mocks[type].config, signUp: true, linkByEmail: true, profile }));
  const own = { ...issuer.config, signUp: true, profile };
  const providers = [...presets, own, { ...own, name: 'acme', authMethod: 'client_secret_basic' }];
  const strict = {
    cookies: { sameSite: 'strict', name: 'strict-token' },
    providers: [{ ...presets[2], linkByEmail: false }],
  };
  t = await start({ collections: [users({ verify: true, providers }), users(strict, { slug: 'staff' })] });
  issuer.register(['oidc', 'acme'].map((name) => `${t.url}/api/users/auth/${name}/callback`));
  [google, microsoft, apple, github] = TYPES.map((type) => through(t, mocks[type]));
});
afterAll(() => Promise.all([t?.close(), issuer.close(), ...Object.values(mocks).map((mock) => mock.close())]));

const askedOf = async (way) => Object.fromEntries((await way.begin(someone())).authorize.searchParams);

test('the issuers under which identities are stored stay as they are', () => {
  expect(Object.values(PRESETS).map(({ issuer }) => issuer)).toEqual([
    'https://accounts.google.com',
    'https://login.microsoftonline.com/common/v2.0',
    'https://appleid.apple.com',
    'https://github.com',
  ]);
});

describe('oidc-provider', () => {
  test('signs a user up with the claims of UserInfo, and in again with a Basic secret', async () => {
    const token = tokenOf(await issuer.finish(t, await t.get('/api/users/auth/oidc'), 'ada'));
    const { user } = (await t.get('/api/users/me', token)).body;
    expect(user).toMatchObject({ email: 'ada@example.test', name: 'Name of ada', _verified: true });
    expect(await whoIs(t, tokenOf(await issuer.finish(t, await t.get('/api/users/auth/acme'), 'ada')))).toBe(user.id);
    expect(issuer.headers).toEqual([undefined, 'Basic']);
  });

  test('links', async () => {
    const user = await t.user();
    const started = await t.post('/api/users/identities/oidc', CONFIRMED, user.token);
    expect(errorOf(await issuer.finish(t, started, 'grace'))).toBeNull();
    expect(await identitiesOf(t, user)).toMatchObject([{ provider: 'oidc', issuer: issuer.url, subject: 'grace' }]);
  });
});

test('Google proves an address by email_verified', async () => {
  expect(await askedOf(google)).toMatchObject({ scope: 'openid email profile', response_type: 'code' });
  expect((await google.signIn(someone({ name: 'Ada' }))).user).toMatchObject({ name: 'Ada', _verified: true });
  expect((await google.signIn(someone({ email_verified: false }))).error).toBe('EMAIL_NOT_VERIFIED');
});

describe('Microsoft', () => {
  const tid = randomUUID();

  test('proves no address, whatever its token says', async () => {
    const { email } = await t.user();
    expect((await microsoft.signIn(someone({ tid, email }))).error).toBe('ACCOUNT_EXISTS');
    expect((await microsoft.signIn(someone({ tid }))).error).toBe('EMAIL_NOT_VERIFIED');
    expect(t.logs.join()).toContain('The provider "microsoft" of users links nobody by email');
  });

  test('keeps tenants apart, and refuses an issuer that is not that of the tenant', async () => {
    const [user, person] = [await t.user(), someone({ tid })];
    const own = `${mocks.microsoft.url}/${tid}/v2.0`;
    await microsoft.link(user, person);
    expect(await identitiesOf(t, user)).toMatchObject([{ issuer: own }]);
    expect((await microsoft.signIn(person)).user.id).toBe(user.id);
    expect((await microsoft.signIn({ ...person, tid: randomUUID() })).token).toBeUndefined();
    expect((await microsoft.signIn({ ...person, tid: randomUUID(), iss: own })).error).toBe(FAILED);
  });

  test('gives an imported identity its tenant at the first sign-in', async () => {
    const [user, person] = [await t.user(), someone({ tid })];
    await t.sql(
      "insert into nca_identities (collection, user_id, provider, issuer, subject) values ('users', $1, 'microsoft', $2, $3)",
      [`${user.id}`, mocks.microsoft.config.issuer, person.sub],
    );
    expect((await microsoft.signIn(person)).user.id).toBe(user.id);
    expect(await identitiesOf(t, user)).toMatchObject([{ issuer: `${mocks.microsoft.url}/${tid}/v2.0` }]);
  });
});

describe('Apple', () => {
  test('returns by a POST with no cookies, takes a signed secret, and sends its flag as text', async () => {
    const { authorize } = await apple.begin(someone());
    expect(authorize.search).toContain('scope=openid%20name%20email');
    expect((await apple.signIn(someone({ email_verified: 'true' }))).user._verified).toBe(true);
    expect((await apple.signIn(someone({ email_verified: 'false' }))).error).toBe('EMAIL_NOT_VERIFIED');
  });

  test('its unsigned form gives the name and nothing else, and no address of ours holds that', async () => {
    const user = JSON.stringify({ name: { firstName: 'Ada', lastName: 'King' }, email: 'other@example.test' });
    const person = someone({ $: { user } });
    const { callback, finish } = await apple.begin(person);
    expect([...callback.searchParams.keys()]).toEqual(['code', 'state']);
    expect((await finish({ cookie: '' })).code).toBe(FAILED);
    await finish();
    expect(lastClaims).toMatchObject({ name: 'Ada King', given_name: 'Ada', family_name: 'King', email: person.email });
    for (const user of ['{', 'null', '{"name":{"firstName":"\\u0000"}}'])
      expect((await apple.signIn(someone({ $: { user } }))).user.name).toBeNull();
  });
});

describe('GitHub', () => {
  let ids = 0;
  const octocat = (emails, more = {}) => ({
    id: ++ids,
    login: 'octocat',
    name: null,
    email: null,
    ...more,
    $: { emails },
  });

  test('has no ID token: the subject is the numeric id, and the address the primary one', async () => {
    const asked = await askedOf(github);
    expect([asked.scope, asked.code_challenge_method, asked.nonce]).toEqual(['user:email', 'S256', undefined]);
    const person = octocat([
      { email: 'old@example.test', primary: false, verified: true },
      { email: 'Octo@example.test', primary: true, verified: true },
    ]);
    const first = await github.signIn(person);
    expect(first.user).toMatchObject({ email: 'octo@example.test', _verified: true });
    expect(lastClaims.preferred_username).toBe('octocat');
    expect(await identitiesOf(t, first)).toMatchObject([{ issuer: mocks.github.url, subject: `${person.id}` }]);
    expect((await github.signIn({ ...person, login: 'renamed' })).user.id).toBe(first.user.id);
    expect((await github.signIn({ ...person, id: undefined })).error).toBe(FAILED);
  });

  test('an unverified address proves nothing, nor does the public one', async () => {
    const { email } = await t.user();
    expect((await github.signIn(octocat([{ email, primary: true, verified: false }]))).error).toBe('ACCOUNT_EXISTS');
    expect((await github.signIn(octocat(undefined, { email, email_verified: true }))).error).toBe('ACCOUNT_EXISTS');
  });

  test('a refusal with status 200 is one', async () => {
    const { callback, finish } = await github.begin(octocat([]));
    expect(errorOf(await finish({ to: callback.pathname + callback.search.replace('code=', 'code=x') }))).toBe(FAILED);
    expect(t.logs.at(-1)).toContain('bad_verification_code');
  });
});

describeInBrowser('providers on the pages', () => {
  const open = useTabs();
  const click = (tab, name, role = 'link') => tab.getByRole(role, { name, exact: true }).click();

  test('a visitor signs up with an issuer, lands where they began, and cannot unlink their last way in', async () => {
    const tab = await open(`${t.url}/admin/login?returnTo=/api/users/me`);
    await expectAccessible(tab);
    await press(tab, 'Create an account', 'link');
    await expectAccessible(tab);
    issuer.login = 'edsger';
    await press(tab, 'Continue with Acme', 'link');
    expect(tab.url()).toBe(`${t.url}/api/users/me`);
    await tab.goto(`${t.url}/admin/account`);
    await press(tab, 'Unlink Acme edsger@example.test');
    expect(await tab.getByRole('alert').innerText()).toContain('last way to sign in');
  });

  test('a user confirms once, links, is told of a taken identity, and unlinks', async () => {
    const [user, taken] = [await t.user(), someone()];
    await google.signIn(taken);
    const tab = await open(`${t.url}/admin/account`, { token: user.token });
    mocks.google.person = someone({ email: '<b>@example.test' });
    await press(tab, 'Link Google');
    await tab.getByLabel('Current password').fill(PASSWORD);
    await click(tab, 'Confirm', 'button');
    await tab.waitForURL(/done=/);
    expect(await notice(tab)).toContain('is linked');
    mocks.google.person = taken;
    await click(tab, 'Link Google', 'button');
    await tab.waitForURL(/error=/);
    expect(await tab.getByRole('alert').innerText()).toContain('another user');
    await expectAccessible(tab);
    await press(tab, 'Unlink Google <b>@example.test');
    expect(await notice(tab)).toContain('is unlinked');
  });

  test('the code of an authenticator is asked for, and returnTo outlasts that', async () => {
    const user = await t.user();
    const [code] = await addAuthenticator(t, user.token);
    mocks.google.person = someone({ email: user.email });
    const tab = await open(`${t.url}/admin/login?returnTo=/api/users/me`);
    await press(tab, 'Continue with Google', 'link');
    await send(tab, 'Sign in', { Code: code });
    expect(tab.url()).toBe(`${t.url}/api/users/me`);
    expect(await tab.content()).toContain(user.email);
  });

  test("Apple's POST from another site signs in and links, even under a Strict cookie", async () => {
    const tab = await open(`${t.url}/admin/login?collection=staff`);
    mocks.apple.person = someone();
    await press(tab, 'Continue with Apple', 'link');
    await click(tab, 'Approve', 'button');
    await tab.waitForURL(/admin\/account/);
    expect(await heading(tab)).toBe('Your account');
    mocks.apple.person = someone();
    await click(tab, 'Link Apple', 'button');
    await click(tab, 'Approve', 'button');
    await tab.waitForURL(/done=/);
    expect(await tab.getByRole('button', { name: /^Unlink Apple/ }).count()).toBe(2);
  });
});
