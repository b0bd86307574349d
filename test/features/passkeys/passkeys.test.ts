import { randomBytes, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Ajv } from 'ajv';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { Housekeeping } from '../../../src/accounts/writes/housekeeping.js';
import { relyingPartyOf } from '../../../src/features/passkeys/options.js';
import { NEW_PASSWORD, resetToken } from '../../accounts/helpers.js';
import { addAuthenticator, ageProof } from '../../accounts/sign-in/support.js';
import {
  codeOf,
  CONFIRMED,
  isAdmin,
  login,
  makeKey,
  start,
  tally,
  times,
  users,
  whoIs,
  withKey,
} from '../../credentials/support.js';
import { heading, notice, press, send, signIn, submit, useTabs } from '../../pages/site.js';
import { expectAccessible } from '../../support/accessible.js';
import { PASSWORD } from '../../support/app.js';
import { describeInBrowser } from '../../support/browser.js';
import { eventually } from '../../support/http.js';
import { addPasskey, creationOptions, FLAGS, loginOptions, originOf, softwarePasskey } from './authenticator.js';

const UNVERIFIED = { flags: FLAGS.present };
const ADD = '/api/users/passkeys';
const LOGIN = '/api/users/passkeys/login';

const library = vi.hoisted(() => ({ isLoaded: false }));
vi.mock('@simplewebauthn/server', (original) => {
  library.isLoaded = true;
  return original();
});

let t, wasLoadedAtStart;
beforeAll(async () => {
  t = await start({
    collections: [
      users(
        { passkeys: true, verify: true, requireSecondFactor: ({ user }) => user.role === 'staff' },
        { access: { ...users().access, impersonate: isAdmin } },
      ),
      users({ passkeys: { name: 'The shop' } }, { slug: 'customers', idType: 'uuid' }),
      users({}, { slug: 'plain' }),
    ],
  });
  wasLoadedAtStart = library.isLoaded;
});
afterAll(() => t?.close());

const set = ({ id }, data) => t.auth.update({ collection: 'users', id, data });
const listed = async ({ token }) => (await t.get(ADD, token)).body.docs;
const remove = ({ token }, { id }, body = CONFIRMED) => t.send('DELETE', `${ADD}/${id}`, { body, token });
const confirm = ({ token }, body) => t.post('/api/users/confirm', body, token);
const confirmOptions = async ({ token }) => (await t.post(`${ADD}/confirm/options`, {}, token)).body;
const expireChallenges = () => t.sql(`update nca_passkey_challenges set expires_at = now() - interval '1 second'`);
const stored = () =>
  Promise.all(
    ['nca_passkeys', 'nca_passkey_challenges', 'nca_sessions', 'users'].map((table) =>
      t.sql(`select t::text from ${table} t order by 1`),
    ),
  );
const eventsOf = async ({ id }, like) =>
  t.sql(`select type, data from nca_audit where collection = 'users' and user_id = $1 and type like $2 order by id`, [
    String(id),
    like,
  ]);
const noticed = ({ email }, subject) => t.mail.next(email, new RegExp(subject));

/** Sends each body, and expects a refusal with `code` that leaves the tables as they were. */
async function expectRefused(path, responses, token?, code = 'PASSKEY_INVALID') {
  const before = await stored();
  const seen = {};
  for (const [name, response] of Object.entries(responses)) seen[name] = (await t.post(path, { response }, token)).code;
  expect(seen).toEqual(Object.fromEntries(Object.keys(responses).map((name) => [name, code])));
  expect(await stored()).toEqual(before);
}

const FOREIGN = {
  'another origin': { client: { origin: 'https://example.test' } },
  'another port': { client: { origin: 'http://localhost:1' } },
  'another relying party': { rpID: 'example.test' },
  'a frame': { client: { crossOrigin: true } },
  'a top origin': { client: { topOrigin: 'https://example.test' } },
  'an unknown challenge': { client: { challenge: 'AAAA' } },
  'a challenge with a NUL': { client: { challenge: '\0' } },
  'a challenge that is a list': { client: { challenge: [] } },
  'another type': { client: { type: 'payment.get' } },
  'nobody present': { flags: FLAGS.verified },
  'backed up though it cannot be': { flags: FLAGS.present | FLAGS.backedUp },
};

/** A good answer with one thing wrong, for each thing. */
function spoilt(make, parts) {
  const good = make();
  const answers = { empty: {}, 'no parts': { ...good, response: null } };
  for (const [name, changes] of Object.entries(FOREIGN)) answers[name] = make(changes);
  for (const junk of [undefined, 7, {}, '', '!', 'AAAA', 'bnVsbA', 'gYGB'.repeat(4000), 'A'.repeat(20_000)]) {
    const label = `${JSON.stringify(junk)?.slice(0, 8)}`;
    for (const key of ['id', 'rawId', 'type']) answers[`${key} ${label}`] = { ...good, [key]: junk };
    for (const part of ['clientDataJSON', ...parts])
      answers[`${part} ${label}`] = { ...good, response: { ...good.response, [part]: junk } };
  }
  return answers;
}

