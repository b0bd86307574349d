import { OAuth2Server } from 'oauth2-mock-server';
import { TOTP } from 'otpauth';
import { Strategy as GoogleStrategy } from 'passport-google-oauth20';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { describeInBrowser } from '../support/browser.js';
import { focusedProblem, heading, notice, press, send, signIn, Users, useTabs } from './site.js';

const NEW_PASSWORD = 'another long passphrase';

describeInBrowser('signing up and in', () => {
  const open = useTabs();
  const provider = new OAuth2Server();
  let app;
  let providerUser;

  beforeAll(async () => {
    await provider.issuer.keys.generate('RS256');
    await provider.start(0, '127.0.0.1');
    const url = `http://127.0.0.1:${provider.address().port}`;
    const urls = { authorizationURL: `${url}/authorize`, tokenURL: `${url}/token`, userProfileURL: `${url}/userinfo` };
    const strategy = new GoogleStrategy(
      { clientID: 'id', clientSecret: 'made-up', ...urls },
      (_a, _r, _profile, done) => done(null, providerUser),
    );
    app = await startApp({ collections: [{ ...Users, auth: { ...Users.auth, strategies: [{ strategy }] } }] });
    await app.user();
  });
  afterAll(() => Promise.all([app?.close(), provider.stop()]));

  async function userWithTotp(data) {
    const user = await app.user(data);
    const { secret } = (await app.post('/api/users/totp/enroll', { currentPassword: PASSWORD }, user.token)).body;
    const { body } = await app.post('/api/users/totp/confirm', { code: new TOTP({ secret }).generate() }, user.token);
    return { ...user, recoveryCodes: body.recoveryCodes };
  }

  it('takes a newcomer from sign-up through the mailed link to the account page, and out again', async () => {
    const email = 'newcomer@example.test';
    const tab = await open(`${app.url}/admin`);
    await press(tab, 'Create an account', 'link');
    expect(await tab.getByLabel('Role').count()).toBe(0);
    await send(tab, 'Create account', { Email: email, Password: 'password', 'First Name (optional)': 'Ada' });
    expect(await focusedProblem(tab)).toEqual(['password', 'This password is too common. Choose another.']);
    expect(await tab.getByLabel('Password').inputValue()).toBe('');
    await send(tab, 'Create account', { Password: PASSWORD });
    expect(await notice(tab)).toContain('Follow the link');

    const first = await app.mail.next(email);
    await signIn(tab, email);
    expect(await tab.getByRole('alert').innerText()).toContain('verify your email');
    await press(tab, 'Send a new verification link', 'link');
    await send(tab, 'Send the link', { Email: email });
    await tab.goto(first.link);
    expect(await heading(tab)).toBe('This link no longer works');
    await tab.goto((await app.mail.next(email)).link);
    await press(tab, 'Verify my email');
    await signIn(tab, email);
    expect(await heading(tab)).toBe('Your account');
    expect(await app.sql('select first_name, role from users where email = $1', [email])).toEqual([
      { first_name: 'Ada', role: 'author' },
    ]);

    await press(tab, 'Sign out');
    expect(await notice(tab)).toBe('You are signed out.');
    await tab.goto(`${app.url}/admin/account`);
    expect(await heading(tab)).toBe('Sign in');
  });

  it('signs in by keyboard alone, and stays on localhost when serverURL says 127.0.0.1', async () => {
    const { email } = await app.user();
    const origin = app.url.replace('127.0.0.1', 'localhost');
    const tab = await open(`${origin}/admin/login`);
    for (const text of ['', email, PASSWORD]) {
      await tab.keyboard.press('Tab');
      await tab.keyboard.type(text);
    }
    await Promise.all([tab.waitForEvent('load'), tab.keyboard.press('Enter')]);
    expect(tab.url()).toBe(`${origin}/admin/account`);
  });

  it('resets a forgotten password, and a refused password leaves the link usable', async () => {
    const { email } = await app.user();
    const tab = await open(`${app.url}/admin/login`);
    await press(tab, 'Forgot your password?', 'link');
    await send(tab, 'Send the link', { Email: email });
    const { link } = await app.mail.next(email);
    await tab.goto(link);
    await send(tab, 'Set password', { 'New password': 'short' });
    expect(await focusedProblem(tab)).toEqual(['password', 'The password must have at least 8 characters.']);
    await send(tab, 'Set password', { 'New password': NEW_PASSWORD });
    expect(await heading(tab)).toBe('Your account');
    expect((await app.post('/api/users/login', { email, password: NEW_PASSWORD })).status).toBe(200);
    await tab.goto(link);
    await press(tab, 'Get a new link', 'link');
    expect(await heading(tab)).toBe('Forgot your password?');
  });

  it('asks for the second factor after the password', async () => {
    const { email, recoveryCodes } = await userWithTotp();
    const tab = await open(`${app.url}/admin/login`);
    await signIn(tab, email);
    expect(await tab.content()).not.toContain(PASSWORD);
    await send(tab, 'Sign in', { Code: 'wrong' });
    expect(await focusedProblem(tab)).toEqual(['code', 'The code is incorrect or was already used.']);
    await send(tab, 'Sign in', { Code: recoveryCodes[0] });
    expect(await heading(tab)).toBe('Your account');
  });

  it('returns to the explorer after a sign-in that began there, also past a wrong password and a code', async () => {
    const { email, recoveryCodes } = await userWithTotp({ role: 'admin' });
    const tab = await open(`${app.url}/admin/access`);
    await signIn(tab, email, 'not this one');
    await signIn(tab, email);
    await send(tab, 'Sign in', { Code: recoveryCodes[0] });
    expect(await heading(tab)).toBe('Access explorer');
  });

  it('lets a user with no password sign in with a provider and set one', async () => {
    const email = 'passwordless@example.test';
    providerUser = await app.auth.create({ collection: 'users', data: { email, _verified: true } });
    const tab = await open(`${app.url}/admin/login`);
    await press(tab, 'Continue with Google', 'link');
    expect(await heading(tab)).toBe('Your account');
    expect(await tab.getByLabel('Current password').count()).toBe(0);
    await send(tab, 'Set password', { 'New password': NEW_PASSWORD });
    expect((await app.post('/api/users/login', { email, password: NEW_PASSWORD })).status).toBe(200);
  });

  it("leads an admin on to the page that they asked for after a strategy's provider", async () => {
    providerUser = (await app.user({ role: 'admin' })).user;
    const tab = await open(`${app.url}/admin/access`);
    await press(tab, 'Continue with Google', 'link');
    expect(await heading(tab)).toBe('Access explorer');
  });

  it('asks for the second factor after a provider, and says when the provider fails', async () => {
    providerUser = false;
    const tab = await open(`${app.url}/admin/login`);
    await press(tab, 'Continue with Google', 'link');
    expect(await tab.getByRole('alert').innerText()).toContain('The sign-in with the provider failed');
    const { user, recoveryCodes } = await userWithTotp();
    providerUser = user;
    await press(tab, 'Continue with Google', 'link');
    await send(tab, 'Sign in', { Code: recoveryCodes[0] });
    expect(await heading(tab)).toBe('Your account');
  });
});
