import { anyone, memberOf, provedWithin, signedIn, signedInTo } from 'nest-collection-auth';
import {
  Column,
  DataSource,
  DeleteDateColumn,
  Entity,
  Index,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Leftovers } from '../../../src/features/members/leftovers.js';
import { importInto } from '../../fixtures/import/in-process.js';
import { PASSWORD, startApp } from '../../support/app.js';
import { startTeams, Teams, Users } from './support.js';

@Entity()
class Org {
  @PrimaryColumn('text') id!: string;
  @DeleteDateColumn() deletedAt!: Date;
}
@Entity()
class Report {
  @PrimaryGeneratedColumn() id!: number;
  @Column('text', { unique: true, nullable: true }) code!: string;
  @Index() @ManyToOne('Org', { createForeignKeyConstraints: false }) org!: object;
}

const only = (...roles) => ({ of: 'users', roles });
const setup = {
  typeorm: { entities: [Org, Report], synchronize: true },
  rateLimit: { mailByAddress: { max: 1000 }, passwordByAddress: { max: 1000 } },
  collections: [
    { slug: 'staff', auth: true, access: { admin: provedWithin(600) } },
    { slug: 'orgs', entity: Org, rest: true, members: only('boss', 'hand'), access: { read: memberOf('id') } },
    { slug: 'reports', entity: Report, members: only('editor'), access: { read: memberOf('org') } },
    {
      slug: 'clubs',
      idType: 'uuid',
      access: { create: signedIn, update: signedInTo('staff') },
      members: {
        ...only('chair'),
        invitation: {
          expiration: 60,
          generateEmailSubject: ({ doc, role, req }) => `${req.user.id} wants a ${role} for ${doc.id}`,
          generateEmailHTML: ({ token }) => `<p>https://app.example.test/join/${token}</p>`,
        },
      },
    },
  ],
};

let t, second, dataSource;
beforeAll(async () => {
  t = await startTeams(setup);
  second = await startTeams({
    ...setup,
    databaseUrl: t.databaseUrl,
    email: { transport: t.mail.url, from: 'a@b.test' },
  });
  dataSource = t.app.get(DataSource);
}, 60_000);
afterAll(() => Promise.all([t?.close(), second?.close()]));

const outcome = ({ status, code }) => code ?? status;
const outcomes = async (requests) => (await Promise.all(requests)).map(outcome).sort();
const either = (n) => (n % 2 ? t : second);
const accept = (token, who, data = {}, app = t) =>
  app.post('/api/teams/invitations/accept', { token, ...data }, who?.token);
const idsOf = async (collection, { user }, rest = {}) =>
  (await t.auth.find({ collection, user, sort: 'id', depth: 0, ...rest })).docs.map(({ id }) => id);
const rowsAbout = async (column, id, collection = 'teams') =>
  t.sql(
    `select role from nca_members where doc_collection = $2 and ${column} = $1
     union all select role from nca_invitations where doc_collection = $2 and ${column} = $1`,
    [String(id), collection],
  );
async function taskIn(team, data = {}) {
  const project = await t.auth.create({ collection: 'projects', data: { team: team.id } });
  return t.auth.create({ collection: 'tasks', data: { project: project.id, ...data }, depth: 0 });
}

