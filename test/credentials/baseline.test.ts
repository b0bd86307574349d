import fs from 'node:fs';
import { dictionary } from '@zxcvbn-ts/language-common';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { login, start } from './support.js';

let t, atStart;
beforeAll(async () => {
  t = await start();
  atStart = await t.sql('select id from users');
});
afterAll(() => t.close());

const inputsOf = async (path, token?) => (await t.get(path, token)).text.match(/<input[^>]*>/g);
const nameOf = (input) => /name="([^"]*)"/.exec(input)?.[1];

test('a new app has no account', () => {
  expect(atStart).toEqual([]);
});

test('the 3000 commonest passwords that are long enough are refused', async () => {
  const common = dictionary['passwords-common'].filter(({ length }) => length >= 8).slice(0, 3000);
  const { id } = await t.user();
  const messages = [];
  for (const password of common) {
    const error = await t.auth.update({ collection: 'users', id, data: { password } }).catch((thrown) => thrown);
    messages.push(error.data?.errors[0].message);
  }
  expect(messages).toEqual(Array(3000).fill('This password is too common. Choose another.'));
});

test('a password does not expire', async () => {
  const user = await t.user();
  vi.setSystemTime(Date.now() + 10 * 365 * 86_400_000);
  expect((await login(t, user).finally(() => vi.useRealTimers())).status).toBe(200);
});

test('password inputs are masked, labelled for password managers, and no script stops a paste', async () => {
  const user = await t.user();
  const { token } = await t.auth.forgotPassword({ collection: 'users', data: user, disableEmail: true });
  for (const [page, session] of [['login'], ['sign-up'], [`reset-password/${token}`], ['account', user.token]]) {
    const inputs = (await inputsOf(`/admin/${page}`, session)).filter((input) => /password/i.test(nameOf(input)));
    expect(inputs, page).not.toEqual([]);
    for (const input of inputs) expect(input).toMatch(/type="password".*autocomplete="(current|new)-password"/s);
    expect((await t.get(`/admin/${page}`, session)).text).not.toMatch(/<script|onpaste/i);
  }
});

test('recovery asks for an address only, and its mail holds no password', async () => {
  const { email } = await t.user();
  const shown = (await inputsOf('/admin/forgot')).filter((input) => !input.includes('hidden'));
  expect(shown.map(nameOf)).toEqual(['email']);
  expect((await t.post('/api/users/forgot-password', { email })).body).toEqual({ message: 'Success' });
  expect((await t.mail.next(email)).text).not.toContain(PASSWORD);
});

test('the pages of a signed-in user have a sign-out button', async () => {
  const { token } = await t.user({ role: 'admin' });
  for (const page of ['account', 'access'])
    expect((await t.get(`/admin/${page}`, token)).text, page).toMatch(/<button[^>]*>Sign out<\/button>/);
});

test('every test that the security page cites exists', () => {
  const read = (path) => fs.readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
  const cited = [...read('docs/security.md').matchAll(/`([\w/-]+)`: “([^”]+)”/g)];
  expect(cited).not.toEqual([]);
  const missing = cited.filter(([, file, title]) => !read(`test/${file}.test.ts`).includes(title));
  expect(missing.map(([citation]) => citation)).toEqual([]);
});
