import { once } from 'node:events';
import net from 'node:net';
import { createTransport } from 'nodemailer';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { eventually } from '../support/http.js';
import { createDatabase } from '../support/postgres.js';
import { startSmtp } from '../support/smtp.js';

const FROM = 'auth@example.test';
let databaseUrl, smtp;
let count = 0;

beforeAll(async () => {
  [databaseUrl, smtp] = [await createDatabase(), await startSmtp()];
});
afterAll(() => smtp.close());

const start = (transport) =>
  startApp({
    databaseUrl,
    collections: [{ slug: 'users', auth: { verify: true } }],
    email: { transport, from: FROM },
    hashing: { memoryCost: 1024, timeCost: 1 },
  });

/** Starts an app, and has it send one verification mail. */
async function sendThrough(transport) {
  const t = await start(transport);
  onTestFinished(async () => {
    await t.sql('delete from nca_queue.job');
    await t.close();
  });
  const email = `user${++count}@example.test`;
  await t.auth.create({ collection: 'users', data: { email, password: 'a long made-up passphrase' } });
  return { t, email };
}

async function failureOf(transport) {
  const { t, email } = await sendThrough(transport);
  return eventually(() => t.logs.find((line) => line.includes(email)), 'a failure in the log');
}

async function refusing(options) {
  const server = await startSmtp(options);
  onTestFinished(server.close);
  return server.url;
}

const refusal = (responseCode, text) => Object.assign(new Error(text), { responseCode });

test.each([
  ['options', () => ({ host: '127.0.0.1', port: Number(new URL(smtp.url).port) })],
  ['options with a url and a pool', () => ({ url: smtp.url, pool: true })],
  ['a ready transporter', () => createTransport(smtp.url)],
])('mail reaches the server named by %s', async (_, transport) => {
  const { t, email } = await sendThrough(transport());
  expect((await t.post(`/api/users/verify/${(await smtp.next(email)).token}`)).status).toBe(200);
  expect(t.logs.join()).not.toContain('names no server');
});

test("a plugin is closed with the app, and the host's own transporter is not", async () => {
  for (const [wrap, closes] of [
    [(plugin) => plugin, 1],
    [createTransport, 0],
  ]) {
    const senders = [];
    const send = ({ data }, done) => done(null, { count: senders.push(data.from) });
    const plugin = { name: 'own', version: '1', send, close: vi.fn() };
    const t = await start(wrap(plugin));
    await t.auth.create({
      collection: 'users',
      data: { email: `own${closes}@example.test`, password: 'made up words' },
    });
    await eventually(() => senders.length > 0).finally(t.close);
    expect(senders).toEqual([FROM]);
    expect(plugin.close).toHaveBeenCalledTimes(closes);
  }
});

test('what names no server is refused, or warned of', async () => {
  const cut = ['#', '/', '?'].map((sign) => `${smtp.url}${sign}rest@mail.example.test`);
  for (const transport of [{}, new URL(smtp.url), Promise.resolve(smtp.url), ...cut])
    await expect(start(transport)).rejects.toThrow(/"email.transport" must be/);
  const t = await start({ hostname: 'misspelt.example.test' });
  await t.close();
  expect(t.logs.join()).toContain('"email.transport" names no server');
});

test('TLS to a plain port is logged with the address and the cause', async () => {
  const line = await failureOf(smtp.url.replace('smtp://', 'smtps://ann:made-up-pass@'));
  expect(line).toContain(`${new URL(smtp.url).host}: ESOCKET`);
  expect(line).toMatch(/wrong version number|packet length/);
  expect(line).not.toMatch(/made-up-pass|\n/);
});

test('a connection that is cut is logged as such', async () => {
  const server = net.createServer((socket) => socket.end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  expect(await failureOf(`smtp://127.0.0.1:${server.address().port}`)).toMatch(/ECONNECTION.*Connection closed/);
});

test('a certificate that is not trusted is logged as such', async () => {
  expect(await failureOf(await refusing({ disabledCommands: [] }))).toMatch(/certificate/);
});

test("a server's refusal is logged in its words, without the password that it quotes", async () => {
  const onAuth = ({ password }, _session, done) => done(refusal(535, `5.7.8 Wrong password ${password} given`));
  const url = await refusing({ onAuth, allowInsecureAuth: true });
  const line = await failureOf(url.replace('//', '//ann:abcd%20efgh@'));
  expect(line).toContain('EAUTH, SMTP 535 5.7.8, at AUTH, "Wrong password … given"). It is tried again');
});

test("a plugin's failure is logged in its words, without the link or key that it quotes", async () => {
  const send = ({ data }, done) => {
    const link = /http\S+/.exec(data.text)[0];
    done(Object.assign(new Error(`Domain not verified for opensesame re_9fK2 (${link})`), { statusCode: 403 }));
  };
  const line = await failureOf({ name: 'api', version: '1', apiKey: 'opensesame', send });
  expect(line).toContain('(the transport "api": HTTP 403, "Domain not verified for …")');
});