describe('adding', () => {
  test('needs proof, and the options name the site, the user and their other passkeys', async () => {
    const user = await t.user();
    const ask = (body) => t.post(`${ADD}/options`, body, user.token);
    expect((await ask({})).code).toBe('VALIDATION_FAILED');
    expect((await ask({ currentPassword: 'not the password' })).code).toBe('CURRENT_PASSWORD_INCORRECT');
    const first = (await ask(CONFIRMED)).body;
    expect(first).toMatchObject({
      rp: { id: 'localhost', name: 'localhost' },
      user: { name: user.email },
      authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
      ...{ attestation: 'none', timeout: 600_000, excludeCredentials: [] },
    });
    expect([first.user.id, first.challenge].map((text) => Buffer.from(text, 'base64url').length)).toEqual([64, 32]);
    expect(JSON.stringify(await stored())).not.toContain(first.challenge);

    const { id } = await addPasskey(t, user);
    await confirm(user, CONFIRMED);
    const second = (await ask({})).body;
    expect(second.user.id).toBe(first.user.id);
    expect(second.excludeCredentials).toEqual([{ id, type: 'public-key', transports: ['internal'] }]);

    const other = await creationOptions(t, await t.user({}, 'customers'), 'customers');
    expect(other).toMatchObject({
      rp: { name: 'The shop' },
      authenticatorSelection: { userVerification: 'preferred' },
    });
    expect(other.user.id).not.toBe(first.user.id);
  });

  test('a passkey is named, listed, renamed and removed, with events and notices', async () => {
    const user = await t.user();
    const passkey = await addPasskey(t, user, { name: 'Laptop', flags: 0x1d });
    const { doc } = passkey;
    expect(await listed(user)).toEqual([
      {
        ...{ id: doc.id, name: 'Laptop', rpID: 'localhost', createdAt: expect.any(String), lastUsedAt: null },
        ...{ userVerified: true, backupEligible: true, backedUp: true },
      },
    ]);
    const rename = (name) => t.patch(`${ADD}/${doc.id}`, { name }, user.token);
    for (const name of ['', 'x'.repeat(101), 7]) expect((await rename(name)).code).toBe('VALIDATION_FAILED');
    expect((await rename('Phone')).body.doc).toEqual({ ...doc, name: 'Phone' });
    expect((await remove(user, doc, {})).code).toBe('VALIDATION_FAILED');
    expect((await remove(user, doc)).status).toBe(200);
    expect(await listed(user)).toEqual([]);
    expect((await passkey.signIn()).code).toBe('PASSKEY_INVALID');
    expect(await eventsOf(user, 'passkey.%')).toEqual([
      { type: 'passkey.added', data: { passkey: doc.id, name: 'Laptop' } },
      { type: 'passkey.renamed', data: { passkey: doc.id, name: 'Phone' } },
      { type: 'passkey.removed', data: { passkey: doc.id, name: 'Phone' } },
    ]);
    await noticed(user, 'A way to sign in was added');
    await noticed(user, 'A way to sign in was removed');
  });

  test('a malformed or foreign answer changes nothing, and the right one then counts once', async () => {
    const [user, other] = [await t.user(), await t.user()];
    const passkey = softwarePasskey(originOf(t));
    const options = await creationOptions(t, user);
    const withChallenge = ({ challenge }) => passkey.create({ ...options, challenge });
    const selfSigned = { fmt: 'packed', statement: (sig) => ({ alg: -7, sig }) };
    const answers = {
      ...spoilt((changes?) => passkey.create(options, changes), ['attestationObject']),
      "another user's challenge": withChallenge(await creationOptions(t, other)),
      'a challenge to sign in': withChallenge(await loginOptions(t)),
      'another id': { ...passkey.create(options), id: 'AAAA', rawId: 'AAAA' },
      'an id of 1024 bytes': softwarePasskey(originOf(t), { idBytes: randomBytes(1024) }).create(options),
      'a wrong signature': passkey.create(options, { fmt: 'packed', statement: () => ({ alg: -7, sig: 'x' }) }),
    };
    await expectRefused(ADD, answers, user.token);
    await expectRefused(ADD, { none: undefined, text: 'text', list: [] }, user.token, 'VALIDATION_FAILED');

    const response = passkey.create(options, selfSigned);
    expect(tally(await times(5, () => t.post(ADD, { response }, user.token)))).toEqual({ 201: 1, PASSKEY_INVALID: 4 });
    const late = softwarePasskey(originOf(t)).create(await creationOptions(t, user));
    await expireChallenges();
    await expectRefused(ADD, { late }, user.token);
  });

  test('an attestation with a certificate is refused before the certificate is read', async () => {
    const user = await t.user();
    const options = await creationOptions(t, user);
    const statement = (sig) => ({ alg: -7, sig, x5c: [new Uint8Array(8)] });
    const formats = ['packed', 'android-key', 'tpm', 'apple', 'fido-u2f'];
    const answers = formats.map((fmt) => [fmt, softwarePasskey(originOf(t)).create(options, { fmt, statement })]);
    await expectRefused(ADD, Object.fromEntries(answers), user.token);
    expect(t.logs.join('\n')).toContain('it has an attestation, though the options ask for none');
  });

  test("nobody takes over, renames or removes another's passkey", async () => {
    const [user, other] = [await t.user(), await t.user()];
    const passkey = await addPasskey(t, user, { idBytes: randomBytes(1023) });
    const twin = softwarePasskey(originOf(t), { idBytes: passkey.idBytes }).create(await creationOptions(t, other));
    await expectRefused(ADD, { twin }, other.token, 'CONFLICT');
    expect((await t.patch(`${ADD}/${passkey.doc.id}`, { name: 'Mine' }, other.token)).code).toBe('NOT_FOUND');
    expect((await remove(other, passkey.doc)).code).toBe('NOT_FOUND');
    expect((await remove(other, { id: 'x' })).code).toBe('INVALID_ID');
    expect(await listed(user)).toEqual([passkey.doc]);
    expect((await passkey.signIn()).body.user.id).toBe(user.id);
  });

  test('it takes a session of that collection, and ends at fifty', async () => {
    const user = await t.user();
    const byKey = withKey(t, (await makeKey(t, user)).key);
    const customer = await t.user({}, 'customers');
    const one = `${ADD}/${randomUUID()}`;
    const posts = [ADD, `${ADD}/options`, `${ADD}/confirm/options`].map((path) => ['POST', path]);
    for (const [method, path] of [...posts, ['GET', ADD], ['PATCH', one], ['DELETE', one]]) {
      const replies = [t.send(method, path), byKey(method, path), t.send(method, path, { token: customer.token })];
      const codes = (await Promise.all(replies)).map(({ code }) => code);
      expect(codes, path).toEqual(['UNAUTHENTICATED', 'SESSION_REQUIRED', 'FORBIDDEN']);
    }
    const { doc } = await addPasskey(t, user);
    const response = softwarePasskey(originOf(t)).create(await creationOptions(t, user));
    await t.sql(
      `insert into nca_passkeys select (jsonb_populate_record(p, jsonb_build_object('id', gen_random_uuid(), 'credential_id', 'copy' || n))).*
       from nca_passkeys p, generate_series(1, 49) n where id = $1`,
      [doc.id],
    );
    expect((await t.post(`${ADD}/options`, CONFIRMED, user.token)).code).toBe('LIMIT_EXCEEDED');
    await expectRefused(ADD, { response }, user.token, 'LIMIT_EXCEEDED');
  });
});