describe('memberOf', () => {
  test('each request names its team and reads the membership then', async () => {
    const [red, blue, other] = [await t.team({ ann: 'member' }), await t.team(), await t.team()];
    const { ann } = red;
    await t.members.add({ collection: 'teams', id: blue.id, userId: ann.id, role: 'admin' });
    const [inRed, inBlue, inOther] = [await taskIn(red), await taskIn(blue), await taskIn(other)];
    const edit = ({ id }) => t.patch(`/api/tasks/${id}`, { title: 'x' }, ann.token).then(outcome);
    expect(await idsOf('tasks', ann)).toEqual([inRed.id, inBlue.id]);
    expect([await edit(inRed), await edit(inBlue), await edit(inOther)]).toEqual(['FORBIDDEN', 200, 'FORBIDDEN']);
    expect((await t.get('/api/teams/memberships', ann.token)).body.docs).toEqual([
      { id: red.id, role: 'member' },
      { id: blue.id, role: 'admin' },
    ]);
    expect(await idsOf('teams', ann, { where: { id: { member_of: 'admin' } } })).toEqual([blue.id]);
    await t.delete(`${blue.path}/members/${ann.id}`, blue.owner.token);
    expect((await second.get('/api/tasks?depth=0', ann.token)).body).toMatchObject({ docs: [inRed], totalDocs: 1 });
    expect(outcome(await t.get(`/api/tasks/${inBlue.id}`, ann.token))).toBe('NOT_FOUND');
  });

  test("nothing is made in, or moved to, another's team", async () => {
    const [own, other] = [await t.team(), await t.team()];
    const { token } = own.owner;
    const { doc } = (await t.post('/api/projects', { team: own.id }, token)).body;
    expect(
      await outcomes([
        t.post('/api/projects', { team: other.id }, token),
        t.post('/api/projects', {}, token),
        t.patch(`/api/projects/${doc.id}`, { team: other.id }, token),
      ]),
    ).toEqual(Array(3).fill('FORBIDDEN'));
  });

  test('it guards a field row by row, and shows in the tree', async () => {
    const [own, other] = [await t.team({}, { billing: 'own' }), await t.team({}, { billing: 'other' })];
    const { id: userId, token } = own.owner;
    await t.members.add({ collection: 'teams', id: other.id, userId, role: 'admin' });
    await t.patch(other.path, { billing: 'changed' }, token);
    expect((await t.get('/api/teams?sort=id', token)).body.docs.map(({ billing }) => billing)).toEqual([
      'own',
      undefined,
    ]);
    expect((await t.get(other.path, other.owner.token)).body.billing).toBe('other');
    expect(outcome(await t.get('/api/teams?where[billing][equals]=other', token))).toBe('INVALID_QUERY');
    const { tasks } = (await t.get('/api/access', token)).body.collections;
    expect(tasks.read).toEqual({ permission: true, where: { 'project.team': { member_of: 'member' } } });
  });

  test('a user of another collection with the same id is no member', async () => {
    const team = await t.team();
    await taskIn(team);
    const user = { id: team.owner.id, collection: 'staff' };
    await expect(idsOf('tasks', { user })).rejects.toMatchObject({ code: 'FORBIDDEN' });
    await expect(t.members.list({ collection: 'teams', id: team.id, user })).rejects.toMatchObject({
      code: 'NOT_FOUND',
    });
    expect(await t.members.memberships({ collection: 'teams', user })).toEqual({ docs: [] });
    const { id } = await t.auth.create({ collection: 'teams', data: {}, user });
    expect(await rowsAbout('doc_id', id)).toEqual([]);
  });
});

