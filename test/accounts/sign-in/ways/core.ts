import { signInAs } from '../../../../src/testing/index.js';
import { submit } from '../../../pages/site.js';
import { PASSWORD } from '../../../support/app.js';
import { NEW_PASSWORD, resetToken } from '../../helpers.js';
import { inProcess, overRest, throughBrowser, type Way } from '../support.js';

const PASSWORDS = 'accounts/sign-in/login.ts';

export const ways: Way[] = [
  {
    name: 'password',
    source: PASSWORDS,
    prepare:
      (t, { email }) =>
      (code) =>
        overRest(t.post('/api/users/login', { email, password: PASSWORD, code })),
  },
  {
    name: 'password, on the page',
    source: 'accounts/sign-in/sign-in.ts',
    prepare:
      (t, { email }) =>
      async (code) => {
        const reply = await submit(t, '/admin/login', { email, password: PASSWORD });
        if (reply.status !== 303) return { code: 'a page that says so' };
        return reply.headers.get('location') === '/admin/login/code' && !code
          ? { code: 'TOTP_REQUIRED' }
          : throughBrowser(t, reply, code);
      },
    differs: { locked: 'a page that says so', unverified: 'a page that says so', suspended: 'a page that says so' },
  },
  {
    name: 'createSession',
    source: PASSWORDS,
    prepare:
      (t, { id }) =>
      (code) =>
        inProcess(t.auth.createSession({ collection: 'users', id, code })),
  },
  {
    name: 'reset link',
    source: 'accounts/links/recovery.ts',
    async prepare(t, { email }) {
      const token = await resetToken(t, email);
      return (code) => overRest(t.post('/api/users/reset-password', { token, password: NEW_PASSWORD, code }));
    },
    // It clears the lock and proves the address. It takes no code: such a user has to log in.
    differs: {
      ...{ locked: 'session', unverified: 'session', suspended: 'nothing' },
      ...{ authenticator: 'nothing', 'required, with an authenticator': 'nothing' },
      ...{ 'a wrong code': 'nothing', 'the right code': 'nothing' },
    },
  },
  {
    name: 'refresh of an older session',
    source: 'accounts/sign-in/account-sessions.ts',
    async prepare(t, { id }) {
      const { token } = await t.auth.createSession({ collection: 'users', id });
      return async () => {
        const { body, code } = await t.post('/api/users/refresh-token', {}, token);
        return { token: body.refreshedToken, code };
      };
    },
    // Neither a lock nor a factor that is not required ends a session.
    differs: {
      ...{ locked: 'session', authenticator: 'session', unverified: 'FORBIDDEN', suspended: 'FORBIDDEN' },
      required: 'SECOND_FACTOR_SETUP_REQUIRED',
      'required, with an authenticator': 'SECOND_FACTOR_SETUP_REQUIRED',
      ...{ 'a wrong code': 'SECOND_FACTOR_SETUP_REQUIRED', 'the right code': 'SECOND_FACTOR_SETUP_REQUIRED' },
    },
  },
  {
    name: 'first-register',
    source: 'accounts/sign-in/first-user.ts',
    prepare:
      (t, { email }) =>
      (code) =>
        overRest(t.post('/api/users/first-register', { email, password: PASSWORD, code })),
    // It reaches no account that exists. second-factor.test.ts has the first user's own session.
    always: 'FORBIDDEN',
  },
  {
    name: 'signInAs, for tests',
    source: 'testing/sign-in-as.ts',
    prepare:
      (t, { id }) =>
      () =>
        inProcess(signInAs(t.app, { collection: 'users', id })),
    isTwoFactors: true,
  },
];