describe('signing in', () => {
  test.each(['ES256', 'Ed25519', 'RS256'])('with %s it answers as login does', async (kind) => {
    const user = await t.user();
    const reply = await (await addPasskey(t, user, { kind })).signIn({ flags: 0x1d });
    const usual = await login(t, user);
    expect(Object.keys(reply.body)).toEqual(Object.keys(usual.body));
    expect(reply.cookie).toBe(`payload-token=${reply.body.token}`);
    expect(await whoIs(t, reply.body.token)).toBe(user.id);
    const sessions = await t.sql(`select methods from nca_sessions where user_id = $1 and strategy = 'passkey'`, [
      String(user.id),
    ]);
    expect(sessions).toEqual([{ methods: ['passkey'] }]);
    expect(await listed(user)).toMatchObject([{ name: 'Passkey', lastUsedAt: expect.any(String), backedUp: true }]);
  });

  test('the options name no account, and take nothing from the request', async () => {
    const headers = { origin: 'https://example.test', 'x-forwarded-host': 'example.test' };
    const { body, setCookie } = await t.send('POST', `${LOGIN}/options`, { headers, body: { rpID: 'example.test' } });
    expect(body).toMatchObject({ rpId: 'localhost', allowCredentials: [], timeout: 600_000 });
    expect(setCookie).toEqual([]);
  });

  test('a malformed or foreign answer changes nothing and locks nobody, and the right one then counts once', async () => {
    const [user, other] = [await t.user(), await t.user()];
    const [passkey, others] = [await addPasskey(t, user), await addPasskey(t, other)];
    const customers = await addPasskey(t, await t.user({}, 'customers'), { slug: 'customers' });
    const options = await loginOptions(t);
    const withChallenge = ({ challenge }) => passkey.get({ ...options, challenge });
    const { userHandle, signature } = others.get(options).response;
    await expectRefused(LOGIN, {
      ...spoilt((changes?) => passkey.get(options, changes), ['authenticatorData', 'signature', 'userHandle']),
      "another user's handle": passkey.get(options, { response: { userHandle } }),
      "another key's signature": passkey.get(options, { response: { signature } }),
      "another collection's passkey": customers.get(options),
      "another collection's challenge": withChallenge(await loginOptions(t, 'customers')),
      'a challenge to add': withChallenge(await creationOptions(t, user)),
      'a challenge to confirm': withChallenge(await confirmOptions(user)),
    });
    expect(await eventsOf(user, 'login.failed')).toContainEqual({
      type: 'login.failed',
      data: { reason: 'PASSKEY_INVALID' },
    });
    expect(t.logs.join('\n')).not.toContain(options.challenge);

    const replies = await times(6, (at) => t.post(LOGIN, { response: (at % 2 ? passkey : others).get(options) }));
    expect(tally(replies)).toEqual({ 200: 1, PASSKEY_INVALID: 5 });
    const late = await passkey.answer();
    await expireChallenges();
    await expectRefused(LOGIN, { late });
  });

  test('it signs in to its own collection, whose ids may be UUIDs', async () => {
    const customer = await t.user({}, 'customers');
    const { body } = await (await addPasskey(t, customer, { slug: 'customers' })).signIn();
    expect(body.user).toMatchObject({ id: customer.id, email: customer.email });
  });

  test('a counter may stay at zero, but once it has risen it must rise', async () => {
    const passkey = await addPasskey(t, await t.user());
    const statuses = [];
    for (const counter of [0, 0, 5, 5, 4, 0, 6]) statuses.push((await passkey.signIn({ counter })).status);
    expect(statuses).toEqual([200, 200, 200, 401, 401, 401, 200]);
    const clones = await times(4, () => passkey.signIn({ counter: 2 ** 32 - 1 }));
    expect(tally(clones)).toEqual({ 200: 1, PASSKEY_INVALID: 3 });
  });

  test('an answer that a lock refused does not work once the lock is gone', async () => {
    const user = await t.user();
    const response = await (await addPasskey(t, user)).answer();
    await set(user, { lockUntil: '2999-01-01T00:00:00Z' });
    expect((await t.post(LOGIN, { response })).code).toBe('ACCOUNT_LOCKED');
    await set(user, { lockUntil: null });
    expect((await t.post(LOGIN, { response })).code).toBe('PASSKEY_INVALID');
  });
});

