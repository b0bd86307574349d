import { UserAdminService } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { NEW_PASSWORD, resetToken } from '../../accounts/helpers.js';
import { CONFIRMED, keyOwner, login, makeKey, tally, times, whoIs, withKey } from '../../credentials/support.js';
import { PASSWORD } from '../../support/app.js';
import { eventsOf, linkProvider, outcome, startSite } from './site.js';

let t, boss;
beforeAll(async () => {
  t = await startSite();
  boss = await t.user({ role: 'admin' });
});
afterAll(() => t?.close());

const suspend = ({ id }, body = {}, by = boss) => t.post(`/api/users/${id}/suspension`, body, by.token);
const lift = ({ id }, by = boss) => t.delete(`/api/users/${id}/suspension`, by.token);
const suspensionOf = async ({ id }) => (await t.get(`/api/users/${id}/suspension`, boss.token)).body.doc;

describe('suspension', () => {
  it('stops every credential at once; lifted, keys work again and old sessions do not', async () => {
    const user = await t.user({ enableAPIKey: true, apiKey: 'made-up-single-key-0123456789abcdef' });
    const { key } = await makeKey(t, user);
    const callers = async () => [
      await whoIs(t, user.token),
      await keyOwner(t, key),
      await keyOwner(t, 'made-up-single-key-0123456789abcdef'),
      (await t.send('GET', '/host/who', { headers: { 'x-user': String(user.id) } })).body.id ?? null,
    ];
    expect(await callers()).toEqual([user.id, user.id, user.id, user.id]);
    const { body } = await suspend(user, { reason: 'Spam' });
    expect(body.doc).toEqual({ reason: 'Spam', until: null, createdAt: expect.any(String) });
    expect(await suspensionOf(user)).toEqual(body.doc);
    expect(await callers()).toEqual([null, null, null, null]);
    expect([(await lift(user)).body.lifted, (await lift(user)).body.lifted]).toEqual([true, false]);
    expect(await callers()).toEqual([null, user.id, user.id, user.id]);
    expect(await eventsOf(t, user, 'account.susp%')).toEqual([
      { type: 'account.suspended', actor: String(boss.id), data: { reason: 'Spam' } },
      { type: 'account.suspension-lifted', actor: String(boss.id), data: {} },
    ]);
  });

  it('is checked on each request, also where the importer wrote the row, and in that collection only', async () => {
    const [user, namesake] = [await t.user(), await t.user()];
    const insert = 'insert into nca_suspensions (collection, user_id) values ($1, $2)';
    await t.sql(insert, ['users', user.id]);
    await t.sql(insert, ['staff', namesake.id]);
    expect([await whoIs(t, user.token), await whoIs(t, namesake.token)]).toEqual([null, namesake.id]);
    expect(await t.auth.identify({ headers: { authorization: `Bearer ${user.token}` } })).toBeUndefined();
  });

  it('is told only once the password is proved, and never with its reason', async () => {
    const user = await t.user();
    await suspend(user, { reason: 'Spam' });
    expect(await outcome(login(t, user, { password: 'not the password' }))).toBe('INVALID_CREDENTIALS');
    const { status, code, text } = await login(t, user);
    expect([status, code, text.includes('Spam')]).toEqual([403, 'ACCOUNT_SUSPENDED', false]);
    const document = await t.auth.getUserDocument({ collection: 'users', id: user.id });
    await expect(document.authenticate(PASSWORD)).rejects.toMatchObject({ code: 'ACCOUNT_SUSPENDED' });
  });

  it('is lifted by no reset, unlock, first proof of the address or ordinary write', async () => {
    const user = await t.user();
    await t.auth.update({ collection: 'users', id: user.id, data: { _verified: false } });
    await suspend(user);
    const token = await resetToken(t, user.email);
    const reset = await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
    expect([reset.status, reset.body.token]).toEqual([200, undefined]);
    expect(await outcome(t.post('/api/users/unlock', { email: user.email }, boss.token))).toBe(200);
    await t.patch(`/api/users/${user.id}`, { suspension: null, suspended: false, until: '2000-01-01' }, boss.token);
    expect(await outcome(login(t, user, { password: NEW_PASSWORD }))).toBe('ACCOUNT_SUSPENDED');
  });

  it('ends by itself at `until`, and a new one replaces the old', async () => {
    const user = await t.user();
    await suspend(user, { reason: 'First' });
    await suspend(user, { until: '2999-01-01' });
    expect(await suspensionOf(user)).toMatchObject({ reason: null, until: '2999-01-01T00:00:00.000Z' });
    expect(await outcome(login(t, user))).toBe('ACCOUNT_SUSPENDED');
    await t.sql('update nca_suspensions set until = now() where user_id = $1', [user.id]);
    expect([await outcome(login(t, user)), await suspensionOf(user)]).toEqual([200, null]);
  });

  it('needs an admin who may update that user, and who is someone else', async () => {
    const [user, owner] = [await t.user(), await t.user({ role: 'owner' })];
    const refused = [suspend(boss, {}, user), suspend(user, {}, user), suspend(user, {}, {}), lift(user, user)];
    refused.push(suspend(owner), lift(owner), suspend(boss), t.get(`/api/users/${user.id}/suspension`, user.token));
    expect(tally(await Promise.all(refused))).toEqual({ FORBIDDEN: 8 });
    for (const { token, id } of [user, owner, boss]) expect(await whoIs(t, token)).toBe(id);
  });

  it('refuses bad input, and changes nothing', async () => {
    const user = await t.user();
    const bodies = [{ until: '2000-01-01' }, { until: 'soon' }, { until: {} }, { reason: 7 }];
    for (const body of [...bodies, { reason: 'x'.repeat(1001) }])
      expect([body, await outcome(suspend(user, body))]).toEqual([body, 'VALIDATION_FAILED']);
    expect(await outcome(suspend({ id: 'x' }))).toBe('INVALID_ID');
    expect(await whoIs(t, user.token)).toBe(user.id);
  });

  it('leaves one of two admins who suspend each other at once', async () => {
    const pair = [await t.user({ role: 'admin' }), await t.user({ role: 'admin' })];
    expect(tally(await times(2, (at) => suspend(pair[at], {}, pair[1 - at])))).toEqual({ 200: 1, FORBIDDEN: 1 });
  });

  it('leaves no session to sign-ins that run beside it', async () => {
    const user = await t.user();
    await times(7, (at) => (at === 3 ? suspend(user) : login(t, user)));
    expect((await t.get(`/api/users/${user.id}/sessions`, boss.token)).body.docs).toEqual([]);
  });

  it('goes with its user', async () => {
    const user = await t.user();
    await suspend(user);
    await t.delete(`/api/users/${user.id}`, boss.token);
    expect(await t.sql('select from nca_suspensions where user_id = $1', [user.id])).toEqual([]);
  });
});

