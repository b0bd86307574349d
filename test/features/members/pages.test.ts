import { afterAll, beforeAll, expect, test } from 'vitest';
import { heading, notice, press, send, signIn, submit, useTabs } from '../../pages/site.js';
import { expectAccessible } from '../../support/accessible.js';
import { PASSWORD } from '../../support/app.js';
import { describeInBrowser } from '../../support/browser.js';
import { startTeams } from './support.js';

const NAME = '<i>Red</i> & "Co"';

let t;
beforeAll(async () => void (t = await startTeams()));
afterAll(() => t.close());

describeInBrowser('the pages of members', () => {
  const open = useTabs();

  test('an owner invites, changes and removes someone who signs up from the mail', async () => {
    const [team, other, email] = [await t.team({}, { name: NAME }), await t.team(), t.address()];
    for (const { id } of [team, other]) await t.auth.create({ collection: 'projects', data: { team: id } });
    const owner = await open(`${t.url}/admin/account`, { token: team.owner.token });
    await press(owner, `Members of ${NAME}`, 'link');
    await send(owner, 'Invite', { Email: 'nobody' });
    expect(await owner.locator('.problem').innerText()).toBe('Please enter a valid email address.');
    await send(owner, 'Invite', { Email: email });
    expect([await heading(owner), await notice(owner)]).toEqual([NAME, 'The invitation is on its way.']);

    const guest = await open((await t.mail.next(email)).link);
    const teamsSeen = async () =>
      (await (await guest.request.get(`${t.url}/api/projects?depth=0`)).json()).docs.map((doc) => doc.team);
    expect([await heading(guest), await guest.getByLabel('Role').count()]).toEqual([`Join ${NAME}`, 0]);
    await expectAccessible(guest, 'invitation');
    await send(guest, 'Create account and accept', { Password: PASSWORD });
    expect([await notice(guest), await teamsSeen()]).toEqual(['The invitation is accepted.', [team.id]]);

    await team.invite(t.address());
    await owner.reload();
    await owner.getByLabel(`Role of ${email}`).selectOption('admin');
    await press(owner, `Change the role of ${email}`);
    expect(await team.roles()).toEqual(['owner', 'admin']);
    await expectAccessible(owner, 'members');
    await press(owner, `Remove ${email}`, 'link');
    await press(owner, 'Remove');
    expect([await notice(owner), await teamsSeen()]).toEqual(['The member is removed.', []]);
    await press(owner, 'Leave', 'link');
    await press(owner, 'Leave');
    expect(await owner.getByRole('alert').innerText()).toContain(`${NAME} would have no owner`);
  });

  test('a user with an account signs in on the way, though someone else was', async () => {
    const [team, ann] = [await t.team(), await t.user()];
    const tab = await open(`${t.url}/admin/invitation/${await team.invite(ann.email)}`, { token: team.owner.token });
    await press(tab, 'Sign in to accept', 'link');
    await signIn(tab, ann.email);
    await press(tab, 'Accept');
    expect(await team.roles()).toEqual(['owner', 'member']);
  });
});

test('the forms hold to the same rules as REST', async () => {
  const team = await t.team({ ann: 'member', bob: 'admin' });
  const query = `?of=teams&id=${team.id}`;
  const view = ({ token }, path = `members${query}`) =>
    t.send('GET', `/admin/${path}`, { headers: { cookie: `payload-token=${token}` } });
  const post = async ({ token }, path, values) => (await submit(t, `/admin/members/${path}`, values, { token })).status;
  await team.invite('waiting@example.test');
  expect((await view(team.ann)).text).not.toMatch(/waiting@|members\/(invite|role)/);
  expect((await view(team.bob)).text).not.toContain('value="owner"');
  expect((await view(await t.person())).status).toBe(404);
  for (const [path, status] of [
    ['members', 404],
    ['members?of=users&id=1', 404],
    ['members?of=teams&id=x', 400],
    ['invitation/x', 403],
  ])
    expect((await view(team.ann, path)).status).toBe(status);
  expect(await post(team.ann, `invite${query}`, { email: t.address(), role: 'member' })).toBe(403);
  expect(await post(team.bob, `role${query}`, { user: team.ann.id, role: 'owner' })).toBe(403);
  expect(await post(team.ann, `remove${query}&user=${team.bob.id}`)).toBe(403);
  const [{ id: invitation }] = (await t.members.listInvitations({ collection: 'teams', id: team.id })).docs;
  expect(await post(team.bob, `revoke${query}`, { invitation })).toBe(303);
  expect(await post(team.ann, `remove${query}&user=${team.ann.id}`)).toBe(303);
  expect([await team.roles(), (await view(team.bob)).text.includes('waiting@')]).toEqual([['owner', 'admin'], false]);
});

test("the console shows a user's memberships, and leads an admin to manage them", async () => {
  const [team, admin] = [await t.team({}, { name: 'Blue' }), await t.person({ role: 'admin' })];
  const view = async (path) =>
    (await t.send('GET', path, { headers: { cookie: `payload-token=${admin.token}` } })).text;
  const [, href] = /<strong>Blue<.*?Owner.*?href="(.*?)"/s.exec(await view(`/admin/console/users/${team.owner.id}`));
  expect(await view(href.replaceAll('&amp;', '&'))).toContain(`Role of ${team.owner.email}`);
});