describe('as a second factor', () => {
  test('without user verification, now and when it was added, the code is still due', async () => {
    const user = await t.user();
    const [verifying, bare] = [await addPasskey(t, user), await addPasskey(t, user, UNVERIFIED)];
    const [code] = await addAuthenticator(t, user.token);
    expect((await verifying.signIn()).status).toBe(200);
    expect((await verifying.signIn(UNVERIFIED)).code).toBe('TOTP_REQUIRED');
    expect((await bare.signIn({ flags: FLAGS.present | FLAGS.verified })).code).toBe('TOTP_REQUIRED');

    const response = await bare.answer();
    const outcomes = [];
    for (const given of [undefined, 'wrong', code, code]) outcomes.push(await t.post(LOGIN, { response, code: given }));
    expect(outcomes.map(({ code }) => code)).toEqual(['TOTP_REQUIRED', 'TOTP_INVALID', undefined, 'PASSKEY_INVALID']);
  });

  test('a restricted session enrols one that verifies, and then only that signs in', async () => {
    const user = await t.user({ role: 'staff' });
    const earlier = (await login(t, user)).body;
    const prepared = softwarePasskey(originOf(t)).create(await creationOptions(t, earlier));
    await expect(addPasskey(t, user, UNVERIFIED)).rejects.toThrow('SECOND_FACTOR_SETUP_REQUIRED');
    const passkey = await addPasskey(t, user);
    expect(await listed(user)).toHaveLength(1);
    expect((await login(t, user)).code).toBe('SECOND_FACTOR_REQUIRED');
    expect((await passkey.signIn(UNVERIFIED)).code).toBe('SECOND_FACTOR_REQUIRED');
    expect(await listed((await passkey.signIn()).body)).toHaveLength(1);
    expect((await remove(user, passkey.doc)).code).toBe('LAST_SECOND_FACTOR');

    expect((await t.post(`${ADD}/options`, CONFIRMED, earlier.token)).code).toBe('SECOND_FACTOR_SETUP_REQUIRED');
    expect((await t.post('/api/users/totp/enroll', CONFIRMED, earlier.token)).code).toBe(
      'SECOND_FACTOR_SETUP_REQUIRED',
    );
    await expectRefused(ADD, { prepared }, earlier.token, 'SECOND_FACTOR_SETUP_REQUIRED');
    expect((await confirm(earlier, CONFIRMED)).code).toBe('SECOND_FACTOR_REQUIRED');
    expect((await confirm(earlier, { response: passkey.get(await confirmOptions(earlier)) })).status).toBe(200);
    expect(await listed(earlier)).toHaveLength(1);
  });

  test('a reset ends the enrolments that the old password began', async () => {
    const user = await t.user();
    const response = softwarePasskey(originOf(t)).create(await creationOptions(t, user));
    const { secret } = (await t.post('/api/users/totp/enroll', CONFIRMED, user.token)).body;
    const link = { token: await resetToken(t, user.email), password: NEW_PASSWORD };
    const { token } = (await t.post('/api/users/reset-password', link)).body;
    expect([
      (await t.post(ADD, { response }, token)).code,
      (await t.post('/api/users/totp/confirm', { code: codeOf(secret, 0) }, token)).code,
    ]).toEqual(['PASSKEY_INVALID', 'TOTP_INVALID']);
  });

  test('a reset link neither removes nor gets round it', async () => {
    const user = await t.user({ role: 'staff' });
    const passkey = await addPasskey(t, user);
    const token = await resetToken(t, user.email);
    const reset = await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
    expect([reset.status, reset.body.token]).toEqual([200, undefined]);
    expect((await passkey.signIn()).status).toBe(200);
  });
});

