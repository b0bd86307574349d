import { anyone, hasRole, signedIn } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { atOnce, login, NEW_PASSWORD, resetToken, stored, tally, whoIs } from '../helpers.js';

let t, admin;
beforeAll(async () => {
  const access = { create: anyone, read: signedIn, update: signedIn, admin: hasRole('admin'), unlock: signedIn };
  const fields = [{ name: 'role', type: 'text' }];
  t = await startApp({
    collections: [
      { slug: 'users', auth: true, access, fields },
      { slug: 'members', auth: { verify: true } },
    ],
  });
  admin = await t.user({ role: 'admin' });
});
afterAll(() => t.close());

const currentPassword = PASSWORD;

describe('an email', () => {
  test('is trimmed and lower-cased on every path', async () => {
    const typed = '  Mixed@Example.TEST ';
    const { id, email } = (await t.post('/api/users', { email: typed, password: PASSWORD })).body.doc;
    expect(email).toBe('mixed@example.test');
    expect((await login(t, typed)).body.user.id).toBe(id);
    expect(await resetToken(t, typed)).toEqual(expect.any(String));
    expect(await t.auth.unlock({ collection: 'users', data: { email: typed } })).toBe(true);
    expect((await t.auth.count({ collection: 'users', where: { email: { equals: typed } } })).totalDocs).toBe(1);
    const moved = await t.patch(`/api/users/${id}`, { email: ' Moved@Example.TEST' }, admin.token);
    expect(moved.body.doc.email).toBe('moved@example.test');
  });

  test('belongs to one of several simultaneous sign-ups, however they spell it', async () => {
    const spellings = ['twin@example.test', 'TWIN@example.test', ' twin@Example.test', 'Twin@example.test '];
    const replies = await atOnce(4, (index) => t.post('/api/users', { email: spellings[index], password: PASSWORD }));
    expect(tally(replies)).toEqual({ 201: 1, VALIDATION_FAILED: 3 });
    expect(replies.find(({ code }) => code).body.errors[0].data.errors).toMatchObject([
      { path: 'email', message: 'A user with the given email is already registered.' },
    ]);
  });

  test.each(['plain', 'a@example.test, b@example.test', 'a@example.test\r\nBcc: b@example.test', '"a b"@example.test'])(
    'is refused as %j',
    async (email) => {
      expect((await t.post('/api/users', { email, password: PASSWORD })).code).toBe('VALIDATION_FAILED');
    },
  );
});

describe.each([
  ['its route', (what, { token }, body) => t.post(`/api/users/change-${what}`, body, token)],
  ['PATCH', (_, { token, id }, body) => t.patch(`/api/users/${id}`, body, token)],
])('a change of one’s own credentials through %s', (route, change) => {
  test('needs the current password', async () => {
    const user = await t.user();
    for (const [what, value] of Object.entries({ password: NEW_PASSWORD, email: 'never@example.test' })) {
      const missing = await change(what, user, { [what]: value });
      expect(missing.body.errors[0].data.errors).toMatchObject([{ path: 'currentPassword' }]);
      const wrong = await change(what, user, { [what]: value, currentPassword: 'wrong' });
      expect(wrong).toMatchObject({ status: 403, code: 'CURRENT_PASSWORD_INCORRECT' });
    }
    expect((await login(t, user.email)).status).toBe(200);
  });

  test('ends the other sessions with a new password, and tells the user', async () => {
    const user = await t.user();
    const { token: elsewhere } = (await login(t, user.email)).body;
    expect((await change('password', user, { currentPassword, password: NEW_PASSWORD })).status).toBe(200);
    expect([await whoIs(t, user.token), await whoIs(t, elsewhere)]).toEqual([user.id, null]);
    expect((await login(t, user.email, NEW_PASSWORD)).status).toBe(200);
    expect((await t.mail.next(user.email)).subject).toBe('Your password was changed');
  });

  test('moves the account at once without verify, and tells the old address', async () => {
    const [user, email] = [await t.user(), `new${route.length}@example.test`];
    await change('email', user, { currentPassword, email });
    expect([(await login(t, email)).status, (await login(t, user.email)).status]).toEqual([200, 401]);
    expect((await t.mail.next(user.email)).subject).toBe('Your email address was changed');
  });

  test('has one winner when the same current password is used twice at once', async () => {
    const user = await t.user();
    const body = (index) => ({ currentPassword, password: NEW_PASSWORD + index });
    const replies = await atOnce(3, (index) => change('password', user, body(index)));
    expect(tally(replies)).toEqual({ 200: 1, CURRENT_PASSWORD_INCORRECT: 2 });
  });
});

