import { readFileSync } from 'node:fs';
import { Controller, Get } from '@nestjs/common';
import {
  Access,
  anyone,
  Auth,
  AuthModule,
  CurrentUser,
  provedWithin,
  Public,
  RecentSignIn,
  signedIn,
} from 'nest-collection-auth';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { codeOf, CONFIRMED, login, makeKey, start, users, withKey } from '../../credentials/support.js';
import { addPasskey } from '../../features/passkeys/authenticator.js';
import { submit } from '../../pages/site.js';
import { PASSWORD } from '../../support/app.js';
import { addAuthenticator, ageProof } from './support.js';

@Controller('host')
class HostController {
  @Auth() @Get('auth') auth() {}
  @Access('notes', 'read') @Get('access') access() {}
  @RecentSignIn(60) @Get('recent') recent() {}

  @Public()
  @Get('public')
  open(@CurrentUser('id') id) {
    return { id };
  }
}

const SETUP = 'SECOND_FACTOR_SETUP_REQUIRED';
let t;
beforeAll(async () => {
  const requireSecondFactor = ({ user }) => {
    if (user.role === 'broken') throw new Error('no answer');
    return user.role === 'admin';
  };
  const base = users({ requireSecondFactor });
  t = await start({
    host: { controllers: [HostController] },
    collections: [
      { ...base, fields: [...base.fields, { name: 'note', type: 'relationship', relationTo: 'notes' }] },
      users({ requireSecondFactor: true }, { slug: 'staff' }),
      users({ requireConfirm: true, totp: { window: 0 }, passkeys: true }, { slug: 'careful' }),
      users({ requireConfirm: true, passkeys: true, verify: true, emailCode: true }, { slug: 'mailed' }),
      { slug: 'notes', access: { read: signedIn, create: provedWithin(60) }, fields: [{ name: 'text', type: 'text' }] },
      { slug: 'news', access: { read: anyone }, fields: [] },
    ],
  });
});
afterAll(() => t?.close());

const outcome = async (sent) => (await sent).code ?? (await sent).status;
const notes = (token) => outcome(t.get('/api/notes', token));
const promote = ({ id }) => t.auth.update({ collection: 'users', id, data: { role: 'admin' } });

describe('a restricted session', () => {
  it('reaches me, confirm, enrolment and logout, and nothing else', async () => {
    const note = (await t.auth.create({ collection: 'notes', data: { text: 'private' } })).id;
    const { token, user, id } = await t.user({ role: 'admin', note });
    expect(user._needsSecondFactor).toBe(true);
    expect((await t.get('/api/users/me?depth=2', token)).body.user).toMatchObject({ note, _needsSecondFactor: true });
    const reads = ['notes', 'news', `users/${id}`, 'users/sessions', 'access', 'audit'].map((path) => `/api/${path}`);
    for (const path of [...reads, '/host/auth', '/host/access', '/host/recent'])
      expect([path, await outcome(t.get(path, token))]).toEqual([path, SETUP]);
    for (const path of ['refresh-token', 'api-keys', 'change-password', 'change-email', 'totp/disable'])
      expect([path, await outcome(t.post(`/api/users/${path}`, CONFIRMED, token))]).toEqual([path, SETUP]);
    expect((await t.get('/host/public', token)).body).toEqual({});
    expect(await t.auth.identify({ headers: { authorization: `Bearer ${token}` } })).toBeUndefined();
    expect(await outcome(t.post('/api/users/confirm', CONFIRMED, token))).toBe(200);
    expect(await notes(token)).toBe(SETUP);
    expect(await outcome(t.post('/api/users/login', { email: user.email, password: PASSWORD }, token))).toBe(200);
    expect(await outcome(t.post('/api/users/logout', {}, token))).toBe(200);
  });

  it('opens no page but the one that enrols', async () => {
    const { token } = await t.user({ role: 'admin' });
    const { text } = await t.get('/admin/account', token);
    expect(text).toContain('Add a second factor');
    expect(text).not.toMatch(/Sessions|\/admin\/access/);
    const refused = [await t.get('/admin/access', token), await submit(t, '/admin/account/keys', CONFIRMED, { token })];
    for (const { headers } of refused) expect(headers.get('location')).toMatch(/^\/admin\/account\?/);
  });

  it('is led from the sign-in page on to enrolment, unless it has a reason to be there', async () => {
    const { token } = await t.user({ role: 'admin' });
    const { headers } = await t.get('/admin/login?returnTo=/orders/7', token);
    expect(headers.get('location')).toBe('/admin/account?collection=users&returnTo=%2Forders%2F7');
    for (const query of ['error=TOTP_REQUIRED', 'done=reset-sent', 'collection=staff'])
      expect([query, (await t.get(`/admin/login?${query}`, token)).status]).toEqual([query, 200]);
  });

  it('is lifted by its own enrolment or proof, and not by that of another', async () => {
    const user = await t.user({ role: 'admin' });
    const other = (await login(t, user)).body.token;
    const [code] = await addAuthenticator(t, user.token);
    expect([await notes(user.token), await notes(other)]).toEqual([200, SETUP]);
    expect(await outcome(t.post('/api/users/totp/enroll', CONFIRMED, other))).toBe('CONFLICT');
    expect(await outcome(t.post('/api/users/confirm', CONFIRMED, other))).toBe('TOTP_REQUIRED');
    await t.post('/api/users/confirm', { ...CONFIRMED, code }, other);
    expect(await notes(other)).toBe(200);
  });

  it('buys no further guesses at the code with the password', async () => {
    const user = await t.user({ role: 'admin' });
    const other = (await login(t, user)).body.token;
    await addAuthenticator(t, user.token);
    const guess = () => outcome(t.post('/api/users/confirm', { ...CONFIRMED, code: 'wrong' }, other));
    for (let tries = 0; tries < 5; tries++) {
      await t.post('/api/users/totp/enroll', CONFIRMED, other);
      await guess();
    }
    expect(await guess()).toBe('ACCOUNT_LOCKED');
  });

  it('is what the first user gets, who enrols without the password again', async () => {
    const { token } = (await t.post('/api/staff/first-register', { email: 'a@example.test', password: PASSWORD })).body;
    expect(await notes(token)).toBe(SETUP);
    const { secret } = (await t.post('/api/staff/totp/enroll', {}, token)).body;
    await t.post('/api/staff/totp/confirm', { code: codeOf(secret, 0) }, token);
    expect(await notes(token)).toBe(200);
  });

  it('with no password can still sign in again from the confirm page', async () => {
    const { id } = await t.auth.create({ collection: 'staff', data: { email: 'again@example.test' } });
    const { token } = await t.auth.createSession({ collection: 'staff', id });
    const [, href] = /href="([^"]*)">Sign in again/.exec((await t.get('/admin/confirm', token)).text);
    expect((await t.get(href.replaceAll('&amp;', '&'), token)).status).toBe(200);
    expect((await t.get('/admin/login?collection=staff', token)).status).toBe(303);
  });

  it('is what a function that throws leaves, and the log says so', async () => {
    expect(await notes((await t.user({ role: 'broken' })).token)).toBe(SETUP);
    expect(t.logs.join()).toContain('"auth.requireSecondFactor" of users threw');
  });
});