describe('confirm', () => {
  test("takes only the caller's own passkey, once, and then no password is due", async () => {
    const [user, other] = [await t.user(), await t.user()];
    expect((await t.post(`${ADD}/confirm/options`, {}, user.token)).code).toBe('NOT_FOUND');
    const [passkey, others] = [await addPasskey(t, user), await addPasskey(t, other)];
    const options = await confirmOptions(user);
    expect(options.allowCredentials.map(({ id }) => id)).toEqual([passkey.id]);
    const refused = {
      "another's passkey": others.get(options),
      "another's sign-in": await others.answer(),
      "another's challenge": passkey.get(await confirmOptions(other)),
      malformed: {},
    };
    await expectRefused('/api/users/confirm', refused, user.token);

    const response = passkey.get(options, { response: { userHandle: null } });
    expect(tally(await times(4, () => confirm(user, { response })))).toEqual({ 200: 1, PASSKEY_INVALID: 3 });
    expect((await confirm(user, { response: await passkey.answer() })).status).toBe(200);
    expect((await remove(user, passkey.doc, {})).status).toBe(200);
  });

  test('asks for the code unless the passkey verified its user', async () => {
    const user = await t.user();
    const passkey = await addPasskey(t, user);
    const [code] = await addAuthenticator(t, user.token);
    expect((await confirm(user, { response: await passkey.answer() })).status).toBe(200);
    const response = await passkey.answer(UNVERIFIED);
    expect((await confirm(user, { response })).code).toBe('TOTP_REQUIRED');
    expect((await confirm(user, { response, code })).status).toBe(200);
  });
});

