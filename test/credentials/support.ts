import { anyone, hasRole, self, signedIn } from 'nest-collection-auth';
import { OAuth2Server } from 'oauth2-mock-server';
import { TOTP } from 'otpauth';
import { Strategy as GoogleStrategy } from 'passport-google-oauth20';
import { type AppSetup, PASSWORD, startApp, type TestApp } from '../support/app.js';
import { client } from '../support/http.js';

export const NEW_PASSWORD = 'another long passphrase';
export const CONFIRMED = { currentPassword: PASSWORD };
export const isAdmin = hasRole('admin');

export const users = (auth = {}, rest = {}) => ({
  slug: 'users',
  auth: { useAPIKey: true, totp: true, ...auth },
  access: {
    admin: isAdmin,
    unlock: isAdmin,
    create: anyone,
    read: signedIn,
    update: (args) => isAdmin(args) || self(args),
    delete: isAdmin,
  },
  fields: [
    { name: 'name', type: 'text' },
    { name: 'role', type: 'text', access: { create: isAdmin, update: isAdmin } },
    { name: 'googleId', type: 'text', hidden: true },
  ],
  ...rest,
});

/** With cheap hashes, since these tests sign in often and none is about their cost. */
export const start = (setup: AppSetup = {}) =>
  startApp({ collections: [users()], hashing: { memoryCost: 1024, timeCost: 1 }, ...setup });

export const login = (t: TestApp, { email }, extra = {}) =>
  t.post('/api/users/login', { email, password: PASSWORD, ...extra });

/** The id that a token signs in as, or null. */
export const whoIs = async (t: TestApp, token) => (await t.get('/api/users/me', token)).body.user?.id ?? null;

export const withKey =
  (t: TestApp, key, slug = 'users') =>
  (method, path, body?) =>
    t.send(method, path, { body, headers: { authorization: `${slug} API-Key ${key}` } });

export const keyOwner = async (t: TestApp, key) =>
  (await withKey(t, key)('GET', '/api/users/me')).body.user?.id ?? null;

export const makeKey = async (t: TestApp, { token }, options = {}) =>
  (await t.post('/api/users/api-keys', { ...CONFIRMED, name: 'ci', ...options }, token)).body;

/** Confirming spends the current step, so the default is the next one. */
export const codeOf = (secret, steps = 1) => new TOTP({ secret }).generate({ timestamp: Date.now() + steps * 30_000 });

export const wrongCode = (secret) =>
  ['000000', '111111', '222222', '333333', '444444', '555555'].find(
    (code) => ![-1, 0, 1, 2].some((steps) => codeOf(secret, steps) === code),
  );

export async function withTotp(t: TestApp, data = {}) {
  const user = await t.user(data);
  const { secret } = (await t.post('/api/users/totp/enroll', CONFIRMED, user.token)).body;
  const { recoveryCodes } = (await t.post('/api/users/totp/confirm', { code: codeOf(secret, 0) }, user.token)).body;
  return { ...user, secret, recoveryCodes };
}

export const times = <T>(count, work: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => work(index)));

/** How many replies had each error code, or each status where there was none. */
export const tally = (replies) =>
  replies.reduce(
    (counts, { code, status }) => ({ ...counts, [code ?? status]: (counts[code ?? status] ?? 0) + 1 }),
    {},
  );

/** An OAuth 2 provider on loopback that stands in for Google. */
export async function startProvider() {
  const server = new OAuth2Server();
  await server.issuer.keys.generate('ES256');
  await server.start(0, '127.0.0.1');
  const url = (server.issuer.url = `http://127.0.0.1:${server.address().port}`);
  const subjects = new Map();
  const exchanges = [];
  server.service.on('beforeResponse', (response, { body }) => {
    response.body.access_token = `access-${body.code}`;
    exchanges.push({ ...body, accessToken: response.body.access_token });
  });
  server.service.on('beforeUserinfo', (response, req) => {
    const token = new URL(req.url, url).searchParams.get('access_token');
    response.body = { sub: subjects.get(token?.replace('access-', '')) };
  });
  const urls = { authorizationURL: `${url}/authorize`, tokenURL: `${url}/token`, userProfileURL: `${url}/userinfo` };

  /** Takes a browser through the provider as `subject`, up to the moment before its callback. */
  async function approve(t: TestApp, subject, path = '/api/users/auth/google') {
    const started = await t.get(path);
    const authorize = new URL(started.headers.get('location'));
    if (authorize.origin !== url) throw new Error(`The sign-in left the mock for ${authorize.origin}.`);
    const approved = await client(url).get(authorize.pathname + authorize.search);
    const callback = new URL(approved.headers.get('location'));
    subjects.set(callback.searchParams.get('code'), subject);
    const finish = ({ to = callback.pathname + callback.search, cookie = started.cookie, app = t } = {}) =>
      app.send('GET', to, { headers: { cookie } });
    return { started, authorize, callback, finish };
  }

  return {
    ...{ url, urls, exchanges, approve },
    signIn: async (t: TestApp, subject, path?) => (await approve(t, subject, path)).finish(),
    /** A strategy factory that finds the user by `googleId`. */
    google:
      ({ collection = 'users', before = (_profile) => undefined, ...options } = {}) =>
      (payload) =>
        new GoogleStrategy(
          { clientID: 'client', clientSecret: 'made-up-client-secret', ...urls, ...options },
          async (_access, _refresh, profile, done) => {
            await before(profile);
            const { docs } = await payload.find({ collection, where: { googleId: { equals: profile.id } } });
            done(null, docs[0] ?? null);
          },
        ),
    close: () => server.stop(),
  };
}

export const tokenOf = ({ cookie }) => /payload-token=([^;]+)/.exec(cookie)?.[1];
export const errorOf = ({ headers }) => new URL(headers.get('location')).searchParams.get('error');
