import { afterAll, beforeAll, expect, it } from 'vitest';
import { startApp } from '../../support/app.js';
import { describeInBrowser } from '../../support/browser.js';
import { admin, Posts, press, send, Settings, Users, useTabs } from '../../pages/site.js';

let filter;
const Orders = {
  slug: 'orders',
  access: { read: () => filter },
  fields: [
    { name: 'note', type: 'text' },
    { name: 'total', type: 'number' },
    { name: 'due', type: 'date' },
    { name: 'tags', type: 'text', hasMany: true },
    { name: 'buyer', type: 'relationship', relationTo: 'users' },
  ],
};
const Staff = { slug: 'staff', auth: true, access: { admin }, fields: [] };

let app, boss, author;
beforeAll(async () => {
  app = await startApp({ collections: [Users, Staff, Posts, Orders], globals: [Settings] });
  boss = await app.user({ role: 'admin' });
  author = await app.user({ email: 'ada@example.test' });
});
afterAll(() => app?.close());

const explore = (query, token = boss.token) => app.get(`/admin/access?${new URLSearchParams(query)}`, token);

it('is for admins only', async () => {
  const refused = await explore({ user: `users:${boss.id}` }, author.token);
  expect(refused.status).toBe(403);
  expect(refused.text).not.toContain(boss.email);
  expect(refused.text).toContain('Sign out');
  expect((await app.get('/admin/account', author.token)).text).not.toContain('Access explorer');
  expect((await app.get('/admin/access')).headers.get('location')).toBe('/admin/login?collection=users&next=access');
});

it('names only those users whom the admin may read', async () => {
  const { id, email } = await app.user({}, 'staff');
  const { status, text } = await explore({ user: `staff:${id}` });
  expect(status).toBe(200);
  expect(text).toContain(`What Staff #${id} may do`);
  expect(text).not.toContain(email);
});

it('finds a user by id', async () => {
  const { text } = await explore({ user: 'visitor', q: String(author.id) });
  expect(text).toContain(author.email);
});

it.each([
  [{ user: 'users:999' }, 404],
  [{ user: 'users:x' }, 400],
  [{ user: 'posts:1' }, 400],
  [{ on: 'nothing', operation: 'read' }, 404],
  [{ on: 'settings', operation: 'delete' }, 400],
  [{ on: 'settings', operation: 'read' }, 200],
  [{ on: 'posts', operation: 'read', id: '999' }, 200],
  [{ q: '%_\\' }, 200],
  [{ q: '\0' }, 400],
])('answers %j with %i', async (query, status) => {
  expect((await explore(query)).status).toBe(status);
});

it.each([
  [{ total: { greater_than: 5, less_than_equal: 9 } }, 'Total is more than 5 and Total is at most 9'],
  [{ due: { less_than: '2030-01-01' } }, 'Due is before “2030-01-01”'],
  [{ tags: { in: ['a', 'b'] } }, 'Tags includes one of “a”, “b”'],
  [{ 'buyer.role': { not_equals: 'admin' } }, 'Buyer › Role is not “admin”'],
  [{ buyer: { equals: 77 } }, 'Buyer is #77'],
  [{ note: { equals: '<i>' } }, 'Note is “&lt;i&gt;”'],
  [{ note: { equals: undefined } }, 'nothing matches (Note is compared with a missing value)'],
  [{ or: [] }, 'nothing matches'],
  [
    { note: { exists: false }, or: [{ total: { equals: 1 } }, { total: { equals: 2 } }] },
    'Note is not set and (Total is 1 or Total is 2)',
  ],
])('puts the filter %j into words', async (where, words) => {
  filter = where;
  expect((await explore({})).text).toContain(`<p>${words}</p>`);
});

describeInBrowser('the access explorer', () => {
  const open = useTabs();
  async function cells(tab, table, title) {
    const row = tab.getByRole('table', { name: table }).locator('tr', { has: tab.locator('th', { hasText: title }) });
    return (await row.locator('td').allInnerTexts()).map((text) => text.replace(/\s+/g, ' '));
  }

  it("shows a found user's and a visitor's permissions and field rules", async () => {
    const tab = await open(`${app.url}/admin`, { token: boss.token });
    await send(tab, 'Search', { 'Email or id': 'ADA@' });
    await press(tab, /^ada@example.test/, 'link');
    expect(await cells(tab, 'Permissions', 'Posts')).toEqual([
      'Allowed',
      'Only where Status is “published” or Author is this user',
      'Only where Author is this user',
      'Denied',
      '',
    ]);
    expect(await cells(tab, 'Permissions', 'Users')).toContain('Only where it is their own record');
    expect(await cells(tab, 'Field rules', 'Role')).toEqual(['Withheld', 'Allowed', 'Withheld']);
    await press(tab, /^A visitor/, 'link');
    expect(await cells(tab, 'Permissions', 'Settings')).toEqual(['', 'Allowed', 'Denied', '', '']);
  });

  it('explains one document as the REST route then treats it', async () => {
    const tab = await open(`${app.url}/admin/access?user=users:${author.id}`, { token: boss.token });
    for (const { id: writer } of [boss, author]) {
      const { id } = await app.auth.create({ collection: 'posts', data: { status: 'draft', author: writer } });
      await tab.getByLabel('Collection or global').selectOption('Posts');
      await send(tab, 'Explain', { 'Document id': String(id) });
      const { status } = await app.get(`/api/posts/${id}`, author.token);
      expect(await tab.innerText('h3')).toBe(`Read Post #${id} ${status === 200 ? 'Allowed' : 'Denied'}`);
    }
    expect(await tab.getByRole('status').innerText()).toContain('Fields withheld: Review Notes.');
    await send(tab, 'Explain', { 'Document id': 'x' });
    expect(await tab.getByLabel('Document id').getAttribute('aria-invalid')).toBe('true');
  });
});