describe('members', () => {
  test('members see each other, a page at a time, and strangers learn nothing', async () => {
    const team = await t.team({ ann: 'member', bob: 'admin' });
    const { owner, ann, bob, path } = team;
    expect((await t.get(`${path}/members?sort=id&limit=2`, ann.token)).body).toMatchObject({
      totalDocs: 3,
      nextPage: 2,
    });
    expect((await t.get(`${path}/members?sort=id&limit=2&page=2`, ann.token)).body.docs).toEqual([
      { id: bob.id, email: bob.email, role: 'admin' },
    ]);
    expect((await t.get(`${path}/members?where[role][equals]=owner`, ann.token)).body.docs).toMatchObject([
      { id: owner.id },
    ]);
    const { nextCursor } = (await t.get(`${path}/members?sort=id&limit=2&count=false`, ann.token)).body;
    expect((await t.get(`${path}/members?sort=id&after=${nextCursor}`, ann.token)).body.docs).toMatchObject([
      { id: bob.id },
    ]);
    const { token } = await t.person();
    const [real, missing] = [await t.get(`${path}/members`, token), await t.get('/api/teams/999999/members', token)];
    expect([real.status, real.body]).toEqual([404, missing.body]);
    expect(outcome(await t.get(`${path}/members`))).toBe('UNAUTHENTICATED');
    expect(outcome(await t.get(`${path}/invitations`, ann.token))).toBe('FORBIDDEN');
  });

  test('nobody gives, changes or takes a role above their own, and anyone may leave', async () => {
    const team = await t.team({ bob: 'admin', ann: 'member', cat: 'member' });
    const { owner, ann, bob, cat, path } = team;
    const set = (by, { id }, role) => t.patch(`${path}/members/${id}`, { role }, by.token);
    const remove = (by, { id }) => t.delete(`${path}/members/${id}`, by.token);
    const invite = (by, role, email = t.address()) => t.post(`${path}/invitations`, { email, role }, by.token);
    const { doc } = (await invite(owner, 'owner')).body;
    const refused = [
      ...[set(bob, ann, 'owner'), set(bob, bob, 'owner'), set(bob, owner, 'member'), remove(bob, owner)],
      ...[set(ann, ann, 'admin'), set(ann, cat, 'member'), remove(ann, cat), invite(ann, 'member')],
      ...[invite(bob, 'owner'), invite(bob, 'member', doc.email), t.delete(`${path}/invitations/${doc.id}`, bob.token)],
    ];
    expect(await outcomes(refused)).toEqual(refused.map(() => 'FORBIDDEN'));
    expect((await t.get(`${path}/invitations`, bob.token)).body.docs).toEqual([doc]);
    expect(await outcomes([set(bob, ann, 'admin'), remove(cat, cat)])).toEqual([200, 200]);
    expect(await team.roles()).toEqual(['owner', 'admin', 'admin']);
    const events = await t.sql(
      `select type, actor_id, data from nca_audit where user_id = $1 and type like 'member.%' order by id`,
      [ann.id],
    );
    expect(events).toMatchObject([
      { type: 'member.added', actor_id: null },
      {
        type: 'member.role-changed',
        actor_id: String(bob.id),
        data: { id: team.id, role: 'admin', previousRole: 'member' },
      },
    ]);
  });

  test('every id must belong to the team, and bad input changes nothing', async () => {
    const [own, other] = [await t.team({ ann: 'member' }), await t.team({ bob: 'member' })];
    const { doc } = (
      await t.post(`${other.path}/invitations`, { email: t.address(), role: 'member' }, other.owner.token)
    ).body;
    const send = (method, path, body) =>
      t.send(method, own.path + path, { body, token: own.owner.token }).then(outcome);
    expect(await send('PATCH', `/members/${other.bob.id}`, { role: 'admin' })).toBe('NOT_FOUND');
    expect(await send('DELETE', `/members/${other.bob.id}`)).toBe('NOT_FOUND');
    expect(await send('DELETE', `/invitations/${doc.id}`)).toBe('NOT_FOUND');
    for (const path of ['/members/x', '/members/99999999999', '/invitations/1'])
      expect(await send('DELETE', path)).toBe('INVALID_ID');
    for (const role of ['king', ['admin'], null, undefined, 'constructor']) {
      expect(await send('PATCH', `/members/${own.ann.id}`, { role })).toBe('VALIDATION_FAILED');
      expect(await send('POST', '/invitations', { role, email: t.address() })).toBe('VALIDATION_FAILED');
    }
    for (const email of ['nobody', 'a@b.test\r\nBcc: c@d.test', 'a@b.test,c@d.test', 5, undefined])
      expect(await send('POST', '/invitations', { role: 'member', email })).toBe('VALIDATION_FAILED');
    expect(await send('POST', '/invitations', { role: 'member', email: own.ann.email.toUpperCase() })).toBe(
      'ALREADY_MEMBER',
    );
    for (const token of [undefined, {}, 5]) expect(outcome(await accept(token, own.ann))).toBe('VALIDATION_FAILED');
    expect(outcome(await t.get('/api/teams?where[id][member_of]=king', own.ann.token))).toBe('INVALID_QUERY');
    expect((await t.get(`${own.path}/members?where[docId][equals]=${other.id}`, own.ann.token)).status).toBe(400);
    expect(outcome(await t.get('/api/teams?where[name][member_of]=owner', own.ann.token))).toBe('INVALID_QUERY');
    expect([(await rowsAbout('doc_id', own.id)).length, (await rowsAbout('doc_id', other.id)).length]).toEqual([2, 3]);
  });

  test("a site's admin manages what they may update, and a scoped key what it names", async () => {
    const [team, admin] = [await t.team({ ann: 'member' }), await t.person({ role: 'admin' })];
    expect(outcome(await t.patch(`${team.path}/members/${team.ann.id}`, { role: 'owner' }, admin.token))).toBe(200);
    const club = await t.auth.create({ collection: 'clubs', data: {}, user: team.ann.user });
    expect(outcome(await t.get(`/api/clubs/${club.id}/members`, admin.token))).toBe('NOT_FOUND');
    const { key } = (await t.post('/api/users/api-keys', { name: 'k', scopes: ['teams:read'] }, team.ann.token)).body;
    const send = (method, path) =>
      t.send(method, path, { headers: { authorization: `users API-Key ${key}` } }).then(outcome);
    expect(await send('GET', `${team.path}/members`)).toBe(200);
    expect(await send('DELETE', `${team.path}/members/${team.owner.id}`)).toBe('FORBIDDEN');
    expect(await send('GET', '/api/clubs/memberships')).toBe('FORBIDDEN');
  });

  test("add is for trusted code, and joins the host's transaction", async () => {
    const [team, ann] = [await t.team(), await t.person()];
    const options = { collection: 'teams', id: team.id, userId: ann.id, role: 'member' };
    await expect(t.members.add({ ...options, user: team.owner.user })).rejects.toMatchObject({ code: 'FORBIDDEN' });
    await expect(t.members.add({ ...options, userId: 999_999 })).rejects.toMatchObject({ code: 'NOT_FOUND' });
    const undone = dataSource.transaction(async (manager) => {
      await t.members.add({ ...options, manager });
      await expect(t.members.add({ ...options, manager })).rejects.toMatchObject({ code: 'ALREADY_MEMBER' });
      throw new Error('undo');
    });
    await expect(undone).rejects.toThrow('undo');
    expect(await team.roles()).toEqual(['owner']);
  });

  test('deleting a team or a user leaves nothing behind, and the last owner cannot be deleted', async () => {
    const team = await t.team({ bob: 'admin' });
    await team.invite(t.address(), 'member', team.bob);
    await t.auth.delete({ collection: 'users', id: team.bob.id });
    expect(await rowsAbout('user_id', team.bob.id)).toEqual([]);
    await team.invite(t.address());
    const deleteOwner = () => t.auth.delete({ collection: 'users', id: team.owner.id });
    await expect(deleteOwner()).rejects.toMatchObject({
      code: 'LAST_OWNER',
      data: { collection: 'teams', id: team.id },
    });
    expect(outcome(await t.delete(team.path, team.owner.token))).toBe(200);
    expect(await rowsAbout('doc_id', team.id)).toEqual([]);
    await deleteOwner();
  });

  test('the last owner stays, whatever two instances are asked at once', async () => {
    const admin = await t.person({ role: 'admin' });
    const ways = [
      (app, team, who) => app.delete(`${team.path}/members/${who.id}`, who.token),
      (app, team, who) => app.patch(`${team.path}/members/${who.id}`, { role: 'member' }, who.token),
      (app, team, who) => app.delete(`/api/users/${who.id}`, admin.token),
    ];
    for (const [one, other] of ways.flatMap((way) => ways.map((another) => [way, another]))) {
      const team = await t.team({ ann: 'owner' });
      expect(await outcomes([one(t, team, team.owner), other(second, team, team.ann)])).toEqual([200, 'LAST_OWNER']);
      expect((await team.roles()).filter((role) => role === 'owner')).toHaveLength(1);
    }
    const team = await t.team({ ann: 'owner' });
    const both = await t.auth.delete({ collection: 'users', where: { id: { in: [team.owner.id, team.ann.id] } } });
    expect([both.errors.at(-1).code, await team.roles()]).toEqual(['LAST_OWNER', ['owner', 'owner']]);
  });

  test('a user who is being deleted cannot be handed the team', async () => {
    const team = await t.team({ ann: 'member' });
    let promotion;
    await dataSource.transaction(async (manager) => {
      await t.auth.delete({ collection: 'users', id: team.ann.id, manager });
      promotion = second.patch(`${team.path}/members/${team.ann.id}`, { role: 'owner' }, team.owner.token);
      await expect
        .poll(
          () => t.sql(`select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`),
          { timeout: 10_000 },
        )
        .toHaveLength(1);
    });
    expect(outcome(await promotion)).toBe('NOT_FOUND');
  });
});

