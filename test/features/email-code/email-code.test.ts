import { createHash } from 'node:crypto';
import { anyone, AuthModule, html, self } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { addAuthenticator, ageProof } from '../../accounts/sign-in/support.js';
import {
  CONFIRMED,
  keyOwner,
  login,
  makeKey,
  start,
  tally,
  times,
  tokenOf,
  users,
  whoIs,
} from '../../credentials/support.js';
import { submit } from '../../pages/site.js';
import { eventually } from '../../support/http.js';
import { askForCode, mailedCode } from './support.js';

const INVALID = 'EMAIL_CODE_INVALID';
const Guests = {
  slug: 'guests',
  auth: {
    verify: true,
    disableLocalStrategy: true,
    emailCode: {
      signUp: true,
      generateEmailSubject: ({ purpose }) => `A code to ${purpose}`,
      generateEmailHTML: ({ code, url }) =>
        html`<p>Welcome: ${code}</p>
          <p>${url}</p>`,
    },
  },
  access: { create: ({ data }) => !data.email?.startsWith('barred'), read: anyone, update: self },
  fields: [{ name: 'plan', type: 'text', defaultValue: 'free' }],
};

let t;
let count = 0;
beforeAll(async () => {
  const collections = [users({ verify: true, emailCode: true }), Guests, { slug: 'staff', auth: true }];
  t = await start({ collections });
});
afterAll(() => t?.close());

const stranger = (name = 'stranger') => `${name}${++count}@example.test`;
const send = (email, slug = 'users') => t.post(`/api/${slug}/email-code`, { email });
const enter = (email, emailCode, extra = {}, slug = 'users') =>
  t.post(`/api/${slug}/email-code/login`, { email, emailCode, ...extra });
const outcome = async (sent) => (await sent).code ?? (await sent).status;
const other = (code) => (code === '000000' ? '111111' : '000000');
const pressLink = ({ path, cookie }) => submit(t, path, {}, { headers: cookie && { cookie } });
const age = (minutes) =>
  t.sql('update nca_email_codes set expires_at = expires_at - $1::interval, failed_at = failed_at - $1::interval', [
    `${minutes} minutes`,
  ]);

async function asked() {
  const user = await t.user();
  const { emailCode, path, cookie } = await askForCode(t, user.email);
  return { ...user, emailCode, path, cookie };
}

