import { once } from 'node:events';
import { createServer } from 'node:http';
import * as oidc from 'openid-client';
import { Strategy as OpenIdStrategy } from 'openid-client/passport';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { describeInBrowser, launchBrowser } from '../../support/browser.js';
import { errorOf, start, startProvider, times, tokenOf, users, whoIs } from '../../credentials/support.js';

let provider, t, ann;

/** The mock's ID tokens all name this subject. */
const SUBJECT = 'johndoe';

function openId(metadata = {}, options = {}) {
  const { url } = provider;
  const server = { issuer: url, authorization_endpoint: `${url}/authorize`, token_endpoint: `${url}/token` };
  const client = { client_secret: 'made-up', id_token_signed_response_alg: 'ES256' };
  const config = new oidc.Configuration({ ...server, ...metadata }, 'client', client);
  oidc.allowInsecureRequests(config);
  return (payload) =>
    new OpenIdStrategy({ config, scope: 'openid', ...options }, async (tokens, done) => {
      const { docs } = await payload.find({
        collection: 'users',
        where: { googleId: { equals: tokens.claims().sub } },
      });
      done(null, docs[0] ?? false);
    });
}

/** Strategies declare no kind, so these have the marks of the real ones. */
const standIn = (marks) => ({
  ...marks,
  authenticate() {
    this.fail();
  },
});

beforeAll(async () => {
  provider = await startProvider();
  const strategies = [
    { name: 'plain', strategy: provider.google({ pkce: false }) },
    { name: 'plain-by-option', strategy: provider.google(), options: { pkce: false } },
    { strategy: openId({ code_challenge_methods_supported: ['S256'] }) },
    { name: 'silent', strategy: openId(), options: { pkce: false } },
    { name: 'own-callback', strategy: openId({}, { callbackURL: `${provider.url}/oidc/return` }) },
    { strategy: standIn({ name: 'saml', _saml: {} }) },
    { strategy: standIn({ name: 'ldapauth' }) },
    { name: 'directory', strategy: standIn({ name: 'ldapauth' }), redirect: false },
    { strategy: standIn({ name: 'twitter', _requestTokenStore: {}, _callbackURL: '/twitter' }) },
    { name: 'posted', strategy: provider.google({ authorizationURL: `${provider.url}/a?response_mode=form_post` }) },
    { strategy: standIn({ name: 'bearer' }) },
  ];
  t = await start({ collections: [users({ strategies })] });
  ann = await t.user({ googleId: SUBJECT });
});
afterAll(() => Promise.all([t.close(), provider.close()]));

test.each(['plain', 'plain-by-option'])('pkce: false sends no challenge, and still checks state: %s', async (name) => {
  const { authorize, finish } = await provider.approve(t, SUBJECT, `/api/users/auth/${name}`);
  expect(authorize.searchParams.has('code_challenge')).toBe(false);
  expect((await finish({ cookie: '' })).code).toBe('PROVIDER_SIGN_IN_FAILED');
  expect(await whoIs(t, tokenOf(await finish()))).toBe(ann.id);
  expect(provider.exchanges.at(-1)).not.toHaveProperty('code_verifier');
});

describe("openid-client's strategy", () => {
  const approve = (name = 'oidc') => provider.approve(t, SUBJECT, `/api/users/auth/${name}`);

  test.each(['oidc', 'silent', 'own-callback'])('signs in with state and PKCE: %s', async (name) => {
    const { authorize, finish } = await approve(name);
    expect(authorize.searchParams.get('code_challenge_method')).toBe('S256');
    expect((await finish({ cookie: '' })).code).toBe('PROVIDER_SIGN_IN_FAILED');
    expect(await whoIs(t, tokenOf(await finish()))).toBe(ann.id);
  });

  test('takes no code at the start, and none of another sign-in', async () => {
    const [mine, theirs] = [await approve('oidc?code=made-up'), await approve()];
    mine.callback.searchParams.set('code', theirs.callback.searchParams.get('code'));
    const reply = await mine.finish({ to: mine.callback.pathname + mine.callback.search });
    expect([errorOf(reply), tokenOf(reply)]).toEqual(['PROVIDER_SIGN_IN_FAILED', undefined]);
  });

  test('gives one session for a callback that is sent five times at once', async () => {
    const { finish } = await approve();
    expect((await times(5, () => finish())).filter(tokenOf)).toHaveLength(1);
  });

  test('says that it cannot do without PKCE', () => {
    expect(t.logs.join()).toContain('"silent" always uses PKCE');
  });
});

test('start-up warns of each strategy that can never start a session, and of no other', () => {
  const named = t.logs.flatMap((line) => /"([\w-]+)" can never start a session/.exec(line)?.[1] ?? []);
  expect(named).toEqual(['saml', 'ldapauth', 'twitter', 'posted']);
});

describeInBrowser("sameSite: 'strict'", () => {
  test('a sign-in that returns from another site lands on the account page', async () => {
    const auth = { cookies: { sameSite: 'strict' }, strategies: [{ strategy: openId() }] };
    const strict = await start({ collections: [users(auth)] });
    onTestFinished(strict.close);
    const { email } = await strict.user({ googleId: SUBJECT });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();

    // To a browser, localhost is another site than 127.0.0.1. The user approves there with a click.
    const consent = createServer((req, res) => {
      res.setHeader('content-type', 'text/html');
      res.end(`<a href="${provider.url}${req.url.replaceAll('&', '&amp;')}">Approve</a>`);
    });
    await once(consent.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void consent.close());
    const started = await page.request.get(`${strict.url}/api/users/auth/oidc`, { maxRedirects: 0 });
    await page.goto(started.headers().location.replace(provider.url, `http://localhost:${consent.address().port}`));
    await page.getByRole('link', { name: 'Approve' }).click();

    await page.waitForURL(/\/admin\//);
    expect(page.url()).toBe(`${strict.url}/admin/account?collection=users`);
    expect(await page.content()).toContain(email);
    expect(await page.context().cookies()).toMatchObject([{ name: 'payload-token', sameSite: 'Strict' }]);
    expect(await page.evaluate('document.referrer')).toBe('');
  });
});
