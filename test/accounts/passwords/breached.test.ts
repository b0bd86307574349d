import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { AuthModule } from 'nest-collection-auth';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { CONFIRMED, start, users } from '../../credentials/support.js';
import { login, resetToken } from '../helpers.js';

const [BREACHED, PADDING] = ['once leaked passphrase', 'only listed as padding'];
const sha1 = (text) => createHash('sha1').update(text).digest('hex').toUpperCase();
const RANGE = [`${'0'.repeat(35)}:3`, `${sha1(BREACHED).slice(5)}:12`, `${sha1(PADDING).slice(5)}:0`].join('\r\n');

let t, answer, asked;
let count = 0;
const service = createServer((req, res) => {
  asked.push(req);
  answer(res);
});

beforeAll(async () => {
  await once(service.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${service.address().port}/range/`;
  t = await start({ collections: [users({ password: { refuseBreached: { url } } })] });
});
beforeEach(() => void ([answer, asked] = [(res) => res.end(RANGE), []]));
afterAll(async () => {
  service.close().closeAllConnections();
  await t?.close();
});

const signUp = (password) => t.post('/api/users', { email: `new${++count}@example.test`, password });

test('a breached password is refused at sign-up, on a change and on a reset', async () => {
  const { token, email } = await t.user();
  const replies = [
    await signUp(BREACHED),
    await t.post('/api/users/change-password', { ...CONFIRMED, password: BREACHED }, token),
    await t.post('/api/users/reset-password', { token: await resetToken(t, email), password: BREACHED }),
  ];
  for (const { body } of replies)
    expect(body.errors[0].data.errors).toEqual([{ path: 'password', message: expect.stringContaining('breach') }]);
  asked = [];
  expect([(await login(t, email)).status, asked]).toEqual([200, []]);
});

test('the service learns five characters of the hash, and its padding refuses nothing', async () => {
  expect((await signUp(PADDING)).status).toBe(201);
  expect(asked.map(({ method, url, headers }) => [method, url, headers['add-padding']])).toEqual([
    ['GET', `/range/${sha1(PADDING).slice(0, 5)}`, 'true'],
  ]);
});

test.each([
  ['fails', (res) => res.writeHead(503).end()],
  ['hangs up', (res) => res.destroy()],
  ['never answers', () => undefined],
  ['gives a page', (res) => res.end('<html>Sign in to this network</html>')],
])('if the service %s, the password is taken and that is logged', async (_title, fault) => {
  answer = fault;
  t.logs.length = 0;
  expect((await signUp(BREACHED)).status).toBe(201);
  expect(t.logs).toEqual([expect.stringContaining('A password was taken unchecked')]);
  expect(t.logs[0]).not.toContain(`/${sha1(BREACHED).slice(0, 5)}`);
});

test('plain HTTP beyond loopback stops start-up', () => {
  const config = users({ password: { refuseBreached: { url: 'http://range.example.test' } } });
  expect(() => AuthModule.forCollection(config)).toThrow('auth.password.refuseBreached.url');
});
