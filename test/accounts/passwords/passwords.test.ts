import argon2 from 'argon2';
import { anyone } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { atOnce, login, NEW_PASSWORD, resetToken, stored, tally, whoIs } from '../helpers.js';

let t;
beforeAll(async () => {
  const validate = async (text) => !text.includes('acme') || 'Leave our name out.';
  const password = { minLength: 4, maxLength: 12, refuseCommon: false, validate };
  t = await startApp({
    collections: [
      { slug: 'users', auth: true, access: { create: anyone } },
      { slug: 'kiosks', auth: { password }, access: { create: anyone } },
    ],
  });
});
afterAll(() => t.close());

let count = 0;
const signUp = (password, slug = 'users') => t.post(`/api/${slug}`, { email: `p${++count}@example.test`, password });
const problemOf = ({ body }) => body.errors?.[0].data.errors.map(({ path, message }) => `${path}: ${message}`).join();
const CURRENT = /^\$argon2id\$v=19\$m=19456,t=2,p=1\$/;

describe('a new password', () => {
  test.each([
    ['missing', undefined, /required/],
    ['of 7 characters', 'k9#vQ2x', /at least 8/],
    ['of 4 emoji', '🦊🐙🦉🐝', /at least 8/],
    ['of 257 characters', 'k9#vQ2xz'.repeat(32) + '!', /at most 256/],
    ['common', 'Password1', /too common/],
    ['one letter repeated', 'zzzzzzzzzz', /too common/],
    ['a number', 8215946037, /must be text/],
  ])('is refused when %s', async (_, password, message) => {
    expect(problemOf(await signUp(password))).toMatch(message);
  });

  test.each([
    ['8 characters', 'k9#vQ2xz', 'K9#vQ2xz'],
    ['256 characters', 'k9#vQ2xz'.repeat(32), 'k9#vQ2xz'.repeat(32).slice(0, -1)],
    ['spaces at its ends', ` ${PASSWORD} `, PASSWORD],
    ['any script', 'пароль 密码 🦊🐙', 'пароль 密码 🦊🦉'],
  ])('may have %s, and counts exactly as typed', async (_, password, nearly) => {
    const { email } = (await signUp(password)).body.doc;
    expect((await login(t, email, nearly)).status).toBe(401);
    expect((await login(t, email, password)).status).toBe(200);
  });

  test('follows the collection’s own rules', async () => {
    expect((await signUp('1234', 'kiosks')).status).toBe(201);
    expect(problemOf(await signUp('123', 'kiosks'))).toMatch(/at least 4/);
    expect(problemOf(await signUp('1234567890123', 'kiosks'))).toMatch(/at most 12/);
    expect(problemOf(await signUp('acme1', 'kiosks'))).toBe('password: Leave our name out.');
  });

  test('is checked in trusted calls too', async () => {
    const { id } = await t.user();
    const data = { email: 'trusted@example.test', password: 'password' };
    await expect(t.auth.create({ collection: 'users', data })).rejects.toThrow(/password/);
    await expect(t.auth.update({ collection: 'users', id, data })).rejects.toThrow(/password/);
  });
});

describe('the stored hash', () => {
  async function withOldHash(options) {
    const user = await t.user();
    const hash = await argon2.hash(PASSWORD, options);
    await t.sql('update users set hash = $1 where id = $2', [hash, user.id]);
    return { ...user, hash };
  }

  test('is salted argon2id, which a login leaves alone', async () => {
    const [one, two] = [await t.user(), await t.user()];
    const { hash } = await stored(t, one.id);
    expect(hash).toMatch(CURRENT);
    expect((await stored(t, two.id)).hash).not.toBe(hash);
    await login(t, one.email);
    expect((await stored(t, one.id)).hash).toBe(hash);
  });

  test.each([
    ['parameters', { memoryCost: 2048, timeCost: 3, parallelism: 1 }],
    ['format', { type: argon2.argon2i, memoryCost: 19_456, timeCost: 2, parallelism: 1 }],
  ])('of other %s is replaced at a right login, and simultaneous ones all succeed', async (_, options) => {
    const { id, email, hash } = await withOldHash(options);
    await login(t, email, 'wrong');
    expect((await stored(t, id)).hash).toBe(hash);
    expect(tally(await atOnce(8, () => login(t, email)))).toEqual({ 200: 8 });
    expect((await stored(t, id)).hash).toMatch(CURRENT);
  });

  test('is not put back by a rehash that races a reset', async () => {
    const { email } = await withOldHash({ memoryCost: 19_456, timeCost: 3, parallelism: 1 });
    const data = { token: await resetToken(t, email), password: NEW_PASSWORD };
    const [logins] = await Promise.all([atOnce(2, () => login(t, email)), t.post('/api/users/reset-password', data)]);
    for (const { body } of logins) expect(await whoIs(t, body.token)).toBeNull();
    expect((await login(t, email)).status).toBe(401);
    expect((await login(t, email, NEW_PASSWORD)).status).toBe(200);
  });

  test('may be absent or damaged, and then no password is right', async () => {
    const { id, email } = await t.auth.create({ collection: 'users', data: { email: 'none@example.test' } });
    expect((await login(t, email)).code).toBe('INVALID_CREDENTIALS');
    for (const hash of [PASSWORD, '$argon2id$v=19$m=19456,t=2,p=1$broken']) {
      await t.sql('update users set hash = $1 where id = $2', [hash, id]);
      expect((await login(t, email)).code).toBe('INVALID_CREDENTIALS');
    }
  });
});

describe('a UserDocument', () => {
  const documentOf = ({ id }) => t.auth.getUserDocument({ collection: 'users', id });

  test('has the email and the expiry of a pending reset, and no secret', async () => {
    const user = await t.user();
    expect(await documentOf(user)).toMatchObject({ id: user.id, email: user.email, resetPasswordExpiration: 0 });
    await resetToken(t, user.email);
    const doc = await documentOf(user);
    expect(doc.resetPasswordExpiration - Date.now()).toBeCloseTo(3_600_000, -5);
    expect(JSON.stringify(doc)).not.toMatch(/hash|resetPasswordToken/);
  });

  test('sets a password under the rules, which ends the sessions', async () => {
    const user = await t.user();
    const doc = await documentOf(user);
    for (const bad of ['short', undefined]) await expect(doc.setPassword(bad)).rejects.toThrow(/password/);
    await doc.setPassword(NEW_PASSWORD);
    expect(await whoIs(t, user.token)).toBeNull();
    await expect(doc.authenticate(NEW_PASSWORD)).resolves.toBeUndefined();
    await expect(doc.authenticate(PASSWORD)).rejects.toMatchObject({ code: 'INVALID_CREDENTIALS' });
  });

  test('counts wrong passwords toward the lock', async () => {
    const doc = await documentOf(await t.user());
    const errors = await atOnce(7, () => doc.authenticate('wrong').catch((error) => error));
    expect(tally(errors)).toEqual({ INVALID_CREDENTIALS: 5, ACCOUNT_LOCKED: 2 });
    await expect(doc.authenticate(PASSWORD)).rejects.toMatchObject({ code: 'ACCOUNT_LOCKED' });
  });

  test('does not exist for an unknown id', async () => {
    await expect(documentOf({ id: 999_999 })).rejects.toMatchObject({ code: 'NOT_FOUND' });
  });
});