describe('a code', () => {
  it('signs in once, also when it is sent five times at once, and takes its link with it', async () => {
    const user = await asked();
    const replies = await times(5, () => enter(user.email, user.emailCode));
    expect(tally(replies)).toEqual({ 200: 1, [INVALID]: 4 });
    const won = replies.find(({ status }) => status === 200);
    expect(won.body).toMatchObject({ token: tokenOf(won), exp: expect.any(Number), user: { id: user.id } });
    expect((await t.auth.identify({ headers: { cookie: won.cookie } }))._session.methods).toEqual(['email-code']);
    expect((await pressLink(user)).status).toBe(403);
  });

  it('is found under any spelling of the address, and with spaces', async () => {
    const { email } = await t.user({ email: 'jo@bücher.test' });
    await send(' JO@BÜCHER.test ');
    const { emailCode } = await mailedCode(t, 'jo@bücher.test');
    expect(await outcome(enter(email, `${emailCode.slice(0, 3)} ${emailCode.slice(3)}`))).toBe(200);
  });

  it('works only for its own address and collection, and until a newer one is sent', async () => {
    const [first, second] = [await asked(), await t.user()];
    await send(second.email);
    await send(first.email, 'guests');
    await t.sql(
      "update nca_email_codes set code_digest = (select code_digest from nca_email_codes where user_id = $1 and collection = 'users')",
      [String(first.id)],
    );
    expect(await outcome(enter(second.email, first.emailCode))).toBe(INVALID);
    expect(await outcome(enter(first.email, first.emailCode, {}, 'guests'))).toBe(INVALID);
    await send(first.email);
    expect((await pressLink(first)).status).toBe(403);
  });

  it('lasts ten minutes, as its link does', async () => {
    const [early, late] = [await asked(), await asked()];
    await age(9);
    expect(await outcome(enter(early.email, early.emailCode))).toBe(200);
    await age(1);
    expect([await outcome(enter(late.email, late.emailCode)), (await pressLink(late)).status]).toEqual([INVALID, 403]);
  });

  it.each([
    ['an admin', ({ id }, email) => t.auth.update({ collection: 'users', id, data: { email } })],
    [
      'its user',
      async ({ token }, email) => {
        await t.post('/api/users/change-email', { ...CONFIRMED, email }, token);
        await t.post(`/api/users/verify/${(await t.mail.next(email, /Verify/)).token}`);
      },
    ],
  ])('ends for good when %s changes the address', async (_who, move) => {
    const [user, moved] = [await asked(), stranger()];
    await move(user, moved);
    expect(await outcome(enter(moved, user.emailCode))).toBe(INVALID);
    await move(user, user.email);
    expect(await outcome(enter(user.email, user.emailCode))).toBe(INVALID);
    expect((await login(t, user)).status).toBe(200);
  });

  it('is stored under a keyed digest, and reaches no log or audit event', async () => {
    const { email, emailCode, path } = await asked();
    const rows = JSON.stringify(await t.sql('select * from nca_email_codes'));
    const seen = JSON.stringify([t.logs, await t.sql('select data from nca_audit')]);
    const token = /[\da-f]{64}/.exec(path)[0];
    for (const secret of [email, token, `"${emailCode}"`, createHash('sha256').update(emailCode).digest('hex')])
      expect(rows).not.toContain(secret);
    expect(seen).not.toMatch(new RegExp(`\\b${emailCode}\\b|${token}`));
  });

  it('is not spent by a missing or wrong second factor', async () => {
    const { email, emailCode, token } = await asked();
    const [code] = await addAuthenticator(t, token);
    expect(await outcome(enter(email, other(emailCode), { code }))).toBe(INVALID);
    expect(await outcome(enter(email, emailCode))).toBe('TOTP_REQUIRED');
    expect(await outcome(enter(email, emailCode, { code: 'wrong' }))).toBe('TOTP_INVALID');
    expect(await outcome(enter(email, emailCode, { code }))).toBe(200);
  });

  it("drops a squatter's password, factor, key and session when it first proves the address", async () => {
    const user = await asked();
    const { key } = await makeKey(t, user);
    await addAuthenticator(t, user.token);
    await t.auth.update({ collection: 'users', id: user.id, data: { _verified: false } });
    expect(await outcome(enter(user.email, user.emailCode))).toBe(200);
    const left = [(await login(t, user)).code, await keyOwner(t, key), await whoIs(t, user.token)];
    expect(left).toEqual(['INVALID_CREDENTIALS', null, null]);
  });
});

describe('wrong codes', () => {
  it('get five tries of a burst, and a new code buys none; the link and the password still work', async () => {
    const { email, emailCode } = await asked();
    expect(tally(await times(12, () => enter(email, other(emailCode))))).toEqual({ [INVALID]: 5, RATE_LIMITED: 7 });
    const next = await askForCode(t, email);
    expect(await outcome(enter(email, next.emailCode))).toBe('RATE_LIMITED');
    expect([(await login(t, { email })).status, (await pressLink(next)).status]).toEqual([200, 303]);
  });

  it('each double the wait after that', async () => {
    const { email, emailCode } = await asked();
    await times(5, () => enter(email, other(emailCode)));
    const minutesToWait = async () => Math.round((await enter(email, '1')).headers.get('retry-after') / 60);
    expect(await minutesToWait()).toBe(10);
    await age(10);
    expect(await outcome(enter(email, other((await askForCode(t, email)).emailCode)))).toBe(INVALID);
    expect(await minutesToWait()).toBe(20);
    await age(20);
    expect(await outcome(enter(email, (await askForCode(t, email)).emailCode))).toBe(200);
  });

  it('are answered alike for an unknown address, which gets no mail', async () => {
    const repliesFor = async (email) => {
      const replies = [await enter(email, 'wrong'), await send(email)];
      for (let tries = 0; tries < 6; tries++) replies.push(await enter(email, 'wrong'));
      return replies.map(({ status, text, setCookie }) => [status, text, setCookie.length]);
    };
    const [unknown, { email }] = [stranger(), await t.user()];
    expect(await repliesFor(unknown)).toEqual(await repliesFor(email));
    await mailedCode(t, email);
    expect(t.mail.messages.filter(({ to }) => to.includes(unknown))).toEqual([]);
  });

  it('are not counted with no live code, for a known address or an unknown one', async () => {
    const addresses = [stranger(), (await t.user()).email];
    const tries = () => Promise.all(addresses.map(async (email) => tally(await times(7, () => enter(email, 'wrong')))));
    const uncounted = [{ [INVALID]: 7 }, { [INVALID]: 7 }];
    expect(await tries()).toEqual(uncounted);
    for (const email of addresses) await send(email);
    await mailedCode(t, addresses[1]);
    await age(11);
    expect(await tries()).toEqual(uncounted);
  });
});

