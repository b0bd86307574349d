import { anyone, hasRole, owner, self, signedIn } from 'nest-collection-auth';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { launchBrowser } from '../support/browser.js';

export const admin = hasRole('admin');
const adminOr = (rule) => (args) => admin(args) || rule(args);

export const Users = {
  slug: 'users',
  auth: { verify: true, useAPIKey: true, totp: true },
  access: { admin, create: anyone, read: adminOr(self), update: adminOr(self), delete: admin, unlock: admin },
  fields: [
    { name: 'firstName', type: 'text', maxLength: 30 },
    {
      name: 'role',
      type: 'select',
      options: ['admin', 'editor', 'author'],
      defaultValue: 'author',
      access: { create: admin, update: admin },
    },
  ],
};

export const Posts = {
  slug: 'posts',
  access: {
    create: signedIn,
    read: adminOr(({ req: { user } }) => {
      const published = { status: { equals: 'published' } };
      return user ? { or: [published, { author: { equals: user.id } }] } : published;
    }),
    update: adminOr(owner('author')),
    delete: admin,
  },
  fields: [
    { name: 'title', type: 'text' },
    { name: 'status', type: 'select', options: ['draft', 'published'] },
    { name: 'author', type: 'relationship', relationTo: 'users' },
    { name: 'reviewNotes', type: 'textarea', access: { read: admin } },
  ],
};

export const Settings = {
  slug: 'settings',
  access: { read: anyone, update: admin },
  fields: [{ name: 'motto', type: 'text' }],
};

export const SITE = { collections: [Users, Posts], globals: [Settings] };

/** Posts a form as a browser on the app's own origin would. */
export const submit = (app, path, values = {}, { token, headers } = {}) =>
  app.send('POST', path, {
    body: new URLSearchParams(values).toString(),
    headers: {
      'content-type': 'application/x-www-form-urlencoded',
      origin: app.url,
      ...(token && { cookie: `payload-token=${token}` }),
      ...headers,
    },
  });

/** Gives `open`, which opens a tab with its own cookies. A test fails if a page breaks its content security policy. */
export function useTabs() {
  let browser;
  const [contexts, violations] = [[], []];
  beforeAll(async () => void (browser = await launchBrowser()), 60_000);
  afterAll(() => browser?.close());
  afterEach(async () => {
    await Promise.all(contexts.splice(0).map((context) => context.close()));
    expect(violations.splice(0)).toEqual([]);
  });
  return async function open(url, { token, ...options } = {}) {
    const context = await browser.newContext(options);
    contexts.push(context);
    if (token) await context.addCookies([{ name: 'payload-token', value: token, url: new URL(url).origin }]);
    const tab = await context.newPage();
    tab.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && violations.push(line.text()));
    await tab.goto(url);
    return tab;
  };
}

/** Clicks a button or link, and waits for the page that it leads to. */
export async function press(tab, name, role = 'button') {
  await Promise.all([tab.waitForEvent('load'), tab.getByRole(role, { name, exact: true }).click()]);
}

/** Fills the inputs, by label, of the form that has the button, and sends it. */
export async function send(tab, button, values) {
  const form = tab.locator('form', { has: tab.getByRole('button', { name: button, exact: true }) });
  for (const [label, value] of Object.entries(values)) await form.getByLabel(label, { exact: true }).fill(value);
  await press(tab, button);
}

export const signIn = (tab, email, password = PASSWORD) => send(tab, 'Sign in', { Email: email, Password: password });

export const heading = (tab) => tab.locator('h1').innerText();
export const notice = (tab) => tab.getByRole('status').innerText();

/** The message that the page ties to the input that has the focus. */
export async function focusedProblem(tab) {
  const input = tab.locator('[aria-invalid]:focus');
  const note = tab.locator(`[id="${await input.getAttribute('aria-describedby')}"]`);
  return [await input.getAttribute('name'), await note.innerText()];
}
