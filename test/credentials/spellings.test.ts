import argon2 from 'argon2';
import bcrypt from 'bcryptjs';
import { anyone, self } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { atOnce, login, stored, tally } from '../accounts/helpers.js';

const [COMPOSED, DECOMPOSED] = ['ma\u00f1ana tractor 81', 'man\u0303ana tractor 81'];
const [UNICODE, PUNYCODE] = ['jo@b\u00fccher.test', 'jo@xn--bcher-kva.test'];

let t;
beforeAll(async () => {
  t = await startApp({
    collections: [{ slug: 'users', auth: true, access: { create: anyone, read: self, update: self } }],
  });
});
beforeEach(() => t.sql('delete from users'));
afterAll(() => t.close());

const signUp = (email, password = PASSWORD) => t.post('/api/users', { email, password });
const idOf = async (email, password?) => (await login(t, email, password)).body.user?.id;

/** A row as the first release stored it. */
async function storedAs(column, value) {
  const user = await t.user();
  await t.sql(`update users set ${column} = $1 where id = $2`, [value, user.id]);
  return user;
}

describe('a password', () => {
  test.each([COMPOSED, DECOMPOSED])('is one in either form of its accents', async (password) => {
    const { id, email, token } = await t.user({ password });
    expect([await idOf(email, COMPOSED), await idOf(email, DECOMPOSED)]).toEqual([id, id]);
    expect(await argon2.verify((await stored(t, id)).hash, COMPOSED)).toBe(true);
    const change = { currentPassword: DECOMPOSED, password: PASSWORD };
    expect((await t.post('/api/users/change-password', change, token)).status).toBe(200);
  });

  test.each([
    ['decomposed', DECOMPOSED, COMPOSED],
    ['mixed', `\u00e9 ${DECOMPOSED}`, `\u00e9 ${DECOMPOSED}`],
  ])('that was hashed %s goes on working', async (_form, hashed, typed) => {
    for (const hash of [await argon2.hash(hashed, { memoryCost: 1024 }), bcrypt.hashSync(hashed, 4)]) {
      const { id, email } = await storedAs('hash', hash);
      expect([await idOf(email, typed), await idOf(email, hashed)]).toEqual([id, id]);
    }
  });

  test('is one attempt in all its forms, and look-alikes are not folded', async () => {
    const { id, email } = await t.user({ password: `fi ${COMPOSED}` });
    expect((await login(t, email, `\ufb01 ${DECOMPOSED}`)).code).toBe('INVALID_CREDENTIALS');
    expect((await stored(t, id)).loginAttempts).toBe(1);
  });

  test('is measured in its composed form', async () => {
    expect((await signUp(UNICODE, 'n\u0303a\u0301e\u0301o\u0301z')).text).toContain('at least 8');
  });
});

describe('an address', () => {
  test.each([UNICODE, PUNYCODE, 'JO@BU\u0308CHER.test'])(
    '%s is stored in punycode and found by any spelling',
    async (email) => {
      const { id } = (await signUp(email)).body.doc;
      expect((await stored(t, id)).email).toBe(PUNYCODE);
      for (const spelling of [UNICODE, PUNYCODE, UNICODE.normalize('NFD')]) {
        expect(await idOf(spelling)).toBe(id);
        expect((await signUp(spelling)).code).toBe('VALIDATION_FAILED');
      }
    },
  );

  test('has one winner among simultaneous sign-ups in two spellings', async () => {
    expect(tally(await atOnce(4, (at) => signUp(at % 2 ? UNICODE : PUNYCODE)))).toEqual({
      201: 1,
      VALIDATION_FAILED: 3,
    });
  });

  test('has its local part composed, never folded or encoded', async () => {
    expect((await signUp('jose\u0301@example.test')).body.doc.email).toBe('jos\u00e9@example.test');
    await signUp('fi@example.test');
    expect([await idOf('\ufb01@example.test'), await idOf('fi@\uff45xample.test')]).toEqual([undefined, undefined]);
  });

  test('in an older spelling signs in, stays taken, and is not rewritten by saving the record', async () => {
    const [{ id, token }, other] = [await storedAs('email', UNICODE), await t.user()];
    expect([await idOf(UNICODE), await idOf(PUNYCODE)]).toEqual([id, id]);
    expect((await signUp(PUNYCODE)).code).toBe('VALIDATION_FAILED');
    const change = { email: PUNYCODE, currentPassword: PASSWORD };
    expect((await t.post('/api/users/change-email', change, other.token)).code).toBe('VALIDATION_FAILED');
    expect((await t.patch(`/api/users/${id}`, { email: UNICODE }, token)).body.doc.email).toBe(UNICODE);
  });

  test('that two older accounts hold leads to the one that is spelt as typed', async () => {
    const [a, b] = [await storedAs('email', UNICODE), await storedAs('email', PUNYCODE)];
    expect([await idOf(UNICODE), await idOf(PUNYCODE)]).toEqual([a.id, b.id]);
    expect((await t.patch(`/api/users/${a.id}`, { email: UNICODE }, a.token)).status).toBe(200);
  });

  test('gets its mail as it is stored, not as it was typed', async () => {
    const address = 'rene\u0301@example.test';
    await storedAs('email', address);
    await t.post('/api/users/forgot-password', { email: address.normalize('NFC') });
    expect((await t.mail.next(address)).to).toEqual([address]);
  });
});
