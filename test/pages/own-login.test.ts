import { Controller, Get } from '@nestjs/common';
import { TOTP } from 'otpauth';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { ageProof } from '../accounts/sign-in/support.js';
import { start } from '../credentials/support.js';
import { mailedCode } from '../features/email-code/support.js';
import { startMock } from '../features/providers/mock.js';
import { someone } from '../features/providers/support.js';
import { expectAccessible } from '../support/accessible.js';
import { PASSWORD } from '../support/app.js';
import { describeInBrowser } from '../support/browser.js';
import { heading, press, send, signIn, SITE, useTabs, Users } from './site.js';

@Controller('orders')
class OrdersController {
  @Get()
  list() {
    return 'orders';
  }
}

describeInBrowser('the pages as an app’s own login', () => {
  const open = useTabs();
  const BEGAN = '/orders?tab=open&page=2';
  let app, provider, site;

  beforeAll(async () => {
    provider = await startMock('oidc');
    const auth = {
      ...Users.auth,
      providers: [{ ...provider.config, label: 'Acme', signUp: true }],
      passkeys: true,
      emailCode: { signUp: true },
      requireSecondFactor: ({ user }) => user.role === 'editor',
    };
    const collections = [{ ...Users, auth }, ...SITE.collections.slice(1), { slug: 'staff', auth: true }];
    // Browsers take no passkey on an IP address.
    app = await start({ ...SITE, collections, hostname: 'localhost', host: { controllers: [OrdersController] } });
    site = app.url.replace('127.0.0.1', 'localhost');
    await app.user();
  });
  afterAll(() => Promise.all([app?.close(), provider?.close()]));

  const begin = (page, options?) => open(`${site}/admin/${page}?${new URLSearchParams({ returnTo: BEGAN })}`, options);
  const expectBack = (tab) => expect(tab.url()).toBe(site + BEGAN);

  it('brings a newcomer back through sign-up, the mailed link and a wrong password', async () => {
    const [tab, email] = [await begin('login'), 'newcomer@example.test'];
    await press(tab, 'Create an account', 'link');
    await send(tab, 'Create account', { Email: email, Password: 'short' });
    await expectAccessible(tab);
    await send(tab, 'Create account', { Password: PASSWORD });
    await tab.goto((await app.mail.next(email)).link);
    await expectAccessible(tab);
    await press(tab, 'Verify my email');
    await signIn(tab, email, 'not this one');
    await expectAccessible(tab);
    await signIn(tab, email);
    expectBack(tab);
  });

  it('brings a user back through a reset', async () => {
    const [tab, { email }] = [await begin('login'), await app.user()];
    await press(tab, 'Forgot your password?', 'link');
    await expectAccessible(tab);
    await send(tab, 'Send the link', { Email: email });
    const { link } = await app.mail.next(email);
    await tab.goto(link);
    await expectAccessible(tab);
    await send(tab, 'Set password', { 'New password': 'another long passphrase' });
    expectBack(tab);
    await tab.goto(link);
    await expectAccessible(tab);
  });

  it('brings a user back through a required enrolment, with no second password, and then through the code', async () => {
    const [tab, { email }] = [await begin('login'), await app.user({ role: 'editor' })];
    await signIn(tab, email);
    await expectAccessible(tab);
    await press(tab, 'Set up two-step sign-in');
    await expectAccessible(tab);
    await send(tab, 'Turn on', { Code: new TOTP({ secret: await tab.innerText('.secret') }).generate() });
    await expectAccessible(tab);
    const [code] = await tab.getByRole('listitem').allInnerTexts();
    await press(tab, 'I have saved them', 'link');
    expectBack(tab);

    const next = await begin('login');
    await signIn(next, email);
    await send(next, 'Sign in', { Code: 'wrong' });
    await expectAccessible(next);
    await send(next, 'Sign in', { Code: code });
    expectBack(next);
  });

  it('brings a user back from a step-up, and asks for proof again only after five minutes', async () => {
    const { token, id } = await app.user();
    const tab = await begin('confirm', { token });
    await expectAccessible(tab);
    await send(tab, 'Confirm', { 'Current password': PASSWORD });
    expectBack(tab);
    await tab.goto(`${site}/admin/account`);
    await send(tab, 'Create key', { 'Key name': 'first' });
    expect(await tab.locator('.secret').count()).toBe(1);
    await expectAccessible(tab);
    await press(tab, 'Done', 'link');
    await expectAccessible(tab);
    await ageProof(app, id, 301);
    await send(tab, 'Create key', { 'Key name': 'second' });
    expect(await heading(tab)).toBe('Confirm that it is you');
  });

  it('brings a newcomer back with a mailed code, which then confirms a waiting form', async () => {
    const [tab, email] = [await begin('sign-up'), 'by-code@example.test'];
    await press(tab, 'Email me a code', 'link');
    await expectAccessible(tab);
    await send(tab, 'Email me a code', { Email: email });
    await send(tab, 'Sign in', { 'Email code': 'wrong' });
    await expectAccessible(tab);
    await send(tab, 'Sign in', { 'Email code': (await mailedCode(app, email)).emailCode });
    expectBack(tab);

    await ageProof(app, (await app.auth.find({ collection: 'users', sort: '-id' })).docs[0].id, 301);
    await tab.goto(`${site}/admin/account`);
    await send(tab, 'Set password', { 'New password': PASSWORD });
    await press(tab, 'Email me a code');
    await expectAccessible(tab, 'Confirm by email');
    await send(tab, 'Confirm with the code', { 'Email code': (await mailedCode(app, email)).emailCode });
    expect((await app.post('/api/users/login', { email, password: PASSWORD })).status).toBe(200);
  });

  it('brings a user back by the mailed link, which in another browser asks for the code', async () => {
    const [tab, { email }] = [await begin('login/email'), await app.user()];
    await send(tab, 'Email me a code', { Email: email });
    const { link } = await mailedCode(app, email);
    const elsewhere = await open(link);
    await expectAccessible(elsewhere);
    await tab.goto(link);
    await expectAccessible(tab);
    await press(tab, 'Sign in');
    expectBack(tab);
    await app.post('/api/users/email-code', { email });
    await send(elsewhere, 'Sign in', { Email: email, 'Email code': (await mailedCode(app, email)).emailCode });
    expect(await heading(elsewhere)).toBe('Your account');
  });

  it('brings one user back by a provider, by the passkey that they add, and by a mailed code', async () => {
    const login = `${site}/admin/login?${new URLSearchParams({ returnTo: BEGAN })}`;
    const tab = await open(`${site}/admin/forgot`);
    const device = await tab.context().newCDPSession(tab);
    await device.send('WebAuthn.enable');
    const traits = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
    await device.send('WebAuthn.addVirtualAuthenticator', {
      options: { protocol: 'ctap2', transport: 'internal', ...traits },
    });
    // The virtual device would answer autofill before any button is pressed.
    await tab.addInitScript(() => void (PublicKeyCredential.isConditionalMediationAvailable = async () => false));
    const { email } = (provider.person = someone());
    async function expectBackAndSignOut(onAccountPage?) {
      await tab.waitForURL(site + BEGAN);
      await tab.goto(`${site}/admin/account`);
      expect(await tab.innerText('.viewer span')).toBe(email);
      await onAccountPage?.();
      await press(tab, 'Sign out');
      await tab.goto(login);
    }

    await tab.goto(login);
    await press(tab, 'Continue with Acme', 'link');
    await expectBackAndSignOut(async () => {
      await press(tab, 'Add a passkey');
      await send(tab, 'Create passkey', { 'Passkey name': 'Laptop' });
      await expectAccessible(tab, 'An account with every way in');
    });
    await press(tab, 'Sign in with a passkey');
    await expectBackAndSignOut();
    await press(tab, 'Email me a code', 'link');
    await send(tab, 'Email me a code', { Email: email });
    await send(tab, 'Sign in', { 'Email code': (await mailedCode(app, email)).emailCode });
    await expectBackAndSignOut();
  });

  it('tells a user with no proof at hand to sign in again', async () => {
    const { id } = await app.auth.create({ collection: 'staff', data: { email: 'again@example.test' } });
    const tab = await begin('confirm', await app.auth.createSession({ collection: 'staff', id }));
    expect(await tab.getByRole('link', { name: 'Sign in again' }).count()).toBe(1);
    await expectAccessible(tab);
  });

  it('passes axe-core on the remaining pages', async () => {
    const tab = await begin('logout', { token: (await app.user({ role: 'admin' })).token });
    await expectAccessible(tab);
    for (const path of [
      'access?on=posts&operation=read',
      'resend-verification',
      'first-user',
      'first-user?collection=staff',
    ]) {
      await tab.goto(`${site}/admin/${path}`);
      await expectAccessible(tab);
    }
  });
});
