import { once } from 'node:events';
import http from 'node:http';
import { anyone, html } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { eventually } from '../support/http.js';
import { startSmtp } from '../support/smtp.js';

const serverURL = 'https://app.example.test';
const fields = [{ name: 'name', type: 'text' }];
const failAtRequest = ({ doc }) => {
  if (doc.name === 'fail') throw new Error('The hook failed.');
};
const users = { slug: 'users', auth: { verify: true }, access: { create: anyone }, fields };

describe('with a working mail server', () => {
  let t, given;
  beforeAll(async () => {
    const generators = {
      generateEmailSubject: async ({ user }) => `Hello ${user.name}`,
      async generateEmailHTML(args) {
        const { req, token, user } = (given = args);
        const { totalDocs } = await req.payload.count({ collection: 'guests', where: { id: { equals: user.id } } });
        return html`<a href="${req.payload.getAdminURL()}/verify/${token}">Go</a> ${user.name} (${totalDocs})`;
      },
    };
    t = await startApp({
      serverURL,
      collections: [
        { ...users, hooks: { afterChange: [failAtRequest] } },
        { ...users, slug: 'guests', auth: { verify: generators, forgotPassword: generators } },
      ],
      beforeListen: (app) => app.setGlobalPrefix('v1').set('trust proxy', true),
    });
  });
  afterAll(() => t.close());

  const signUp = (email, data, slug = 'users') => t.post(`/v1/api/${slug}`, { email, password: PASSWORD, ...data });
  async function drain() {
    await eventually(async () => (await t.sql('select 1 from nca_queue.job')).length === 0, 'an empty queue');
    return t.mail.messages.flatMap(({ to }) => to);
  }

  test('the default mails have the same link in HTML and text, under serverURL and the global prefix', async () => {
    await signUp('a@example.test');
    const verify = await t.mail.next('a@example.test');
    await t.post('/v1/api/users/forgot-password', { email: 'a@example.test' });
    const reset = await t.mail.next('a@example.test');
    expect(verify).toMatchObject({
      subject: 'Verify your email',
      link: `${serverURL}/v1/admin/verify/${verify.token}`,
    });
    expect(reset.subject).toBe('Reset Your Password');
    expect(reset.link).toBe(`${serverURL}/v1/admin/reset-password/${reset.token}`);
    for (const mail of [verify, reset]) expect(mail.html).toContain(`href="${mail.link}"`);
    expect(t.logs.join()).not.toMatch(new RegExp(`${verify.token}|${reset.token}`));
  });

  test('no header of the request reaches a link', async () => {
    const { email } = await t.user();
    const host = 'other.example.test';
    const headers = { host, 'x-forwarded-host': host, origin: `https://${host}`, 'content-type': 'application/json' };
    const request = http.request(`${t.url}/v1/api/users/forgot-password`, { method: 'POST', headers, agent: false });
    const [response] = await once(request.end(JSON.stringify({ email })), 'response');
    expect(response.resume().statusCode).toBe(200);
    const mail = await t.mail.next(email);
    expect(mail.link).toMatch(`${serverURL}/`);
    expect(mail.html + mail.text).not.toContain(host);
  });

  test('async generators see the new row, and a name stays text in the body and the subject', async () => {
    const name = '<b>"Eve" & \'co\'</b>\r\nBcc: x@example.test';
    await signUp('eve@example.test', { name }, 'guests');
    const mail = await t.mail.next('eve@example.test');
    expect(mail.to).toEqual(['eve@example.test']);
    expect(mail.subject).toBe('Hello <b>"Eve" & \'co\'</b> Bcc: x@example.test');
    expect(mail.html).toContain('&lt;b&gt;&quot;Eve&quot; &amp; &#39;co&#39;&lt;/b&gt;');
    expect(mail.text).toContain('<b>"Eve" & \'co\'</b> Bcc: x@example.test (1)');
    expect(await t.auth.verifyEmail({ collection: 'guests', token: mail.token })).toBe(true);
  });

  test('outside a request, a generator gets req.payload, the token and a user with no secrets', async () => {
    const { email } = await t.user({ name: 'Gus' }, 'guests');
    await t.auth.forgotPassword({ collection: 'guests', data: { email } });
    expect((await t.mail.next(email)).token).toBe(given.token);
    expect(given.user).toMatchObject({ email, name: 'Gus' });
    expect(Object.keys(given.user).join()).not.toMatch(/hash|salt|token/i);
  });

  test('nothing is sent for a sign-up that is rolled back, a verified user, disableEmail or a stranger', async () => {
    expect((await signUp('undone@example.test', { name: 'fail' })).status).toBe(500);
    const { email } = await t.user();
    await t.auth.forgotPassword({ collection: 'users', data: { email }, disableEmail: true });
    await t.auth.forgotPassword({ collection: 'users', data: { email: 'stranger@example.test' } });
    const recipients = await drain();
    for (const address of ['undone@example.test', email, 'stranger@example.test'])
      expect(recipients).not.toContain(address);
    expect(await t.sql(`select 1 from users where email = 'undone@example.test'`)).toEqual([]);
  });
});

test('while the mail server is down a sign-up succeeds, and its mail waits encrypted until it can be sent', async () => {
  let isDown = true;
  const refuse = (_, done) => done(isDown ? Object.assign(new Error('Busy'), { responseCode: 421 }) : undefined);
  const smtp = await startSmtp({ onConnect: refuse });
  const t = await startApp({ collections: [users], email: { transport: smtp.url, from: 'auth@example.test' } });
  try {
    expect((await t.post('/api/users', { email: 'late@example.test', password: PASSWORD })).status).toBe(201);
    await eventually(() => t.logs.some((line) => /tried again/.test(line)), 'a failed try');
    const queued = await t.sql('select data from nca_queue.job');
    isDown = false;
    const { token } = await smtp.next('late@example.test');
    expect(queued).toHaveLength(1);
    expect(JSON.stringify(queued)).not.toMatch(new RegExp(`${token}|late@`));
    expect((await t.post(`/api/users/verify/${token}`)).status).toBe(200);
  } finally {
    await t.close();
    await smtp.close();
  }
});