describe('a required factor', () => {
  it('refuses a key until its user has one', async () => {
    const user = await t.user();
    const send = withKey(t, (await makeKey(t, user)).key);
    await promote(user);
    expect([await outcome(send('GET', '/api/notes')), await outcome(send('GET', '/api/users/me'))]).toEqual([
      SETUP,
      SETUP,
    ]);
    await addAuthenticator(t, user.token);
    expect(await outcome(send('GET', '/api/notes'))).toBe(200);
  });

  it('cannot be removed by its user; removed by an admin, it restricts their sessions again', async () => {
    const [user, admin] = [await t.user({ role: 'admin' }), await t.user({ role: 'admin' })];
    for (const { token } of [user, admin]) await addAuthenticator(t, token);
    expect(await outcome(t.post('/api/users/totp/disable', CONFIRMED, user.token))).toBe('LAST_SECOND_FACTOR');
    expect([(await login(t, user)).code, await notes(user.token)]).toEqual(['TOTP_REQUIRED', 200]);
    await t.delete(`/api/users/${user.id}/totp`, admin.token);
    expect(await notes(user.token)).toBe(SETUP);
  });

  it('stops start-up where users could add none', () => {
    expect(() => AuthModule.forCollection({ slug: 'others', auth: { requireSecondFactor: true } })).toThrow(
      'Add "totp" or "passkeys"',
    );
  });
});

