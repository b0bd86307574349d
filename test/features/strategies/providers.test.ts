import { createHash, randomUUID } from 'node:crypto';
import { ForbiddenException } from '@nestjs/common';
import passport from 'passport';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  codeOf,
  errorOf,
  NEW_PASSWORD,
  start,
  startProvider,
  times,
  tokenOf,
  users,
  whoIs,
  withTotp,
} from '../../credentials/support.js';

let provider, t, other;
let beforeVerify = () => undefined;
const registered = Object.keys(passport._strategies);

beforeAll(async () => {
  provider = await startProvider();
  const callbackURL = '/oauth/return';
  const ofUsers = [{ strategy: provider.google({ callbackURL, before: () => beforeVerify() }) }];
  const ofStaff = [
    {
      strategy: provider.google({ collection: 'staff', clientID: 'staff-client', callbackURL }),
      options: { scope: ['openid', 'calendar'], prompt: 'consent' },
      successRedirect: '/welcome',
      failureRedirect: '/sorry?from=google',
    },
  ];
  other = await start({
    collections: [users({ strategies: [{ strategy: provider.google({ clientID: 'other-client' }) }] })],
    beforeListen: (app) => app.setGlobalPrefix('v1'),
  });
  const ofGuests = [{ strategy: provider.google({ collection: 'guests', clientID: 'guests-client', callbackURL }) }];
  const guests = users({ strategies: ofGuests, routes: { except: ['providerCallback'] } }, { slug: 'guests' });
  t = await start({
    collections: [users({ strategies: ofUsers }), users({ strategies: ofStaff }, { slug: 'staff' }), guests],
  });
});
afterAll(() => Promise.all([t.close(), other.close(), provider.close()]));

async function linked(collection = 'users', app = t, googleId = randomUUID()) {
  const data = { googleId, email: `${googleId}@example.test` };
  return { ...data, id: (await app.auth.create({ collection, data })).id };
}

test('a provider sign-in ends in an ordinary session', async () => {
  const user = await linked();
  const done = await provider.signIn(t, user.googleId);
  expect(done.headers.get('location')).toBe(`${t.url}/admin/account?collection=users`);
  const token = tokenOf(done);
  expect((await t.get('/api/users/sessions', token)).body.docs).toMatchObject([{ strategy: 'google', current: true }]);
  expect((await t.post('/api/users/refresh-token', undefined, token)).status).toBe(200);
  await t.post('/api/users/logout', undefined, token);
  expect(await whoIs(t, token)).toBeNull();
});

test('each sign-in has its own state and PKCE verifier, in a sealed HttpOnly cookie', async () => {
  const { googleId } = await linked();
  const [flow, next] = [await provider.approve(t, googleId), await provider.approve(t, googleId)];
  const sent = Object.fromEntries(flow.authorize.searchParams);
  expect(sent).toMatchObject({ state: expect.stringMatching(/^[\da-f]{64}$/), code_challenge_method: 'S256' });
  for (const name of ['state', 'code_challenge']) expect(next.authorize.searchParams.get(name)).not.toBe(sent[name]);
  await flow.finish();
  const { code_verifier: verifier } = provider.exchanges.at(-1);
  expect(createHash('sha256').update(verifier).digest('base64url')).toBe(sent.code_challenge);
  expect(flow.started.setCookie).toEqual([expect.stringMatching(/Max-Age=600.*HttpOnly.*SameSite=Lax/)]);
  expect(flow.started.cookie).not.toContain(verifier);
});

test('options reach the provider, and the sign-in ends at the configured addresses', async () => {
  const { authorize, finish } = await provider.approve(t, (await linked('staff')).googleId, '/api/staff/auth/google');
  expect(Object.fromEntries(authorize.searchParams)).toMatchObject({ scope: 'openid calendar', prompt: 'consent' });
  expect((await finish()).headers.get('location')).toBe(`${t.url}/welcome`);
  const refused = await provider.signIn(t, 'nobody', '/api/staff/auth/google');
  expect(refused.headers.get('location')).toBe(`${t.url}/sorry?from=google&error=PROVIDER_SIGN_IN_FAILED`);
});

test('the callback is served at its own callbackURL and at the standard route', async () => {
  const user = await linked();
  const { callback, finish } = await provider.approve(t, user.googleId);
  expect(callback.pathname).toBe('/oauth/return');
  expect(await whoIs(t, tokenOf(await finish({ to: `/api/users/auth/google/callback${callback.search}` })))).toBe(
    user.id,
  );
});

test('a shared callbackURL signs nobody in to a collection whose callback is removed', async () => {
  const done = await provider.signIn(t, (await linked('guests')).googleId, '/api/guests/auth/google');
  expect(done.text).toContain('PROVIDER_SIGN_IN_FAILED');
  expect(await t.sql("select from nca_sessions where collection = 'guests'")).toEqual([]);
});