describe('invitation', () => {
  const invite = (body, by = boss) => t.post('/api/users/invite', body, by.token);

  it('sends one mail, whose link sets a password once and proves the address', async () => {
    const email = 'invited@example.test';
    const { status, body } = await invite({ email, role: 'support', _verified: true });
    expect([status, body.doc]).toMatchObject([201, { email, role: 'support', _verified: false }]);
    const { token, link } = await t.mail.next(email, /invited/);
    expect(link).toBe(`${t.url}/admin/reset-password/${token}`);
    const [{ days }] = await t.sql(
      'select extract(day from reset_password_expiration - now())::int as days from users where email = $1',
      [email],
    );
    expect(days).toBe(6);
    const uses = await times(3, () => t.post('/api/users/reset-password', { token, password: PASSWORD }));
    expect(tally(uses)).toEqual({ 200: 1, INVALID_TOKEN: 2 });
    expect((await login(t, { email })).body.user._verified).toBe(true);
    await t.mail.next(email, /password was set/);
    expect(t.mail.messages.filter(({ to }) => to.includes(email))).toHaveLength(2);
    expect(await eventsOf(t, body.doc, 'account.invited')).toMatchObject([{ actor: String(boss.id) }]);
  });

  it("yields to a host's route", async () => {
    expect((await t.post('/api/staff/invite', {}, boss.token)).body).toEqual({ by: 'the host' });
    expect(t.logs.join()).toContain('The app has its own POST /api/staff/invite');
  });

  it('is for admins, takes no password, and leaves an existing account alone', async () => {
    const user = await t.user();
    const email = 'never@example.test';
    expect([await outcome(invite({ email }, user)), await outcome(invite({ email }, {}))]).toEqual([
      'FORBIDDEN',
      'FORBIDDEN',
    ]);
    for (const body of [{ email, password: PASSWORD }, { email: user.email }, { email: 'nobody' }, {}])
      expect([body, await outcome(invite(body))]).toEqual([body, 'VALIDATION_FAILED']);
    expect(await t.sql('select from users where email = $1 or reset_password_token is not null', [email])).toEqual([]);
    expect(await outcome(login(t, user))).toBe(200);
  });
});

