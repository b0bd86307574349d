import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { eventually, freePort } from '../support/http.js';
import { createDatabase, sql } from '../support/postgres.js';
import { startSmtp } from '../support/smtp.js';
import { startServer } from './server.js';

let port, env, server, usualReply;

beforeAll(async () => {
  port = await freePort();
  env = { DATABASE_URL: await createDatabase(), SMTP_URL: `smtp://127.0.0.1:${port}` };
  server = await startServer(env);
  usualReply = (await server.post('/api/users/forgot-password', { email: 'nobody@example.test' })).text;
}, 240_000);

afterAll(() => server?.kill());

async function smtp(options = {}) {
  const mail = await startSmtp({ port, ...options });
  onTestFinished(mail.close);
  return mail;
}

/** Makes a user and asks for their reset mail. The reply must be the usual one. */
async function requestMail(email) {
  await server.post('/api/users', { email, password: PASSWORD });
  expect(await server.post('/api/users/forgot-password', { email })).toMatchObject({ status: 200, text: usualReply });
}

async function expectWorkingLink(mail, email) {
  const { token } = await mail.next(email);
  expect((await server.post('/api/users/reset-password', { token, password: `${PASSWORD} 2` })).status).toBe(200);
  await emptyQueue();
}

const query = (text) => sql(env.DATABASE_URL, text);
const emptyQueue = () => eventually(async () => (await query('table nca_queue.job')).length === 0, 'an empty queue');
const linesAbout = (email) => server.log().match(new RegExp(`.*${email}.*`, 'g')) ?? [];
const refusal = (responseCode, message = 'Refused') => Object.assign(new Error(message), { responseCode });

test('mail asked for while the SMTP server is down arrives when it is back', async () => {
  await requestMail('down@example.test');
  await eventually(() => linesAbout('down@example.test').length > 0, 'a failed attempt');
  await expectWorkingLink(await smtp(), 'down@example.test');
});

test('a mail that the server sits on delays neither the reply nor other mail', async () => {
  let accept;
  const mail = await smtp({
    onRcptTo: ({ address }, _session, done) => (address.startsWith('slow') && !accept ? (accept = done) : done()),
  });
  await requestMail('slow@example.test');
  await eventually(() => accept, 'the send to start');
  await requestMail('quick@example.test');
  await mail.next('quick@example.test');
  accept();
  await expectWorkingLink(mail, 'slow@example.test');
});

test('a temporary refusal is tried again after one second, then two, and the mail arrives once', async () => {
  let attempts = 0;
  const mail = await smtp({ onRcptTo: (_to, _session, done) => done(++attempts <= 2 ? refusal(451) : undefined) });
  await requestMail('later@example.test');
  await mail.next('later@example.test');
  await emptyQueue();
  expect(linesAbout('later@example.test')).toEqual([
    expect.stringMatching(/SMTP 451.*again in 1 s/),
    expect.stringMatching(/SMTP 451.*again in 2 s/),
  ]);
  expect(mail.messages).toHaveLength(1);
});

test('a permanent refusal is logged without the link that it quotes, and is not tried again', async () => {
  const tokens = [];
  await smtp({
    async onData(stream, _session, done) {
      const text = Buffer.concat(await stream.toArray()).toString();
      tokens.push(/reset-password\/([\w-]+)/.exec(text.replaceAll('=\r\n', ''))[1]);
      done(refusal(554, `Spam: ${tokens[0]}`));
    },
  });
  await requestMail('never@example.test');
  await eventually(() => linesAbout('never@example.test').length > 0, 'the log line');
  await emptyQueue();
  expect(linesAbout('never@example.test')).toEqual([expect.stringMatching(/ERROR.*SMTP 554.*given up/)]);
  expect(tokens).toHaveLength(1);
  expect(server.log()).not.toContain(tokens[0]);
});

test('mail that was waiting or half sent at a kill -9 is delivered after the restart', async () => {
  let isHeld = false;
  let isBroken = true;
  const mail = await smtp({
    onRcptTo({ address }, _session, done) {
      if (isBroken && address.startsWith('half')) isHeld = true;
      else done(isBroken ? refusal(451) : undefined);
    },
  });
  await requestMail('half@example.test');
  await requestMail('waiting@example.test');
  await eventually(() => isHeld && linesAbout('waiting@example.test').length > 0, 'both attempts');
  await server.kill();
  isBroken = false;

  // Stands in for the wait: two minutes, less the 15 seconds between looks for abandoned jobs and time to start.
  await query("update nca_queue.job set started_on = started_on - interval '90 s' where state = 'active'");
  server = await startServer(env);
  await mail.next('waiting@example.test');
  await expectWorkingLink(mail, 'half@example.test');
}, 120_000);

test('SIGTERM stops the app while the SMTP server sits on a mail, which stays queued', async () => {
  let isHeld = false;
  await smtp({ onRcptTo: () => (isHeld = true) });
  await requestMail('held@example.test');
  await eventually(() => isHeld, 'the send to start');
  expect(await server.stop()).toMatchObject({ code: 0 });
  expect(await query('table nca_queue.job')).toHaveLength(1);
});

test("a failure of the queue's upkeep leaves its connection fit for requests", async () => {
  await server.kill();
  await query(`
    create function refuse() returns trigger language plpgsql as $$ begin raise 'No upkeep'; end $$;
    create trigger refuse before delete on nca_queue.archive execute function refuse()`);
  server = await startServer({ ...env, DATABASE_POOL_SIZE: '1' });
  await eventually(() => server.log().includes('No upkeep'), 'the upkeep to fail');
  await requestMail('upkeep@example.test');
}, 120_000);