test('nothing in the request chooses where the browser goes', async () => {
  const query = ['redirect', 'returnTo', 'next', 'redirect_uri', 'callbackURL', 'successRedirect']
    .map((name) => `${name}=${provider.url}/elsewhere`)
    .join('&');
  const started = await t.send('GET', '/api/users/auth/google', { headers: { 'x-forwarded-host': 'example.test' } });
  expect(new URL(started.headers.get('location')).searchParams.get('redirect_uri')).toBe(`${t.url}/oauth/return`);
  const { callback, finish } = await provider.approve(t, (await linked()).googleId, `/api/users/auth/google?${query}`);
  const done = await finish({ to: `/oauth/return${callback.search}&${query}` });
  expect(done.headers.get('location')).toBe(`${t.url}/admin/account?collection=users`);
});

describe('a callback signs in nobody', () => {
  const flow = async () => provider.approve(t, (await linked()).googleId);

  test('with a missing, foreign, altered or expired state, and its code is never exchanged', async () => {
    const [mine, theirs] = [await flow(), await flow()];
    const { code, state } = Object.fromEntries(mine.callback.searchParams);
    const exchanged = provider.exchanges.length;
    const replies = [
      await mine.finish({ to: `/oauth/return?code=${code}` }),
      await mine.finish({ to: `/oauth/return?code=${code}&state=${state.slice(0, 12)}` }),
      await mine.finish({ cookie: '' }),
      await mine.finish({ cookie: theirs.started.cookie }),
      await mine.finish({ cookie: `${mine.started.cookie.split('=')[0]}=${theirs.started.cookie.split('=')[1]}` }),
      await mine.finish({ cookie: mine.started.cookie.slice(0, -4) }),
      await mine.finish({ to: `/api/staff/auth/google/callback${mine.callback.search}` }),
    ];
    vi.setSystemTime(Date.now() + 601_000);
    replies.push(await mine.finish().finally(() => vi.useRealTimers()));
    for (const reply of replies) expect([reply.code, tokenOf(reply)]).toEqual(['PROVIDER_SIGN_IN_FAILED', undefined]);
    expect(provider.exchanges).toHaveLength(exchanged);
  });

  test('a second time, even with the cookie kept and both sent at once', async () => {
    const { finish, started } = await flow();
    const replies = await times(5, () => finish());
    expect(replies.filter(tokenOf)).toHaveLength(1);
    expect(replies.find(tokenOf).setCookie[0]).toContain(`${started.cookie.split('=')[0]}=; Max-Age=0`);
    expect(tokenOf(await finish())).toBeUndefined();
  });

  test('with the code of another sign-in', async () => {
    const [mine, theirs] = [await flow(), await flow()];
    mine.callback.searchParams.set('code', theirs.callback.searchParams.get('code'));
    const reply = await mine.finish();
    expect([tokenOf(reply), errorOf(reply)]).toEqual([undefined, 'PROVIDER_SIGN_IN_FAILED']);
  });

  test('when sent to the start route or an ordinary one', async () => {
    const { callback, finish } = await flow();
    const exchanged = provider.exchanges.length;
    const restarted = await finish({ to: `/api/users/auth/google${callback.search}` });
    expect(restarted.headers.get('location')).toContain(`${provider.url}/authorize`);
    expect(tokenOf(restarted)).toBeUndefined();
    expect((await finish({ to: `/api/users/me${callback.search}` })).body.user).toBeNull();
    expect(provider.exchanges).toHaveLength(exchanged);
  });

  test.each(['error=access_denied', 'error=server_error', 'nothing=1'])('with %s in place of a code', async (query) => {
    const { callback, finish } = await flow();
    const reply = await finish({ to: `/oauth/return?state=${callback.searchParams.get('state')}&${query}` });
    expect([tokenOf(reply), errorOf(reply)]).toEqual([undefined, 'PROVIDER_SIGN_IN_FAILED']);
  });

  test('when an async verify callback rejects, and the app goes on', async () => {
    beforeVerify = () => Promise.reject(new Error('The look-up failed.'));
    onTestFinished(() => void (beforeVerify = () => undefined));
    expect(errorOf(await (await flow()).finish())).toBe('PROVIDER_SIGN_IN_FAILED');
    expect(t.logs.join()).toContain('The look-up failed.');
  });
});

test('two collections and two apps each have their own google, and passport has none', async () => {
  const subject = randomUUID();
  for (const [app, slug, clientID, api] of [
    [t, 'users', 'client', '/api'],
    [t, 'staff', 'staff-client', '/api'],
    [other, 'users', 'other-client', '/v1/api'],
  ]) {
    const { id } = await linked(slug, app, subject);
    const token = tokenOf(await provider.signIn(app, subject, `${api}/${slug}/auth/google`));
    expect(provider.exchanges.at(-1).client_id).toBe(clientID);
    expect((await app.get(`${api}/${slug}/me`, token)).body.user).toMatchObject({ id, collection: slug });
  }
  expect(Object.keys(passport._strategies)).toEqual(registered);
});