describe('invitations', () => {
  test('accepting takes the mailed secret and the invited address, and works once', async () => {
    const [team, ann, bob] = [await t.team({}, { name: '<b>Red</b>\nTeam' }), await t.person(), await t.person()];
    const { body } = await t.post(
      `${team.path}/invitations`,
      { email: ` ${ann.email.toUpperCase()}`, role: 'admin' },
      team.owner.token,
    );
    const { token, link, subject, html } = await t.mail.next(ann.email);
    expect([link.endsWith(`/admin/invitation/${token}`), subject]).toEqual([
      true,
      'You are invited to join <b>Red</b> Team',
    ]);
    expect(html).not.toContain('<b>');
    const stored = [body, await t.sql('select * from nca_invitations'), await t.sql('select * from nca_audit'), t.logs];
    expect(JSON.stringify(stored)).not.toContain(token);
    expect(outcome(await accept(body.doc.id, ann))).toBe('INVALID_TOKEN');
    expect(outcome(await accept(token, bob))).toBe('FORBIDDEN');
    expect(outcome(await accept(token, await t.person({ email: ann.email }, 'staff')))).toBe('FORBIDDEN');
    expect(outcome(await accept(token))).toBe('UNAUTHENTICATED');
    expect(outcome(await t.post('/api/clubs/invitations/accept', { token }, ann.token))).toBe('INVALID_TOKEN');
    expect(await outcomes([0, 1, 2, 3].map((n) => accept(token, ann, { role: 'owner' }, either(n))))).toEqual([
      200,
      ...Array(3).fill('INVALID_TOKEN'),
    ]);
    expect(await team.roles()).toEqual(['owner', 'admin']);
  });

  test('one that was replaced or revoked, or has expired, opens nothing', async () => {
    const [team, ann] = [await t.team(), await t.person()];
    const open = async () => (await t.members.listInvitations({ collection: 'teams', id: team.id })).docs;
    const [replaced, revoked] = [await team.invite(ann.email, 'admin'), await team.invite(ann.email)];
    expect(await open()).toMatchObject([{ email: ann.email, role: 'member' }]);
    expect(outcome(await accept(replaced, ann))).toBe('INVALID_TOKEN');
    await t.delete(`${team.path}/invitations/${(await open())[0].id}`, team.owner.token);
    expect(outcome(await accept(revoked, ann))).toBe('INVALID_TOKEN');
    const expired = await team.invite(ann.email);
    await t.sql('update nca_invitations set expires_at = now() where email = $1', [ann.email]);
    expect([outcome(await accept(expired, ann)), await open()]).toEqual(['INVALID_TOKEN', []]);
    expect(outcome(await accept(await team.invite(ann.email), ann))).toBe(200);
  });

  test("the sender's right and the role are checked again at acceptance", async () => {
    const team = await t.team({ demoted: 'owner', removed: 'admin', suspended: 'admin' });
    const admin = await t.person({ role: 'admin' });
    const about = ({ id }) => ({ collection: 'teams', id: team.id, userId: id });
    const losses = [
      [team.demoted, 'owner', () => t.members.update({ ...about(team.demoted), role: 'admin' })],
      [team.removed, 'member', () => t.members.remove(about(team.removed))],
      [team.suspended, 'member', () => t.post(`/api/users/${team.suspended.id}/suspension`, {}, admin.token)],
      [admin, 'member', () => t.auth.update({ collection: 'users', id: admin.id, data: { role: null } })],
      [team.owner, 'member', () => t.sql(`update nca_invitations set role = 'gone' where doc_id = $1`, [team.id])],
    ];
    const ann = await t.person();
    expect(outcome(await accept(await team.invite(ann.email, 'owner', admin), ann))).toBe(200);
    for (const [sender, role, lose] of losses) {
      const bob = await t.person();
      const token = await team.invite(bob.email, role, sender);
      await lose();
      expect(outcome(await accept(token, bob))).toBe('INVALID_TOKEN');
    }
  });

  test('that of an admin whose rule wants recent proof can be accepted', async () => {
    const [staff, ann] = [await t.person({}, 'staff'), await t.person()];
    const { id } = await t.auth.create({ collection: 'clubs', data: {} });
    await t.post(`/api/clubs/${id}/invitations`, { email: ann.email, role: 'chair' }, staff.token);
    const { token } = await t.mail.next(ann.email);
    expect(outcome(await t.post('/api/clubs/invitations/accept', { token }, ann.token))).toBe(200);
  });

  test('an admin who acts as a manager gives no role, which would outlast the hour', async () => {
    const [team, admin] = [await t.team({ ann: 'member' }), await t.person({ role: 'admin' })];
    const { token } = (await t.post(`/api/users/${team.owner.id}/impersonate`, {}, admin.token)).body;
    const given = [
      t.post(`${team.path}/invitations`, { email: admin.email, role: 'owner' }, token),
      t.patch(`${team.path}/members/${team.ann.id}`, { role: 'owner' }, token),
    ];
    expect([await outcomes(given), await team.roles()]).toEqual([
      ['FORBIDDEN', 'FORBIDDEN'],
      ['owner', 'member'],
    ]);
    const { text } = await t.get(`/admin/members?of=teams&id=${team.id}`, token);
    expect([text.includes(team.ann.email), /members\/(invite|role)/.test(text)]).toEqual([true, false]);
    expect(outcome(await t.delete(`${team.path}/members/${team.ann.id}`, token))).toBe(200);
    const removal = "select actor_id, data from nca_audit where type = 'member.removed' and user_id = $1";
    expect(await t.sql(removal, [team.ann.id])).toMatchObject([
      { actor_id: String(admin.id), data: { actingAs: { id: team.owner.id } } },
    ]);
  });

  test('neither an admin who acts as the user nor an API key accepts', async () => {
    const [team, ann, admin] = [await t.team(), await t.person(), await t.person({ role: 'admin' })];
    const token = await team.invite(ann.email);
    const acting = (await t.post(`/api/users/${ann.id}/impersonate`, {}, admin.token)).body;
    expect([acting.user.id, outcome(await accept(token, acting))]).toEqual([ann.id, 'FORBIDDEN']);
    const page = await t.get(`/admin/invitation/${token}`, acting.token);
    expect([page.status, page.text]).toEqual([403, expect.stringContaining('while acting as another user')]);
    const { key } = (await t.post('/api/users/api-keys', { name: 'k' }, ann.token)).body;
    const headers = { authorization: `users API-Key ${key}` };
    expect(outcome(await t.send('POST', '/api/teams/invitations/accept', { body: { token }, headers }))).toBe(
      'SESSION_REQUIRED',
    );
    expect(await t.members.accept({ collection: 'teams', token, user: ann.user })).toEqual({
      id: team.id,
      role: 'member',
    });
  });

  test("signing up takes the invited address, verified, under a visitor's field rules", async () => {
    const [team, email] = [await t.team(), t.address()];
    const token = await team.invite(email);
    expect(outcome(await t.post('/api/users', { email, password: PASSWORD }))).toBe('FORBIDDEN');
    for (const data of [{ password: 'short' }, { password: null }, { password: PASSWORD, nick: 'far too long' }])
      expect(outcome(await accept(token, undefined, data))).toBe('VALIDATION_FAILED');
    const data = { password: PASSWORD, email: 'other@example.test', role: 'admin', nick: 'new' };
    const replies = await Promise.all([0, 1, 2].map((n) => accept(token, undefined, data, either(n))));
    const [won, ...lost] = replies.sort((a, b) => a.status - b.status);
    expect(won.body).toMatchObject({
      doc: { id: team.id, role: 'member' },
      user: { email, role: null, nick: 'new', _verified: true },
    });
    for (const { code } of lost) expect(['ACCOUNT_EXISTS', 'INVALID_TOKEN']).toContain(code);
    expect(outcome(await t.send('GET', team.path, { headers: { cookie: won.cookie } }))).toBe(200);
    expect(outcome(await t.post('/api/users/login', { email, password: PASSWORD }))).toBe(200);
    expect(t.mail.messages.filter(({ to }) => to.includes(email))).toHaveLength(1);
  });

  test('an address with an account, verified or not, is left as it is', async () => {
    const team = await t.team();
    for (const _verified of [true, false]) {
      const { id, email } = await t.auth.create({
        collection: 'users',
        data: { email: t.address(), password: PASSWORD, _verified },
      });
      const token = await team.invite(email);
      const stored = () =>
        t.sql('select *, (select count(*) from nca_contested_addresses) from users where id = $1', [id]);
      const before = await stored();
      expect(outcome(await accept(token, undefined, { password: 'another long password' }))).toBe('ACCOUNT_EXISTS');
      expect(await stored()).toEqual(before);
    }
    expect(await team.roles()).toEqual(['owner']);
  });

  test('the host writes the mail, and without signUp the create rule decides', async () => {
    const [ann, email] = [await t.person(), t.address()];
    const { id } = await t.auth.create({ collection: 'clubs', data: {}, user: ann.user });
    const invitation = await t.members.invite({ collection: 'clubs', id, email, role: 'chair', user: ann.user });
    expect(Math.round((Date.parse(invitation.expiresAt) - Date.parse(invitation.createdAt)) / 60_000)).toBe(1);
    const { subject, token } = await t.mail.next(email);
    expect(subject).toBe(`${ann.id} wants a chair for ${id}`);
    const signUp = t.members.accept({ collection: 'clubs', token, data: { password: PASSWORD } });
    await expect(signUp).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });

  test('one team cannot flood an address, nor use up what another may send it', async () => {
    const [team, other, email] = [await t.team(), await t.team(), t.address()];
    const invite = ({ path, owner }) => t.post(`${path}/invitations`, { email, role: 'member' }, owner.token);
    expect(await outcomes(Array.from({ length: 6 }, () => invite(team)))).toEqual([
      ...Array(5).fill(201),
      'RATE_LIMITED',
    ]);
    expect([outcome(await invite(other)), (await rowsAbout('doc_id', team.id)).length]).toEqual([201, 2]);
  });

  test('the last seat goes to one of many, on two instances, and who misses it gets no account', async () => {
    const team = await t.team({ bob: 'member' }, { seats: 3 });
    const people = await Promise.all(Array.from({ length: 6 }, () => t.person()));
    const tokens = await Promise.all(people.map(({ email }) => team.invite(email)));
    const email = t.address();
    const late = await team.invite(email);
    const taken = await outcomes(people.map((who, n) => accept(tokens[n], who, {}, either(n))));
    expect(taken).toEqual([200, ...Array(5).fill('MEMBER_LIMIT_REACHED')]);
    expect(outcome(await accept(late, undefined, { password: PASSWORD }))).toBe('MEMBER_LIMIT_REACHED');
    expect(await t.sql('select 1 from users where email = $1', [email])).toEqual([]);
    await expect(team.invite(t.address())).rejects.toThrow('MEMBER_LIMIT_REACHED');
    await t.auth.update({ collection: 'teams', id: team.id, data: { seats: null } });
    expect(outcome(await accept(late, undefined, { password: PASSWORD }))).toBe('MEMBER_LIMIT_REACHED');
    await t.auth.update({ collection: 'teams', id: team.id, data: { seats: 4 } });
    expect(outcome(await accept(late, undefined, { password: PASSWORD }))).toBe(200);
  });
});

