import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { SITE, submit } from './site.js';

let app;
beforeAll(async () => {
  app = await startApp(SITE);
  await app.user();
});
afterAll(() => app?.close());

const resetToken = async (email) =>
  (await app.auth.forgotPassword({ collection: 'users', data: { email }, disableEmail: true })).token;

it.each(['login', 'reset-password/dead', 'account', 'login?collection=nothing'])(
  'protects %s with headers',
  async (path) => {
    const { headers } = await app.get(`/admin/${path}`);
    expect(Object.fromEntries(headers)).toMatchObject({
      'content-security-policy': expect.stringMatching(
        /^default-src 'none';.* form-action 'self';.* frame-ancestors 'none'$/,
      ),
      'x-content-type-options': 'nosniff',
      'referrer-policy': 'same-origin',
      'cache-control': 'no-store',
    });
    expect(headers.get('content-security-policy')).not.toMatch(/unsafe|script/);
  },
);

it.each(['https://other.example', 'null'])('refuses every form that is sent from %s', async (origin) => {
  const { email, token } = await app.user();
  const link = await resetToken(email);
  const paths = app.routes.flatMap(([method, path]) => (method === 'POST' && path.startsWith('/admin') ? path : []));
  expect(paths).toEqual(expect.arrayContaining(['/admin/login', '/admin/logout', '/admin/account/password']));
  const values = { email, password: PASSWORD, currentPassword: PASSWORD };
  for (const path of paths) {
    const reply = await submit(app, path.replace(':token', link), values, { token, headers: { origin } });
    expect([path, reply.status, reply.setCookie]).toEqual([path, 403, []]);
    expect(reply.text).toContain('another site');
  }
  expect((await app.get('/api/users/me', token)).body.user.email).toBe(email);
  expect((await app.get(`/admin/reset-password/${link}`)).status).toBe(200);
});

describe('links', () => {
  it('lets exactly one of several simultaneous posts use a reset link that was opened before', async () => {
    const path = `/admin/reset-password/${await resetToken((await app.user()).email)}`;
    for (const method of ['HEAD', 'GET', 'GET']) expect((await app.send(method, path)).status).toBe(200);
    const replies = await Promise.all([1, 2, 3, 4].map((n) => submit(app, path, { password: `long passphrase ${n}` })));
    expect(replies.map(({ status }) => status).sort()).toEqual([303, 403, 403, 403]);
  });

  it('verifies on a post only, and once', async () => {
    const data = { email: 'unverified@example.test', password: PASSWORD };
    await submit(app, '/admin/sign-up', data);
    const path = new URL((await app.mail.next(data.email)).link).pathname;
    expect((await app.get(`${path}?tracker=1&tracker=2`)).status).toBe(200);
    expect((await submit(app, '/admin/login', data)).status).toBe(403);
    const replies = await Promise.all([1, 2, 3].map(() => submit(app, path)));
    expect(replies.map(({ status }) => status).sort()).toEqual([303, 403, 403]);
    expect((await submit(app, '/admin/login', data)).status).toBe(303);
  });

  it.each(['forgot', 'resend-verification'])('answers %s alike for any address', async (page) => {
    const emails = [(await app.user()).email, 'nobody@example.test'];
    const [known, unknown] = await Promise.all(emails.map((email) => submit(app, `/admin/${page}`, { email })));
    expect([known.status, known.headers.get('location')]).toEqual([303, unknown.headers.get('location')]);
  });
});

describe('bad input', () => {
  it('keeps the email as text and never the password', async () => {
    const { status, text } = await submit(app, '/admin/login', { email: '"><b>@x', password: 'wrong guess' });
    expect(status).toBe(401);
    expect(text).toContain('value="&quot;&gt;&lt;b&gt;@x"');
    expect(text).not.toContain('wrong guess');
  });

  it('shows no words that an address brings', async () => {
    const { status, text } = await app.get('/admin/login?error=Call+this+number&done=constructor');
    expect(status).toBe(200);
    expect(text).not.toMatch(/Call this|role="(alert|status)"/);
  });

  it.each([
    ['a missing field', '/admin/login', '', 400],
    ['a repeated field', '/admin/login', 'email=a&email=b&password=c', 400],
    ['a NUL byte', '/admin/sign-up', 'email=a%00', 400],
    ['two collections at once', '/admin/login?collection=users&collection=posts', '', 404],
    ['a collection without accounts', '/admin/login?collection=posts', '', 404],
    ['a token with a NUL byte', '/admin/verify/a%00', '', 403],
    ['a code with no sign-in before it', '/admin/login/code', 'code=123456', 401],
    ['an id that is none', '/admin/account/sessions/end', 'id=x', 400],
    ['a key that is gone', '/admin/account/keys/revoke', `id=${crypto.randomUUID()}`, 404],
    ['a code with no enrolment', '/admin/account/totp/confirm', 'code=123456&enrolment=x', 401],
  ])('answers %s with a page that says so', async (_title, path, body, status) => {
    const reply = await submit(app, path, body, await app.user());
    expect(reply.status).toBe(status);
    expect(reply.text).toMatch(/role="alert"|class="problem"/);
  });

  it('takes no JSON', async () => {
    expect((await app.post('/admin/login', {})).status).toBe(415);
  });
});

it('sends a post whose session has ended to sign in, and does not claim to have signed out everywhere', async () => {
  for (const path of ['/admin/account/password', '/admin/logout']) {
    const { headers } = await submit(app, path, { everywhere: 'true' });
    expect(headers.get('location')).toBe('/admin/login?error=UNAUTHENTICATED');
  }
});

it.each(['https://other.example', '//other.example', 'logout'])(
  'does not go on to %s after a sign-in',
  async (next) => {
    const values = { email: (await app.user()).email, password: PASSWORD };
    const { headers } = await submit(app, `/admin/login?${new URLSearchParams({ next })}`, values);
    expect(headers.get('location')).toBe('/admin/account');
  },
);

it('makes one API key of a form that is sent several times', async () => {
  const user = await app.user();
  const [, id] = /id="account-keys".*?name="id" value="(.+?)"/s.exec(
    (await app.get('/admin/account', user.token)).text,
  );
  const values = { id, name: 'ci', currentPassword: PASSWORD };
  const replies = await Promise.all([1, 2, 3].map(() => submit(app, '/admin/account/keys', values, user)));
  expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
  expect(replies.find(({ status }) => status === 409).text).toContain('This key was made already');
  expect((await app.get('/api/users/api-keys', user.token)).body.docs).toHaveLength(1);
});

it('signs nobody out on a GET', async () => {
  const { token } = await app.user();
  await app.get('/admin/logout', token);
  expect((await app.get('/admin', token)).headers.get('location')).toBe('/admin/account');
});

it('keeps an API key out of the account page', async () => {
  const { token } = await app.user();
  const { key } = (await app.post('/api/users/api-keys', { name: 'ci', currentPassword: PASSWORD }, token)).body;
  expect((await app.send('GET', '/admin/account', { headers: { authorization: `users API-Key ${key}` } })).status).toBe(
    403,
  );
});

it("signs up as a visitor even in an admin's browser", async () => {
  const data = { email: 'climber@example.test', password: PASSWORD, role: 'admin', _verified: 'true' };
  await submit(app, '/admin/sign-up', data, await app.user({ role: 'admin' }));
  const { docs } = await app.auth.find({ collection: 'users', where: { email: { equals: data.email } } });
  expect(docs).toMatchObject([{ role: 'author', _verified: false }]);
});
