import { Controller, Get, Module, Post } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Auth, CurrentUser } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { submit } from '../../pages/site.js';
import { PASSWORD, startApp } from '../../support/app.js';
import { atOnce, login, NEW_PASSWORD, tally } from '../helpers.js';
import { addAuthenticator, ageProof } from './support.js';

@Controller()
class SessionController {
  @Auth()
  @Get('session')
  session(@CurrentUser('_session') session) {
    return session;
  }
}

@Controller('shoppers')
class OwnConfirmController {
  @Post('confirm')
  confirm() {
    return { own: true };
  }
}

@Module({ controllers: [OwnConfirmController] })
class ShopModule {}

const APP = 'https://app.example.test';
let t;
beforeAll(async () => {
  t = await startApp({
    csrf: [APP],
    pages: { afterSignIn: '/home' },
    collections: [
      { slug: 'users', auth: { totp: true, useAPIKey: true } },
      { slug: 'shoppers', auth: true },
    ],
    host: {
      controllers: [SessionController],
      imports: [ShopModule, RouterModule.register([{ path: 'api', module: ShopModule }])],
    },
  });
});
afterAll(() => t?.close());

const confirm = (token, body) => t.post('/api/users/confirm', body, token);
const makeKey = (token, body) => t.post('/api/users/api-keys', { name: 'ci', ...body }, token);
const sessionOf = async (token) => (await t.get('/session', token)).body;

describe('confirm', () => {
  it('spares that session the password for five minutes, and no other', async () => {
    const { token, email, id } = await t.user();
    const other = (await login(t, email)).body.token;
    const before = await sessionOf(token);
    expect(before).toEqual({ id: expect.any(String), methods: ['password'], provedAt: expect.any(String) });
    expect((await makeKey(token)).code).toBe('VALIDATION_FAILED');
    expect((await confirm(token, { currentPassword: PASSWORD })).status).toBe(200);
    expect((await sessionOf(token)).provedAt > before.provedAt).toBe(true);
    expect([(await makeKey(token)).status, (await makeKey(other)).status]).toEqual([201, 400]);
    expect((await makeKey(token, { currentPassword: 'not this one' })).code).toBe('CURRENT_PASSWORD_INCORRECT');
    await ageProof(t, id, 290);
    expect((await t.post('/api/users/change-password', { password: NEW_PASSWORD }, token)).status).toBe(200);
    await ageProof(t, id, 11);
    const { refreshedToken } = (await t.post('/api/users/refresh-token', {}, token)).body;
    expect((await makeKey(refreshedToken)).code).toBe('VALIDATION_FAILED');
    expect((await confirm(token, {})).code).toBe('VALIDATION_FAILED');
  });

  it('needs the code of a user who has an authenticator, and takes it once', async () => {
    const { token } = await t.user();
    const [code] = await addAuthenticator(t, token);
    expect((await confirm(token, { currentPassword: PASSWORD })).code).toBe('TOTP_REQUIRED');
    expect((await makeKey(token)).status).toBe(400);
    const replies = await atOnce(3, () => confirm(token, { currentPassword: PASSWORD, code }));
    expect(tally(replies)).toEqual({ 200: 1, TOTP_INVALID: 2 });
    expect((await sessionOf(token)).methods).toEqual(['password', 'totp']);
  });

  it('locks after wrong codes, though each came with the right password', async () => {
    const { token } = await t.user();
    await addAuthenticator(t, token);
    const codes = [];
    for (let tries = 0; tries < 6; tries++)
      codes.push((await confirm(token, { currentPassword: PASSWORD, code: 'wrong' })).code);
    expect(codes).toEqual([...Array(5).fill('TOTP_INVALID'), 'ACCOUNT_LOCKED']);
  });

  it('takes no visitor and no API key', async () => {
    const body = { currentPassword: PASSWORD };
    const headers = { authorization: `users API-Key ${(await makeKey((await t.user()).token, body)).body.key}` };
    expect((await confirm(undefined, body)).code).toBe('UNAUTHENTICATED');
    expect((await t.send('POST', '/api/users/confirm', { body, headers })).code).toBe('SESSION_REQUIRED');
  });

  it("yields to the host's route with the same method and path, and logs that", async () => {
    expect((await t.post('/api/shoppers/confirm', {})).body).toEqual({ own: true });
    expect(t.logs.filter((line) => line.includes('has its own'))).toEqual([
      expect.stringContaining('POST /api/shoppers/confirm'),
    ]);
  });
});

describe('returnTo', () => {
  let email;
  beforeAll(async () => void ({ email } = await t.user()));
  const endOf = async (returnTo) =>
    (await submit(t, `/admin/login?${new URLSearchParams({ returnTo })}`, { email, password: PASSWORD })).headers.get(
      'location',
    );

  it.each(['/orders/7?tab=a%20b#top', `${APP}/orders`])('ends a sign-in on %s', async (address) => {
    expect(await endOf(address)).toBe(address);
  });

  it.each([
    ...['', 'orders', 'https://other.example', '//other.example', '/\\other.example', '/.//other.example'],
    ...['/\t/other.example', 'javascript:alert(1)', `${APP}@other.example`, `${APP}.other.example`],
    ...['http://app.example.test', 'https://user@app.example.test', `blob:${APP}/1`],
  ])('ends on the default in place of %j', async (address) => {
    expect(await endOf(address)).toBe('/home');
  });

  it('lets the form lead to that origin only', async () => {
    const { headers } = await t.get(`/admin/login?returnTo=${APP}/orders`);
    expect(headers.get('content-security-policy')).toContain(`form-action 'self' ${APP};`);
  });

  it('stops start-up for a default that it would not follow', async () => {
    await expect(startApp({ pages: { afterSignIn: 'https://other.example' } })).rejects.toThrow('pages.afterSignIn');
  });
});