describe('removing', () => {
  test('of two last ways in that are removed at once, one stays', async () => {
    const user = await t.user();
    const passkeys = [await addPasskey(t, user), await addPasskey(t, user)];
    await t.sql('update users set hash = null where id = $1', [user.id]);
    await ageProof(t, user.id, 600);
    expect((await remove(user, passkeys[0].doc, {})).code).toBe('RECENT_SIGN_IN_REQUIRED');
    const session = (await passkeys[0].signIn()).body;
    expect(tally(await times(2, (at) => remove(session, passkeys[at].doc, {})))).toEqual({ 200: 1, LAST_WAY_IN: 1 });
  });

  test("an admin removes all of another user's, who can then enrol anew", async () => {
    const [admin, user, other] = [await t.user({ role: 'admin' }), await t.user({ role: 'staff' }), await t.user()];
    const [passkey, others] = [await addPasskey(t, user), await addPasskey(t, other)];
    await addPasskey(t, user);
    const clear = ({ id }, { token }) => t.delete(`/api/users/${id}/passkeys`, token);
    expect((await clear(user, other)).code).toBe('FORBIDDEN');
    expect((await clear(admin, admin)).code).toBe('FORBIDDEN');
    const byKey = withKey(t, (await makeKey(t, admin)).key);
    expect((await byKey('DELETE', `/api/users/${user.id}/passkeys`)).code).toBe('SESSION_REQUIRED');
    expect((await clear(user, admin)).status).toBe(200);
    expect(await eventsOf(user, 'passkey.removed')).toHaveLength(2);
    await noticed(user, 'A way to sign in was removed');
    expect([(await passkey.signIn()).status, (await others.signIn()).status]).toEqual([401, 200]);
    expect((await t.get(ADD, user.token)).code).toBe('SECOND_FACTOR_SETUP_REQUIRED');
    await addPasskey(t, (await login(t, user)).body);
  });

  test('an admin who acts as a user changes none of theirs', async () => {
    const [admin, user] = [await t.user({ role: 'admin' }), await t.user()];
    const passkey = await addPasskey(t, user);
    const response = softwarePasskey(originOf(t)).create(await creationOptions(t, user));
    const acting = (await t.post(`/api/users/${user.id}/impersonate`, {}, admin.token)).body;
    const replies = [
      await t.post(`${ADD}/options`, CONFIRMED, acting.token),
      await t.post(ADD, { response }, acting.token),
      await t.patch(`${ADD}/${passkey.doc.id}`, { name: 'Mine' }, acting.token),
      await t.post(`${ADD}/confirm/options`, {}, acting.token),
      await remove(acting, passkey.doc),
      await confirm(acting, { response: await passkey.answer() }),
    ];
    expect(tally(replies)).toEqual({ FORBIDDEN: 6 });
    expect(await listed(acting)).toEqual([passkey.doc]);
  });

  test('they end with their user, and when the owner of an unverified address first proves it', async () => {
    const [deleted, squatter] = [await t.user(), await t.user()];
    const passkeys = [await addPasskey(t, deleted), await addPasskey(t, squatter)];
    await Promise.all([creationOptions(t, deleted), creationOptions(t, squatter)]);
    await t.auth.delete({ collection: 'users', id: deleted.id });
    await set(squatter, { _verified: false });
    await t.post('/api/users/reset-password', { token: await resetToken(t, squatter.email), password: NEW_PASSWORD });
    for (const passkey of passkeys) expect((await passkey.signIn()).code).toBe('PASSKEY_INVALID');
    for (const table of ['nca_passkeys', 'nca_passkey_handles', 'nca_passkey_challenges']) {
      const text = `select 1 from ${table} where collection = 'users' and user_id = any($1)`;
      expect(await t.sql(text, [[deleted.id, squatter.id].map(String)])).toEqual([]);
    }
  });

  test('expired challenges are swept away', async () => {
    await loginOptions(t);
    await expireChallenges();
    const housekeeping = t.app.get(Housekeeping);
    await housekeeping.stop();
    housekeeping.start();
    await eventually(async () => (await t.sql('select 1 from nca_passkey_challenges')).length === 0);
  });
});

describe('forms', () => {
  test('one that no script filled, or that is not JSON, is refused', async () => {
    const empty = await submit(t, '/admin/login/passkey');
    expect([empty.status, empty.text.includes('<p>Passkeys need JavaScript.</p>')]).toEqual([401, true]);
    for (const response of ['{', '{}', '{"id":"\\u0000"}'])
      expect((await submit(t, '/admin/login/passkey', { response })).status).toBe(401);
  });

  test('a sign-in that goes on to the code page has spent its answer', async () => {
    const user = await t.user();
    const passkey = await addPasskey(t, user, UNVERIFIED);
    const [code] = await addAuthenticator(t, user.token);
    const values = { response: JSON.stringify(await passkey.answer()) };
    const first = await submit(t, '/admin/login/passkey', values);
    expect(first.headers.get('location')).toBe('/admin/login/code?collection=users');
    expect((await submit(t, '/admin/login/passkey', values)).status).toBe(401);
    const second = await submit(t, '/admin/login/code', { code }, { headers: { cookie: first.cookie } });
    expect(second.cookie).toContain('payload-token=ey');
  });

  test('a collection without the option has no route, button or script', async () => {
    expect((await t.post('/api/plain/passkeys/login/options')).status).toBe(404);
    expect((await t.get('/admin/login?collection=plain')).text).not.toMatch(/passkey|<script/);
    expect((await submit(t, '/admin/login/passkey?collection=plain', { response: '{}' })).status).toBe(403);
  });
});