describe('the strictest options', () => {
  afterEach(() => vi.useRealTimers());
  const post = (path, body, token?) => t.post(`/api/careful/${path}`, body, token);

  async function enrolled() {
    // Within one time step, whenever the test runs.
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() });
    const user = await t.user({}, 'careful');
    await post('confirm', CONFIRMED, user.token);
    const { secret } = (await post('totp/enroll', {}, user.token)).body;
    return { ...user, secret, finish: (steps) => post('totp/confirm', { code: codeOf(secret, steps) }, user.token) };
  }

  it('are accepted as docs/security.md gives them', () => {
    const manual = readFileSync(new URL('../../../docs/security.md', import.meta.url), 'utf8');
    const { auth } = new Function(`return { ${/```ts\n(auth: .*?)```/s.exec(manual)[1]} }`)();
    expect(auth).toMatchObject({ requireSecondFactor: true, requireConfirm: true, totp: { window: 0 } });
    expect(() => AuthModule.forCollection({ slug: 'strict', auth })).not.toThrow();
  });

  it('with window 0, take a code in its own 30 seconds only', async () => {
    const { finish } = await enrolled();
    const outcomes = [await outcome(finish(-1)), await outcome(finish(1)), await outcome(finish(0))];
    expect(outcomes).toEqual(['TOTP_INVALID', 'TOTP_INVALID', 200]);
  });

  it('with requireConfirm, take no password from a user whose factor is a passkey', async () => {
    const user = await t.user({}, 'careful');
    await post('confirm', CONFIRMED, user.token);
    const passkey = await addPasskey(t, user, { slug: 'careful' });
    expect(await outcome(post('confirm', CONFIRMED, user.token))).toBe('SECOND_FACTOR_REQUIRED');
    expect(await outcome(post('confirm', { response: await passkey.answer() }, user.token))).toBe(200);
  });

  it('with requireConfirm, offer such a user neither the password nor a mailed code', async () => {
    const user = await t.user({}, 'mailed');
    const offered = async () => {
      const { text } = await t.get('/admin/confirm', user.token);
      return ['Current password', 'Email me a code', 'Confirm with a passkey'].filter((proof) => text.includes(proof));
    };
    expect(await offered()).toEqual(['Current password', 'Email me a code']);
    await t.post('/api/mailed/confirm', CONFIRMED, user.token);
    await addPasskey(t, user, { slug: 'mailed' });
    expect(await offered()).toEqual(['Confirm with a passkey']);
  });

  it('with requireConfirm, take a sign-in as proof only if it showed the factor of a user with no password', async () => {
    const { id } = await t.auth.create({ collection: 'careful', data: { email: 'no-password@example.test' } });
    const withOneFactor = () => t.auth.createSession({ collection: 'careful', id });
    const passkey = await addPasskey(t, await withOneFactor(), { slug: 'careful' });
    const remove = ({ token }) => outcome(t.delete(`/api/careful/passkeys/${passkey.doc.id}`, token));
    expect(await remove(await withOneFactor())).toBe('RECENT_SIGN_IN_REQUIRED');
    expect(await remove((await passkey.signIn()).body)).toBe('LAST_WAY_IN');
  });

  it('with requireConfirm, change no credential and end no session on the password alone', async () => {
    const { id, token, finish } = await enrolled();
    const [code] = (await finish(0)).body.recoveryCodes;
    await ageProof(t, id, 301);
    const body = { ...CONFIRMED, email: 'moved@example.test', password: 'another long passphrase', name: 'ci' };
    const [session] = (await t.get('/api/careful/sessions', token)).body.docs;
    const endSession = () => t.delete(`/api/careful/sessions/${session.id}`, token);
    const tries = ['change-email', 'change-password', 'totp/disable', 'api-keys'].map((path) =>
      post(path, body, token),
    );
    tries.push(t.patch(`/api/careful/${id}`, body, token), endSession());
    expect(await Promise.all(tries.map(outcome))).toEqual(Array(6).fill('RECENT_SIGN_IN_REQUIRED'));
    expect(await outcome(post('confirm', CONFIRMED, token))).toBe('TOTP_REQUIRED');
    await post('confirm', { ...CONFIRMED, code }, token);
    expect([await outcome(post('totp/disable', {}, token)), await outcome(endSession())]).toEqual([200, 200]);
  });
});

describe('step-up', () => {
  it('passes after a sign-in or confirm, for so many seconds, and never with a key', async () => {
    const user = await t.user();
    const both = async (token) => [
      await outcome(t.get('/host/recent', token)),
      await outcome(t.post('/api/notes', {}, token)),
    ];
    expect(await both(undefined)).toEqual(['UNAUTHENTICATED', 'FORBIDDEN']);
    expect(await both(user.token)).toEqual([200, 201]);
    await ageProof(t, user.id, 61);
    expect(await both(user.token)).toEqual(['RECENT_SIGN_IN_REQUIRED', 'FORBIDDEN']);
    await t.post('/api/users/confirm', CONFIRMED, user.token);
    expect(await both(user.token)).toEqual([200, 201]);
    const send = withKey(t, (await makeKey(t, user)).key);
    expect([await outcome(send('GET', '/host/recent')), await outcome(send('POST', '/api/notes', {}))]).toEqual([
      'RECENT_SIGN_IN_REQUIRED',
      'FORBIDDEN',
    ]);
  });

  it.each([0, -1, NaN, '60', undefined])('refuses %j as its seconds', (seconds) => {
    for (const make of [RecentSignIn, provedWithin]) expect(() => make(seconds)).toThrow('seconds above 0');
  });
});