test('a record sent back with its own email needs no password', async () => {
  const { id, token, user } = await t.user();
  const reply = await t.patch(`/api/users/${id}`, { ...user, email: user.email.toUpperCase(), role: 'x' }, token);
  expect(reply.body.doc).toMatchObject({ email: user.email, role: 'x' });
});

describe('with verify on, a new address', () => {
  async function askFor(email) {
    const user = await t.user({}, 'members');
    await t.post('/api/members/change-email', { currentPassword, email }, user.token);
    return { ...user, link: `/api/members/verify/${(await t.mail.next(email)).token}` };
  }

  test('takes effect when its link is used, which cancels a reset sent to the old one', async () => {
    const user = await askFor('later@example.test');
    expect((await login(t, 'later@example.test', PASSWORD, 'members')).status).toBe(401);
    expect((await login(t, user.email, PASSWORD, 'members')).status).toBe(200);
    const token = await resetToken(t, user.email, 'members');
    expect((await t.post(user.link)).status).toBe(200);
    expect((await login(t, 'later@example.test', PASSWORD, 'members')).body.user.id).toBe(user.id);
    expect((await t.post('/api/members/reset-password', { token, password: NEW_PASSWORD })).code).toBe('INVALID_TOKEN');
  });

  test('is dropped by a reset', async () => {
    const user = await askFor('dropped@example.test');
    const token = await resetToken(t, user.email, 'members');
    await t.post('/api/members/reset-password', { token, password: NEW_PASSWORD });
    expect((await t.post(user.link)).code).toBe('INVALID_TOKEN');
  });

  test('is refused if someone took it meanwhile', async () => {
    const user = await askFor('taken@example.test');
    await t.user({ email: 'taken@example.test' }, 'members');
    expect((await t.post(user.link)).code).toBe('VALIDATION_FAILED');
    expect((await stored(t, user.id, 'members')).email).toBe(user.email);
  });
});

describe('someone else’s credentials', () => {
  const changes = [{ password: NEW_PASSWORD }, { email: 'theirs@example.test' }];

  test('need access.admin as well as update access', async () => {
    const [user, peer] = [await t.user(), await t.user()];
    const path = `/api/users/${user.id}`;
    for (const data of changes)
      expect((await t.patch(path, { ...data, currentPassword }, peer.token)).status).toBe(403);
    expect(await whoIs(t, user.token)).toBe(user.id);
    for (const data of changes) expect((await t.patch(path, data, admin.token)).status).toBe(200);
    expect(await whoIs(t, user.token)).toBeNull();
    expect((await login(t, 'theirs@example.test', NEW_PASSWORD)).status).toBe(200);
  });

  test('need update access as well as access.admin', async () => {
    const { id } = await t.user({}, 'members');
    for (const data of changes) expect((await t.patch(`/api/members/${id}`, data, admin.token)).status).toBe(403);
  });

  test('never change in a bulk write', async () => {
    const { id, email } = await t.user();
    for (const data of changes) {
      expect((await t.patch(`/api/users?where[id][equals]=${id}`, data, admin.token)).code).toBe('VALIDATION_FAILED');
      await expect(t.auth.update({ collection: 'users', where: { id: { equals: id } }, data })).rejects.toThrow();
    }
    expect((await login(t, email)).status).toBe(200);
  });
});
