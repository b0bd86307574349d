import { Body, Controller, Inject, Post, Req, Res } from '@nestjs/common';
import { AuthService } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { codeOf, login, makeKey, start, users, withTotp, wrongCode } from '../../credentials/support.js';
import { atOnce, whoIs } from '../helpers.js';

@Controller('own')
class OwnWayIn {
  constructor(@Inject(AuthService) private readonly auth) {}

  @Post() signIn(@Body() { id, code }, @Req() req, @Res({ passthrough: true }) res) {
    return this.auth.createSession({ collection: 'users', id, code, req, res });
  }
}

let t;
beforeAll(async () => {
  const collections = [users({ maxLoginAttempts: 2 }), users({ verify: true }, { slug: 'guests' })];
  t = await start({ collections, host: { controllers: [OwnWayIn] } });
});
afterAll(() => t.close());

describe('createSession', () => {
  test('gives a token and a cookie for a session like any other', async () => {
    const { id } = await t.user();
    const { body, cookie } = await t.send('POST', '/own', { body: { id }, headers: { 'user-agent': 'Own' } });
    expect(body).toMatchObject({ user: { id, collection: 'users' }, exp: expect.any(Number) });
    expect(await whoIs(t, body.token)).toBe(id);
    const { docs } = (await t.send('GET', '/api/users/sessions', { headers: { cookie } })).body;
    expect(docs.find(({ current }) => current)).toMatchObject({ strategy: 'host', userAgent: 'Own' });
  });

  test('refuses a locked, unverified or missing user, a bad id and a caller', async () => {
    const user = await t.user();
    await atOnce(2, () => login(t, user, { password: 'wrong' }));
    const guest = await t.auth.create({
      collection: 'guests',
      data: { email: 'g@example.test', password: 'a b c d e' },
    });
    for (const [collection, id, code] of [
      ['users', user.id, 'ACCOUNT_LOCKED'],
      ['guests', guest.id, 'EMAIL_NOT_VERIFIED'],
      ['users', 999_999, 'NOT_FOUND'],
      ['users', undefined, 'INVALID_ID'],
      ['users', { not_equals: 0 }, 'INVALID_ID'],
    ])
      await expect(t.auth.createSession({ collection, id })).rejects.toMatchObject({ code });
    await expect(t.auth.createSession({ collection: 'users', id: user.id, user: undefined })).rejects.toThrow('"user"');
  });

  test('asks for the second factor, and takes one code once', async () => {
    const { id, secret } = await withTotp(t);
    expect((await t.post('/own', { id })).code).toBe('TOTP_REQUIRED');
    expect((await t.post('/own', { id, code: 123_456 })).code).toBe('VALIDATION_FAILED');
    expect((await t.post('/own', { id, code: wrongCode(secret) })).code).toBe('TOTP_INVALID');
    const code = codeOf(secret);
    const replies = await atOnce(2, () => t.post('/own', { id, code }));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 401]);
  });
});

describe('identify', () => {
  test('reads headers in any spelling, and takes nothing else for a credential', async () => {
    const { id, token } = await t.user();
    const Authorization = `Bearer ${token}`;
    for (const headers of [{ Authorization }, new Headers({ Authorization })])
      expect(await t.auth.identify({ headers })).toMatchObject({ id, collection: 'users' });
    for (const headers of [undefined, null, token, {}, { authorization: [Authorization] }, { cookie: 7 }])
      expect(await t.auth.identify({ headers })).toBeUndefined();
  });

  test('ignores a cookie from a foreign origin', async () => {
    const user = await t.user();
    const { cookie } = await login(t, user);
    expect((await t.auth.identify({ headers: { cookie, origin: t.url } })).id).toBe(user.id);
    expect(await t.auth.identify({ headers: { cookie, origin: 'https://other.example' } })).toBeUndefined();
  });

  test('gives the user of a scoped key only when asked to', async () => {
    const user = await t.user();
    const { key } = await makeKey(t, user, { scopes: ['users:read'] });
    const headers = { authorization: `users API-Key ${key}` };
    expect(await t.auth.identify({ headers })).toBeUndefined();
    expect(await t.auth.identify({ headers, allowScopedKey: true })).toMatchObject({ _scopes: ['users:read'] });
  });
});

test('endSessions ends those of one user, and under the rules only for that user or an admin', async () => {
  const [ann, bob] = [await t.user(), await t.user()];
  const target = { collection: 'users', id: ann.id };
  await t.auth.createSession(target);
  await expect(t.auth.endSessions({ ...target, user: bob.user })).rejects.toMatchObject({ code: 'FORBIDDEN' });
  await expect(t.auth.endSessions({ collection: 'users' })).rejects.toMatchObject({ code: 'INVALID_ID' });
  expect(await t.auth.endSessions(target)).toBe(2);
  expect([await whoIs(t, ann.token), await whoIs(t, bob.token)]).toEqual([null, bob.id]);
  expect(await t.auth.endSessions({ collection: 'users', id: bob.id, user: bob.user })).toBe(1);
});