describe('a link', () => {
  it('is neither spent nor used by a scanner that opens it and presses its button', async () => {
    const user = await asked();
    const { cookie: foreign } = await send(stranger());
    const scans = [
      await t.get(user.path),
      await pressLink({ path: user.path }),
      await pressLink({ path: user.path, cookie: foreign }),
      await t.send('GET', user.path, { headers: { cookie: user.cookie } }),
    ];
    expect(scans.map((reply) => [reply.status, tokenOf(reply)])).toEqual(
      [200, 403, 403, 200].map((status) => [status, undefined]),
    );
    const replies = await times(4, () => pressLink(user));
    expect(tally(replies)).toEqual({ 303: 1, 403: 3 });
    expect(await whoIs(t, replies.map(tokenOf).find(Boolean))).toBe(user.id);
    expect(await outcome(enter(user.email, user.emailCode))).toBe(INVALID);
  });

  it('leaves a ticket for the second factor that signs in once, and not after a change of address', async () => {
    const user = await asked();
    const codes = await addAuthenticator(t, user.token);
    const finish = ({ cookie }, code) =>
      t.send('POST', '/api/users/totp/login', { body: { code }, headers: { cookie } });
    const first = await pressLink(user);
    expect(tally(await times(3, (at) => finish(first, codes[at])))).toEqual({ 200: 1, UNAUTHENTICATED: 2 });
    const second = await pressLink(await askForCode(t, user.email));
    await t.auth.update({ collection: 'users', id: user.id, data: { email: stranger() } });
    expect(await outcome(finish(second, codes[3]))).toBe('UNAUTHENTICATED');
  });

  it('is spent once the page goes on to the second factor', async () => {
    const user = await asked();
    await addAuthenticator(t, user.token);
    expect((await pressLink(user)).headers.get('location')).toContain('/admin/login/code');
    expect((await pressLink(user)).status).toBe(403);
  });
});

describe('signUp', () => {
  const guests = async (email) =>
    (await t.auth.find({ collection: 'guests', where: { email: { equals: email } } })).docs;

  it("makes one verified user with the first right code, from the host's own mail", async () => {
    const email = stranger();
    const { emailCode, subject, text } = await askForCode(t, email, 'guests');
    expect([subject, text.split(':')[0], await guests(email)]).toEqual(['A code to sign-in', 'Welcome', []]);
    const replies = await times(3, () => enter(email, emailCode, { plan: 'gold' }, 'guests'));
    expect(tally(replies)).toEqual({ 200: 1, [INVALID]: 2 });
    expect(await guests(email)).toMatchObject([{ plan: 'free', _verified: true }]);
  });

  it.each(['', null])('leaves a user who cannot set their address to %j, their last way in', async (blank) => {
    const email = stranger();
    const { token, user } = (await enter(email, (await askForCode(t, email, 'guests')).emailCode, {}, 'guests')).body;
    expect(await outcome(t.patch(`/api/guests/${user.id}`, { email: blank }, token))).toBe('VALIDATION_FAILED');
  });

  it('is not needed for a user with no address, who gets no link to verify one', async () => {
    const none = await t.auth.create({ collection: 'guests', data: {} });
    const { id } = await t.auth.create({ collection: 'guests', data: { email: stranger() } });
    await t.auth.update({ collection: 'guests', id, data: { email: null } });
    for (const user of [none.id, id]) {
      const stored = await t.auth.findByID({ collection: 'guests', id: user, showHiddenFields: true });
      expect([stored.email, stored._verificationExpiration].filter(Boolean)).toEqual([]);
    }
  });

  it('is held to the create rule', async () => {
    const email = stranger('barred');
    const { emailCode } = await askForCode(t, email, 'guests');
    expect([await outcome(enter(email, emailCode, {}, 'guests')), await guests(email)]).toEqual(['FORBIDDEN', []]);
  });
});