test('overlapping sign-ins never mix, also in one browser', async () => {
  const people = await times(8, () => linked());
  const flows = await Promise.all(people.map(({ googleId }) => provider.approve(t, googleId)));
  // Each waits inside the strategy until all are there, and they leave in reverse order.
  const waiting = [];
  beforeVerify = () =>
    new Promise((resolve) => {
      if (waiting.unshift(resolve) === people.length) for (const release of waiting) release();
    });
  onTestFinished(() => void (beforeVerify = () => undefined));
  const cookie = flows.map(({ started }) => started.cookie).join('; ');
  const ids = await Promise.all(flows.map(async ({ finish }) => whoIs(t, tokenOf(await finish({ cookie })))));
  expect(ids).toEqual(people.map(({ id }) => id));
});

test('a provider sign-in does not get round the second factor', async () => {
  const user = await linked();
  const token = tokenOf(await provider.signIn(t, user.googleId));
  const { secret } = (await t.post('/api/users/totp/enroll', {}, token)).body;
  await t.post('/api/users/totp/confirm', { code: codeOf(secret, 0) }, token);
  const halfway = await provider.signIn(t, user.googleId);
  expect([tokenOf(halfway), errorOf(halfway)]).toEqual([undefined, 'TOTP_REQUIRED']);
  const send = (code, cookie = halfway.cookie, slug = 'users') =>
    t.send('POST', `/api/${slug}/totp/login`, { body: { code }, headers: { cookie } });
  expect(await whoIs(t, /second-factor=([^;]+)/.exec(halfway.cookie)[1])).toBeNull();
  expect((await send(codeOf(secret), '')).code).toBe('UNAUTHENTICATED');
  expect((await send(codeOf(secret), halfway.cookie, 'staff')).code).toBe('UNAUTHENTICATED');
  expect((await send('wrong')).code).toBe('TOTP_INVALID');
  expect(await whoIs(t, (await send(codeOf(secret))).body.token)).toBe(user.id);

  // Starting again at the provider gives no fresh guesses.
  for (let guess = 0; guess < 5; guess++) await send('wrong', (await provider.signIn(t, user.googleId)).cookie);
  expect(errorOf(await provider.signIn(t, user.googleId))).toBe('ACCOUNT_LOCKED');
});

test('a sign-in that waits for its code ends after five minutes, and at a reset', async () => {
  const googleId = randomUUID();
  const user = await withTotp(t, { googleId });
  const { cookie } = await provider.signIn(t, googleId);
  const send = (code) => t.send('POST', '/api/users/totp/login', { body: { code }, headers: { cookie } });
  expect((await send('wrong')).code).toBe('TOTP_INVALID');
  vi.setSystemTime(Date.now() + 301_000);
  expect((await send(user.recoveryCodes[0]).finally(() => vi.useRealTimers())).code).toBe('UNAUTHENTICATED');
  const { token } = await t.auth.forgotPassword({ collection: 'users', data: user, disableEmail: true });
  await t.post('/api/users/reset-password', { token, password: NEW_PASSWORD });
  expect((await send(user.recoveryCodes[0])).code).toBe('UNAUTHENTICATED');
});

test('for a user with no password, a sign-in in the last five minutes stands in for it', async () => {
  const user = await linked();
  const stale = tokenOf(await provider.signIn(t, user.googleId));
  await t.sql(`update nca_sessions set created_at = now() - interval '301 seconds' where user_id = $1`, [user.id]);
  const { refreshedToken } = (await t.post('/api/users/refresh-token', undefined, stale)).body;
  const change = (token) => t.post('/api/users/change-password', { password: NEW_PASSWORD }, token);
  expect((await change(refreshedToken)).code).toBe('RECENT_SIGN_IN_REQUIRED');
  const fresh = tokenOf(await provider.signIn(t, user.googleId));
  expect((await change(fresh)).status).toBe(200);
  expect((await change(fresh)).code).toBe('VALIDATION_FAILED');
});

test('a sign-in that a hook rejects ends at failureRedirect', async () => {
  const refuse = () => Promise.reject(new ForbiddenException('This user is banned.'));
  const strategies = [{ strategy: provider.google(), failureRedirect: '/sorry' }];
  const app = await start({ collections: [users({ strategies }, { hooks: { beforeLogin: [refuse] } })] });
  onTestFinished(() => app.close());
  const refused = await provider.signIn(app, (await linked('users', app)).googleId);
  expect([refused.headers.get('location'), tokenOf(refused)]).toEqual([`${app.url}/sorry?error=REJECTED`, undefined]);
});
