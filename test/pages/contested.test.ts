import { afterAll, beforeAll, expect, it } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { notice, SITE, useTabs } from './site.js';

const open = useTabs();
let app;
beforeAll(async () => void (app = await startApp(SITE)));
afterAll(() => app?.close());

it('leads the owner of a contested address from the link to choosing a password', async () => {
  const [email, chosen] = ['owner@example.test', 'the one that the owner chose'];
  for (const password of [PASSWORD, 'a second long password']) await app.post('/api/users', { email, password });
  const tab = await open((await app.mail.next(email)).link);
  const submit = () => Promise.all([tab.waitForEvent('load'), tab.locator('main form button').click()]);
  await submit();
  expect(await notice(tab)).toContain('more than one password');
  expect((await app.post('/api/users/login', { email, password: PASSWORD })).code).toBe('INVALID_CREDENTIALS');
  for (const input of await tab.locator('input[type=password]').all()) await input.fill(chosen);
  await submit();
  expect(await notice(tab)).toBe('Your new password is set.');
  expect((await app.post('/api/users/login', { email, password: chosen })).status).toBe(200);
});