describe('confirm', () => {
  const confirm = (token, body) => outcome(t.post('/api/users/confirm', body, token));

  it("takes the caller's own code once, with their second factor", async () => {
    const [user, another] = [await asked(), await t.user()];
    const { emailCode, token } = user;
    const [code] = await addAuthenticator(t, token);
    await ageProof(t, user.id, 600);
    expect(await confirm(another.token, { emailCode })).toBe(INVALID);
    expect(await confirm(token, { emailCode })).toBe('TOTP_REQUIRED');
    expect(await confirm(token, { emailCode, code })).toBe(200);
    expect(await outcome(t.post('/api/users/api-keys', { name: 'ci' }, token))).toBe(201);
    expect([await confirm(token, { emailCode }), await outcome(enter(user.email, emailCode))]).toEqual([
      INVALID,
      INVALID,
    ]);
  });

  it('has a code of its own on the page, which signs nobody in', async () => {
    const { email, token } = await t.user();
    await submit(t, '/admin/confirm/email', {}, { token });
    const { emailCode, link } = await mailedCode(t, email);
    expect([link, await outcome(enter(email, emailCode)), await confirm(token, { emailCode })]).toEqual([
      '',
      INVALID,
      200,
    ]);
  });
});

describe('sending', () => {
  it('is refused from another site', async () => {
    const headers = { origin: 'https://other.example' };
    const reply = await t.send('POST', '/api/users/email-code', { body: { email: stranger() }, headers });
    expect([reply.code, reply.setCookie]).toEqual(['FORBIDDEN', []]);
  });

  it.each([undefined, 7, {}, 'nobody', 'a@example.test, b@example.test', 'a@example.test\r\nBcc: b@example.test'])(
    'takes no %j for an address',
    async (email) => expect(await outcome(send(email, 'guests'))).toBe('VALIDATION_FAILED'),
  );

  it.each([undefined, 123456, ['123456'], { $ne: '' }, '1'.repeat(65)])('takes no %j for a code', async (code) =>
    expect(await outcome(enter(stranger(), code))).toBe('VALIDATION_FAILED'),
  );

  it('is rate limited for any address, leaves nothing for good, and has no link where there are no pages', async () => {
    const [blocked, forgotten] = [await asked(), await asked()];
    await times(5, () => enter(forgotten.email, 'wrong'));
    await age(48 * 60);
    await send(blocked.email);
    await times(5, () => enter(blocked.email, 'wrong'));
    await age(47 * 60);
    const limited = await start({
      databaseUrl: t.databaseUrl,
      collections: [users({ verify: true, emailCode: true })],
      pages: false,
      rateLimit: { mailByAccount: { max: 2, windowSeconds: 60 } },
    });
    try {
      const left = () => t.sql('select user_id from nca_email_codes');
      await eventually(async () => (await left()).length < 2, 'the clean-up');
      expect(await left()).toEqual([{ user_id: String(blocked.id) }]);
      const { email: known } = await limited.user();
      for (const email of [known, stranger()])
        expect(tally(await times(3, () => limited.post('/api/users/email-code', { email })))).toEqual({
          200: 2,
          RATE_LIMITED: 1,
        });
      // Either app may send what is queued.
      const mailed = () => [...t.mail.messages, ...limited.mail.messages].find(({ to }) => to.includes(known));
      expect(await eventually(mailed)).toMatchObject({ subject: 'Your sign-in code', link: '' });
    } finally {
      await limited.close();
    }
  });

  it('is off without the option, which needs verify', async () => {
    expect((await send(stranger(), 'staff')).status).toBe(404);
    expect((await submit(t, '/admin/login/email?collection=staff', { email: stranger() })).status).toBe(403);
    expect(() => AuthModule.forCollection(users({ emailCode: true }))).toThrow('"auth.emailCode" needs "verify"');
  });
});