describeInBrowser('in Chromium', () => {
  const open = useTabs();
  const BEGAN = '/api/users/me?began=here';
  const page = (path) => `${originOf(t)}/admin/${path}`;
  const LOGIN_PAGE = `login?${new URLSearchParams({ returnTo: BEGAN })}`;
  const problem = (tab) => tab.getByRole('alert').innerText();
  const landedAs = async (tab) => {
    await tab.waitForURL(originOf(t) + BEGAN);
    return JSON.parse(await tab.innerText('pre')).user.id;
  };

  /** A tab with a virtual authenticator. That answers autofill at once, so autofill is off until a test asks for it. */
  async function openWithDevice(path, options?) {
    const tab = await open(page('forgot'), options);
    const cdp = await tab.context().newCDPSession(tab);
    await cdp.send('WebAuthn.enable');
    const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', {
      options: {
        ...{ protocol: 'ctap2', transport: 'internal' },
        ...{ hasResidentKey: true, hasUserVerification: true, isUserVerified: true },
      },
    });
    await tab.addInitScript(() => {
      if (location.hash !== '#autofill') PublicKeyCredential.isConditionalMediationAvailable = async () => false;
    });
    await tab.goto(page(path));
    const verifies = (isUserVerified) => cdp.send('WebAuthn.setUserVerified', { authenticatorId, isUserVerified });
    return { tab, verifies };
  }

  test('a user adds one, signs in by button and by autofill, renames it, and confirms with it to remove it', async () => {
    const user = await t.user();
    const { tab, verifies } = await openWithDevice('account', { token: user.token });
    await press(tab, 'Add a passkey');
    await send(tab, 'Confirm', { 'Current password': PASSWORD });
    await expectAccessible(tab);
    await send(tab, 'Create passkey', { 'Passkey name': '<b>Laptop</b>' });
    expect(await notice(tab)).toBe('The passkey is added.');
    await expectAccessible(tab);
    await press(tab, 'Add a passkey');
    await tab.getByRole('button', { name: 'Create passkey' }).click();
    expect(await problem(tab)).toBe('This device has a passkey for your account already.');

    await press(tab, 'Sign out');
    await tab.goto(page(LOGIN_PAGE));
    await verifies(false);
    await tab.getByRole('button', { name: 'Sign in with a passkey' }).click();
    expect(await problem(tab)).toBe('No passkey was used. Try again.');
    await expectAccessible(tab);
    await verifies(true);
    await press(tab, 'Sign in with a passkey');
    expect(await landedAs(tab)).toBe(user.id);

    await tab.context().clearCookies();
    await tab.goto(page(`${LOGIN_PAGE}#autofill`), { waitUntil: 'commit' });
    expect(await landedAs(tab)).toBe(user.id);

    await tab.goto(page('account'));
    await press(tab, 'Rename <b>Laptop</b>', 'link');
    await expectAccessible(tab);
    await send(tab, 'Rename', { 'Passkey name': 'Work' });
    await press(tab, 'Remove Work');
    await expectAccessible(tab);
    await press(tab, 'Confirm with a passkey');
    expect(await notice(tab)).toMatch(/^The passkey is removed/);

    await tab.goto(page('login'));
    await press(tab, 'Sign in with a passkey');
    expect(await problem(tab)).toMatch(/^The passkey was not accepted/);
  });

  test('a user who needs a second factor enrols one, and is then led from the password to it', async () => {
    const user = await t.user({ role: 'staff' });
    const { tab } = await openWithDevice(LOGIN_PAGE);
    await signIn(tab, user.email);
    await expectAccessible(tab);
    await press(tab, 'Add a passkey');
    await press(tab, 'Create passkey');
    expect(await landedAs(tab)).toBe(user.id);

    await tab.context().clearCookies();
    await tab.goto(page(LOGIN_PAGE));
    await signIn(tab, user.email);
    expect(await heading(tab)).toBe('Use your passkey');
    await expectAccessible(tab);
    await press(tab, 'Sign in with a passkey');
    expect(await landedAs(tab)).toBe(user.id);
  });

  test('the password works beside a waiting autofill, and without scripts', async () => {
    const user = await t.user();
    for (const javaScriptEnabled of [true, false]) {
      const tab = await open(page(LOGIN_PAGE), { javaScriptEnabled });
      expect(await tab.getByLabel('Email').first().getAttribute('autocomplete')).toBe('username webauthn');
      expect((await tab.innerText('main')).includes('Passkeys need JavaScript.')).toBe(!javaScriptEnabled);
      await signIn(tab, user.email);
      expect(await landedAs(tab)).toBe(user.id);
    }
  });

  test("an admin sees and removes a user's in the console", async () => {
    const [admin, user] = [await t.user({ role: 'admin' }), await t.user()];
    await addPasskey(t, user, { name: 'Lost phone' });
    const tab = await open(page(`console/users/${user.id}`), { token: admin.token });
    expect(await tab.getByRole('region', { name: 'Passkeys' }).innerText()).toContain('Lost phone');
    await press(tab, 'Remove all passkeys', 'link');
    await press(tab, 'Remove all passkeys');
    expect(await notice(tab)).toBe('The passkeys are removed.');
    expect(await listed(user)).toEqual([]);
  });

  test('on an IP address the page says where passkeys work', async () => {
    const tab = await open(`${t.url}/admin/login`);
    await tab.getByRole('button', { name: 'Sign in with a passkey' }).click();
    expect(await problem(tab)).toBe(`Passkeys work at ${originOf(t)}, not at this address.`);
  });

  test("the manual's own code adds one and signs in", async () => {
    const manual = readFileSync(new URL('../../../docs/passkeys.md', import.meta.url), 'utf8');
    const [, code] = /```js\n(.*?)```/s.exec(manual);
    const user = await t.user();
    const { tab } = await openWithDevice('login', { token: user.token });
    const calls = `await addPasskey(${JSON.stringify(PASSWORD)}, 'Mine'); await post('logout'); return signInWithPasskey();`;
    expect((await tab.evaluate(`(async () => { ${code} ${calls} })()`)).user.id).toBe(user.id);
  });
});