describe('UserAdminService', () => {
  it('suspends, lifts and invites: trusted, or under the rules with `user`', async () => {
    const service = t.app.get(UserAdminService);
    const user = await t.user();
    const target = { collection: 'users', id: user.id };
    const until = new Date('2999-01-01');
    expect(await service.suspend({ ...target, until })).toMatchObject({ until: until.toISOString() });
    expect(await outcome(login(t, user))).toBe('ACCOUNT_SUSPENDED');
    const data = { email: 'by-code@example.test' };
    for (const refused of [undefined, user.user]) {
      await expect(service.lift({ ...target, user: refused })).rejects.toMatchObject({ code: 'FORBIDDEN' });
      await expect(service.invite({ ...target, data, user: refused })).rejects.toMatchObject({ code: 'FORBIDDEN' });
    }
    expect([await service.lift({ ...target, user: boss.user }), await service.findSuspension(target)]).toEqual([
      true,
      null,
    ]);
    await expect(service.suspend({ ...target, id: 99_999 })).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await service.invite({ collection: 'users', data })).toMatchObject({ ...data, collection: 'users' });
    await t.mail.next(data.email, /invited/);
  });
});

describe('self-deletion', () => {
  const leave = ({ token }, body = CONFIRMED) => t.post('/api/users/delete-account', body, token);

  it('needs the password, a session and the option', async () => {
    const user = await t.user();
    const send = withKey(t, (await makeKey(t, user)).key);
    expect([
      await outcome(leave({})),
      await outcome(leave(user, {})),
      await outcome(leave(user, { currentPassword: 'not the password' })),
      await outcome(send('POST', '/api/users/delete-account', CONFIRMED)),
      await outcome(t.post('/api/staff/delete-account', CONFIRMED, (await t.user({}, 'staff')).token)),
    ]).toEqual([
      'UNAUTHENTICATED',
      'VALIDATION_FAILED',
      'CURRENT_PASSWORD_INCORRECT',
      'SESSION_REQUIRED',
      'FEATURE_DISABLED',
    ]);
    expect(await whoIs(t, user.token)).toBe(user.id);
  });

  it('deletes once, past the delete rule, with all that the user had', async () => {
    const user = await t.user();
    await makeKey(t, user);
    expect(await outcome(t.delete(`/api/users/${user.id}`, user.token))).toBe('FORBIDDEN');
    const replies = await times(3, () => leave(user));
    expect(replies.filter(({ status }) => status === 200).map(({ cookie }) => cookie)).toEqual(['payload-token=']);
    expect(replies.filter(({ status }) => status >= 500)).toEqual([]);
    for (const table of ['nca_sessions', 'nca_api_keys'])
      expect(await t.sql(`select from ${table} where collection = 'users' and user_id = $1`, [user.id])).toEqual([]);
    expect(await eventsOf(t, user, 'account.deleted')).toMatchObject([{ actor: String(user.id) }]);
    await t.mail.next(user.email, /deleted/);
  });
});

describe("a user's keys, identities and sessions, for an admin", () => {
  it('ends one by its owner as well as its id', async () => {
    const [user, other] = [await t.user(), await t.user()];
    const { doc, key } = await makeKey(t, user);
    const [session] = (await t.get('/api/users/sessions', user.token)).body.docs;
    expect((await t.get(`/api/users/${user.id}/api-keys`, boss.token)).body.docs).toEqual([doc]);
    expect(await outcome(t.get(`/api/users/${user.id}/api-keys`, other.token))).toBe('FORBIDDEN');
    const identity = await linkProvider(t, user);
    const identities = (by) => t.get(`/api/users/${user.id}/identities`, by.token);
    expect([(await identities(boss)).body.docs, await outcome(identities(other))]).toMatchObject([
      [identity],
      'FORBIDDEN',
    ]);
    for (const entry of [`api-keys/${doc.id}`, `identities/${identity.id}`, `sessions/${session.id}`]) {
      const end = (of, by) => outcome(t.delete(`/api/users/${of.id}/${entry}`, by.token));
      expect([await end(user, other), await end(other, boss), await end(user, boss)]).toEqual([
        'FORBIDDEN',
        'NOT_FOUND',
        200,
      ]);
    }
    expect([await keyOwner(t, key), await whoIs(t, user.token)]).toEqual([null, null]);
  });
});
