import { TOTP } from 'otpauth';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { describeInBrowser } from '../support/browser.js';
import { focusedProblem, heading, notice, press, send, SITE, useTabs } from './site.js';

describeInBrowser('the account page', () => {
  const open = useTabs();
  const proof = { 'Current password': PASSWORD };
  let app;

  // Line ends and a closing tag are where a browser's reading of the styles could differ from what was hashed.
  const css = ':root {\r\n --accent: rgb(1, 2, 3) }\r\n/* </style> */';
  beforeAll(async () => void (app = await startApp({ ...SITE, pages: { title: 'Acme & Co', css } })));
  afterAll(() => app?.close());

  async function visit(data, options) {
    const user = await app.user(data);
    return { ...user, tab: await open(`${app.url}/admin/account`, { token: user.token, ...options }) };
  }
  const login = (email, password = PASSWORD) => app.post('/api/users/login', { email, password });
  const isSignedIn = async (token) => (await app.get('/api/users/me', token)).body.user !== null;

  it('changes the password, asking for the current one once', async () => {
    const { tab, email } = await visit();
    const next = { 'New password': 'another long passphrase' };
    expect(await tab.locator('[type=password]').count()).toBe(1);
    await send(tab, 'Change password', next);
    expect(await tab.content()).not.toContain(next['New password']);
    await send(tab, 'Confirm', { 'Current password': 'not this one' });
    expect(await focusedProblem(tab)).toEqual(['currentPassword', 'The current password is incorrect.']);
    expect(await tab.locator('.problem, .alert').count()).toBe(1);
    await send(tab, 'Confirm', proof);
    expect(await notice(tab)).toContain('Your password is changed');
    expect((await login(email, next['New password'])).status).toBe(200);
  });

  it('changes the email once its link is used', async () => {
    const { tab } = await visit();
    await send(tab, 'Change email', { 'New email': 'moved@example.test' });
    await send(tab, 'Confirm', proof);
    expect(await tab.innerText('main')).toContain('moved@example.test is waiting to be verified');
    await tab.goto((await app.mail.next('moved@example.test')).link);
    await press(tab, 'Verify my email');
    expect(await tab.innerText('main')).toContain('Your address is moved@example.test.');
  });

  it('ends one other session, and then all', async () => {
    const { tab, email, token } = await visit();
    const headers = { 'user-agent': 'Mozilla/5.0 (Windows NT 10.0; rv:130.0) Gecko/20100101 Firefox/130.0' };
    const firefox = await app.send('POST', '/api/users/login', { body: { email, password: PASSWORD }, headers });
    const third = (await login(email)).body.token;
    await tab.reload();
    await press(tab, 'End the session of Firefox on Windows');
    expect([await isSignedIn(firefox.body.token), await isSignedIn(third)]).toEqual([false, true]);
    await press(tab, 'Sign out everywhere');
    expect([await isSignedIn(token), await isSignedIn(third)]).toEqual([false, false]);
  });

  it('shows a new API key once, holds it to its scopes, and revokes it', async () => {
    const { tab } = await visit();
    const name = '<b>"nightly"</b> job';
    const scope = tab.getByRole('group', { name: 'Posts' }).getByLabel('read');
    await scope.check();
    await send(tab, 'Create key', { 'Key name': name, 'Expires on (optional)': '2001-01-01' });
    expect((await focusedProblem(tab))[0]).toBe('expiresAt');
    expect([await scope.isChecked(), await tab.getByLabel('Key name').inputValue()]).toEqual([true, name]);
    await send(tab, 'Create key', { 'Expires on (optional)': '2999-01-01' });
    await send(tab, 'Confirm', proof);
    const key = await tab.innerText('.secret');
    const headers = { authorization: `users API-Key ${key}` };
    expect((await app.send('GET', '/api/posts', { headers })).status).toBe(200);
    expect((await app.send('POST', '/api/posts', { headers, body: {} })).status).toBe(403);

    await press(tab, 'Done', 'link');
    expect(await tab.content()).not.toContain(key);
    expect(await tab.innerText('main')).toContain(`${name} posts:read`);
    await press(tab, `Revoke ${name}`);
    expect((await app.send('GET', '/api/users/me', { headers })).body.user).toBeNull();
  });

  it('turns the second factor on, keeping the QR code after a wrong code, and off', async () => {
    const { tab, email } = await visit();
    await press(tab, 'Set up two-step sign-in');
    await send(tab, 'Confirm', proof);
    const picture = tab.getByRole('img', { name: 'QR code' }).locator('svg');
    const [secret, drawn] = [await tab.innerText('.secret'), await picture.innerHTML()];
    await send(tab, 'Turn on', { Code: 'wrong' });
    expect((await focusedProblem(tab))[0]).toBe('code');
    expect(await picture.innerHTML()).toBe(drawn);
    await send(tab, 'Turn on', { Code: new TOTP({ secret }).generate() });
    const codes = await tab.getByRole('listitem').allInnerTexts();
    expect(codes).toHaveLength(10);
    expect((await login(email)).code).toBe('TOTP_REQUIRED');
    expect((await app.post('/api/users/login', { email, password: PASSWORD, code: codes[9] })).status).toBe(200);
    await press(tab, 'I have saved them', 'link');
    await press(tab, 'Turn off two-step sign-in');
    expect((await login(email)).status).toBe(200);
  });

  it.each(['light', 'dark'])("takes the host's title and colours in the %s scheme", async (colorScheme) => {
    const { tab } = await visit({}, { colorScheme });
    expect(await tab.title()).toBe('Your account · Acme & Co');
    const colour = await tab
      .locator('.primary')
      .first()
      .evaluate((button) => getComputedStyle(button).backgroundColor);
    expect(colour).toBe('rgb(1, 2, 3)');
  });

  it('fits a phone, labels every input and loads nothing else, on every page', async () => {
    const email = `${'long'.repeat(15)}@example.test`;
    const { tab } = await visit({ role: 'admin', email }, { viewport: { width: 320, height: 640 } });
    const loaded = [];
    tab.on('request', (request) => request.isNavigationRequest() || loaded.push(request.url()));
    for (const path of ['account', 'access?on=posts&operation=read', 'login', 'sign-up', 'forgot', 'logout']) {
      await tab.goto(`${app.url}/admin/${path}`);
      expect(await heading(tab)).not.toMatch(/^Not|did not work/);
      const faults = await tab.evaluate(() => ({
        overflow: document.documentElement.scrollWidth - innerWidth,
        unlabelled: [...document.querySelectorAll('input, select, textarea')]
          .filter((input) => input.checkVisibility() && input.labels.length === 0)
          .map((input) => input.name),
      }));
      expect(faults, path).toEqual({ overflow: 0, unlabelled: [] });
    }
    expect(loaded).toEqual([]);
  });
});