describe('config', () => {
  const partyOf = (passkeys, serverURL, csrf = []) =>
    relyingPartyOf({ kind: 'collection', slug: 'users', auth: { options: { passkeys } } }, { serverURL, csrf });

  test('the WebAuthn library is not loaded before it is used', async () => {
    await loginOptions(t);
    expect([wasLoadedAtStart, library.isLoaded]).toEqual([false, true]);
  });

  test('the OpenAPI document has each route, and describes a passkey as it is', async () => {
    const { paths } = SwaggerModule.createDocument(t.app, new DocumentBuilder().build());
    const routes = Object.entries(paths).flatMap(([path, item]) => Object.keys(item).map(() => path));
    const countFor = (slug) =>
      routes.filter((path) => path.startsWith(`/api/${slug}/`) && /passkeys/.test(path)).length;
    expect([countFor('users'), countFor('plain')]).toEqual([9, 0]);
    const user = await t.user();
    const { doc } = await addPasskey(t, user);
    const { schema } = paths[ADD].get.responses[200].content['application/json'];
    expect(new Ajv({ validateFormats: false }).validate(schema, { docs: await listed(user) })).toBe(true);
    expect(Object.keys(schema.properties.docs.items.properties)).toEqual(Object.keys(doc));
  });

  test('the default origins are the trusted ones on the domain', () => {
    const csrf = ['https://app.example.com', 'https://notexample.com', 'http://old.example.com', 'app://localhost'];
    expect(partyOf(true, 'https://api.example.com/auth', csrf)).toEqual({
      ...{ rpID: 'api.example.com', name: 'api.example.com' },
      origins: ['https://api.example.com'],
    });
    expect(partyOf({ rpID: 'example.com' }, 'https://api.example.com', csrf).origins).toEqual([
      'https://api.example.com',
      'https://app.example.com',
    ]);
    const origins = ['https://example.com', `android:apk-key-hash:${'a'.repeat(43)}`];
    expect(partyOf({ origins }, 'https://example.com', csrf).origins).toEqual(origins);
  });

  test.each([
    [true, 'https://192.0.2.1', 'has no origin on 192.0.2.1'],
    [true, 'http://example.test', 'has no origin on example.test'],
    [{ rpID: 'other.test' }, 'https://example.test', 'has no origin on other.test'],
    [{ origins: ['https://other.test'] }, 'https://example.test', 'is not on example.test'],
    [{ rpID: 'https://example.test' }, 'https://example.test', '"auth.passkeys.rpID" must be a domain name'],
    [{ origins: ['https://example.test/'] }, 'https://example.test', '"auth.passkeys.origins" must be'],
  ])('%j on %s stops start-up', async (passkeys, serverURL, message) => {
    const setup = { databaseUrl: t.databaseUrl, serverURL, collections: [users({ passkeys })] };
    await expect(start(setup)).rejects.toThrow(message);
  });

  test('a second instance finishes what the first began, and limits what it stores', async () => {
    const rateLimit = { passwordByAddress: { max: 4 } };
    const collections = [users({ passkeys: { origins: [originOf(t)] } })];
    const second = await start({ databaseUrl: t.databaseUrl, collections, rateLimit });
    try {
      const response = await (await addPasskey(t, await t.user())).answer();
      expect((await second.post(LOGIN, { response })).status).toBe(200);
      await t.sql('delete from nca_passkey_challenges');
      expect(tally(await times(6, () => second.post(`${LOGIN}/options`)))).toEqual({ 200: 3, RATE_LIMITED: 3 });
      expect(await t.sql('select 1 from nca_passkey_challenges')).toHaveLength(3);
      expect((await second.post(LOGIN, { response })).code).toBe('RATE_LIMITED');
    } finally {
      await second.close();
    }
  });
});