describe("a host's entity", () => {
  async function org(id) {
    const ann = await t.person();
    await dataSource.manager.insert(Org, { id });
    const report = await dataSource.manager.save(Report, { org: { id } });
    await t.members.add({ collection: 'orgs', id, userId: ann.id, role: 'boss' });
    const scoped = async (entity, collection) => {
      const query = dataSource.getRepository(entity).createQueryBuilder('row').withDeleted();
      return (await t.permissions.scope(query, { collection, operation: 'read', user: ann.user })).getCount();
    };
    const seen = async () => [
      (await idsOf('orgs', ann)).length,
      (await idsOf('reports', ann)).length,
      (await idsOf('reports', ann, { where: { id: { equals: report.id } } })).length,
      await scoped(Org, 'orgs'),
      await scoped(Report, 'reports'),
      (await t.get('/api/orgs/memberships', ann.token)).body.docs.length,
      Number((await t.get(`/api/orgs/${id}/members`, ann.token)).status === 200),
    ];
    return { ann, expectAccess: async (has) => expect(await seen()).toEqual(Array(7).fill(Number(has))) };
  }

  test('a soft-deleted or missing row grants nothing, and a new row inherits nothing', async () => {
    const orgs = dataSource.getRepository(Org);
    const inserts = [
      (id) => orgs.insert({ id }),
      (id) => orgs.save({ id }),
      (id) => orgs.upsert({ id }, ['id']),
      (id) => t.auth.create({ collection: 'orgs', data: { id } }),
      async (id) => expect((await importInto(t, 'orgs', JSON.stringify([{ id }]))).problems).toEqual([]),
    ];
    for (const [n, insert] of inserts.entries()) {
      const id = `acme ${n}`;
      const { expectAccess } = await org(id);
      await orgs.upsert({ id }, ['id']);
      await orgs.createQueryBuilder().insert().values({ id }).orIgnore().execute();
      await expectAccess(true);
      await orgs.softDelete(id);
      await expectAccess(false);
      await orgs.restore(id);
      await expectAccess(true);
      await orgs.delete(id);
      await expectAccess(false);
      await insert(id);
      await expectAccess(false);
    }
  });

  test('nor does one that gets a used id from its sequence', async () => {
    const [reports, ann] = [dataSource.getRepository(Report), await t.person()];
    const { id } = await reports.save({ code: 'a' });
    await t.members.add({ collection: 'reports', id, userId: ann.id, role: 'editor' });
    await reports.upsert({ code: 'a', org: null }, ['code']);
    expect(await rowsAbout('doc_id', id, 'reports')).toHaveLength(1);
    await t.sql(`delete from report where id = ${id}; alter sequence report_id_seq restart ${id}`);
    expect([(await reports.save({})).id, await rowsAbout('doc_id', id, 'reports')]).toEqual([id, []]);
  });

  test('what plain SQL leaves counts as no owner, and is swept up', async () => {
    const [kept, team] = [await org('kept'), await t.team({ ann: 'owner' })];
    await org('gone');
    await t.sql(`delete from org where id = 'gone'; delete from users where id = ${team.ann.id}`);
    expect(outcome(await t.delete(`${team.path}/members/${team.owner.id}`, team.owner.token))).toBe('LAST_OWNER');
    await t.app.get(Leftovers).sweep();
    expect([await rowsAbout('doc_id', 'gone', 'orgs'), await rowsAbout('user_id', team.ann.id)]).toEqual([[], []]);
    await kept.expectAccess(true);
  });
});

test.each([
  [{ members: { of: 'teams', roles: ['a'] } }, '"members.of" names "teams", which is no auth collection'],
  [{ members: only() }, '"members.roles" must name one role or more'],
  [{ members: { ...only('a'), managedBy: 'b' } }, '"members.managedBy" must be one of a'],
  [{ members: { ...only('a'), limit: 0 } }, '"members.limit" must be a whole number'],
  [{ members: only('a') }, "teams.access.update: memberOf('id', 'admin') names no role. Use one of: a."],
  [{ access: { create: anyone, read: memberOf('nmae') } }, "teams.access.read: memberOf('nmae') needs a path"],
])('start-up refuses %j', async (change, message) => {
  const collections = [Users, { ...Teams, ...change }];
  await expect(startApp({ collections, databaseUrl: t.databaseUrl })).rejects.toThrow(message);
});
