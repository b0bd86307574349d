import { createCipheriv, createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import argon2 from 'argon2';
import bcrypt from 'bcryptjs';
import { TOTP } from 'otpauth';
import { afterAll, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { demo } from '../../src/cli/demo.js';
import { importerInto } from '../fixtures/import/in-process.js';
import {
  API_KEY,
  importer,
  jsonLines,
  PAYLOAD_SECRET,
  PAYLOAD_USERS,
  payloadExport,
} from '../fixtures/import/support.js';
import { PASSWORD, SECRET, startApp, type TestApp } from '../support/app.js';
import { buildPackage } from '../support/command.js';

vi.setConfig({ testTimeout: 120_000, hookTimeout: 180_000 });

let app: TestApp;
let command: ReturnType<typeof importer>;
let run: ReturnType<typeof importerInto>;
const hash = bcrypt.hashSync(PASSWORD, 4);

beforeAll(async () => {
  [app] = await Promise.all([startApp(demo), buildPackage()]);
  [command, run] = [importer(app.databaseUrl), importerInto(app)];
});
beforeEach(() => app.sql('truncate users, nca_suspensions restart identity cascade'));
afterAll(() => app.close());

const login = (email: string, password = PASSWORD) => app.post('/api/users/login', { email, password });
const userOfKey = async (key: string) =>
  (await app.send('GET', '/api/users/me', { headers: { authorization: `users API-Key ${key}` } })).body.user?.email;

describe('users from Payload', () => {
  it.each([2, 3] as const)('sign in to the demo with their old passwords and API key: Payload %i', async (version) => {
    const result = await command('users', payloadExport(version), [], { PAYLOAD_SECRET });
    expect(result.output).toContain('Imported 3 rows into "users".');
    expect(result.code).toBe(0);
    expect(result.stdout).toContain('every user counts as verified');
    expect(result.stdout).toMatch(/dropped: "reset_password_token", "reset_password_expiration"/);
    expect(await userOfKey(API_KEY)).toBe('kit@example.test');
    for (const { password, ...user } of PAYLOAD_USERS) {
      expect((await login(user.email, `${password}!`)).status).toBe(401);
      const replies = await Promise.all([1, 2, 3].map(() => login(user.email, password)));
      expect(replies.map(({ status }) => status)).toEqual([200, 200, 200]);
      expect(replies[0].body.user).toMatchObject(user);
      expect((await login(user.email, password)).status).toBe(200);
    }
    const rows = await app.sql('select hash, salt, created_at from users order by id');
    expect(rows).toMatchObject(Array(3).fill({ hash: expect.stringMatching(/^\$argon2id\$/), salt: null }));
    expect(rows[0].created_at).toEqual(
      new Date(version === 2 ? '2026-12-21T03:40:56.495Z' : '2026-12-21T03:41:00.319Z'),
    );
    expect((await app.user()).id).toBe(4);
    expect(app.mail.messages).toEqual([]);
  });

  it('stop at a wrong secret, and come without their keys when there is none', async () => {
    const wrong = await run('users', payloadExport(3), [], 'another-secret');
    expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining('PAYLOAD_SECRET opens none') });
    expect(wrong.output).not.toContain('another-secret');
    expect(await app.sql('select from users')).toEqual([]);
    const none = await run('users', payloadExport(3));
    expect(none).toMatchObject({ code: 0, stdout: expect.stringMatching(/Row 4: .*Set PAYLOAD_SECRET/) });
    expect(await app.sql('select id from users where api_key is not null')).toEqual([]);
  });

  it('keep only the keys that worked', async () => {
    const secret = createHash('sha256').update(PAYLOAD_SECRET).digest('hex').slice(0, 32);
    const index = (text: string) => createHmac('sha1', secret).update(text).digest('hex');
    const seal = (text: string, key = secret, iv = randomBytes(16)) =>
      Buffer.concat([iv, createCipheriv('aes-256-ctr', key, iv).update(text)]).toString('hex');
    const [hex, plain, sealed] = ['ab'.repeat(32), 'a-key-in-clear-text', seal(API_KEY)];
    const rows = [
      { apiKey: seal(hex), apiKeyIndex: index(hex) },
      { apiKey: plain },
      { apiKey: seal(sealed), apiKeyIndex: index(sealed) },
      { apiKey: sealed, apiKeyIndex: null },
      { apiKey: sealed, apiKeyIndex: index(API_KEY), enableAPIKey: false },
      { apiKey: seal(API_KEY, 'x'.repeat(32)), apiKeyIndex: index('other') },
      { apiKey: seal('short'), apiKeyIndex: index('short') },
      { apiKey: sealed },
    ];
    const file = jsonLines(rows.map((row, i) => ({ email: `u${i + 1}@example.test`, hash, ...row })));
    const { stdout } = await run('users', file, [], PAYLOAD_SECRET);
    for (const note of [/3: .*corrupted/, /4, 5: .*off/, /6: .*another secret/, /7: .*16 or more/, /8: .*digest/]) {
      expect(stdout).toMatch(note);
    }
    expect([await userOfKey(hex), await userOfKey(plain)]).toEqual(['u1@example.test', 'u2@example.test']);
    expect(await app.sql('select id from users where api_key is not null order by id')).toEqual([{ id: 1 }, { id: 2 }]);
  });

  it('keep their verified and locked state, and lose their links', async () => {
    const token = 'c0ffee00'.repeat(5);
    const file = `email,hash,_verified,_verificationtoken,lock_until,login_attempts
      no@example.test,${hash},f,${token},,2
      older@example.test,${hash},,,,
      locked@example.test,${hash},t,,2999-01-01 00:00:00+00,5`;
    expect((await run('users', file)).stdout).toContain('dropped: "_verificationtoken"');
    expect((await app.post(`/api/users/verify/${token}`)).status).not.toBe(200);
    expect(await app.sql('select login_attempts from users where id = 1')).toEqual([{ login_attempts: 2 }]);
    expect((await login('no@example.test')).code).toMatch(/VERIFIED/);
    expect((await login('older@example.test')).status).toBe(200);
    expect((await login('locked@example.test')).code).toBe('ACCOUNT_LOCKED');
  });
});

describe('users from a hand-written login', () => {
  it('sign in with any supported hash, under its usual column names', async () => {
    const salt = 'a1'.repeat(32);
    const rows = [
      { password_hash: hash },
      { passwordHash: hash.replace('$2b$', '$2y$') },
      { encrypted_password: hash.replace('$2b$', '$2a$'), salt: 'unused' },
      { password: await argon2.hash(PASSWORD, { type: argon2.argon2i, memoryCost: 1024 }) },
      { hashedPassword: await argon2.hash(PASSWORD, { memoryCost: 1024 }) },
      { hash: `pbkdf2-sha256-100k-v1:${pbkdf2Sync(PASSWORD, salt, 100_000, 32, 'sha256').toString('hex')}`, salt },
    ].map((row, i) => ({ ...row, email: ` User${i}@Example.test` }));
    expect((await run('users', JSON.stringify(rows))).code).toBe(0);
    for (const i of rows.keys()) expect((await login(`user${i}@example.test`)).status).toBe(200);
    const kinds = await app.sql('select distinct left(hash, 23) as kind from users');
    expect(kinds).toEqual([{ kind: '$argon2id$v=19$m=19456,' }]);
  });

  it('get their address in one spelling, and are never merged with an account that has it in another', async () => {
    const [unicode, punycode] = ['jo@b\u00fccher.test', 'jo@xn--bcher-kva.test'];
    const twice = await run('users', jsonLines([{ email: unicode }, { email: punycode }]));
    expect([twice.code, twice.output]).toEqual([1, expect.stringContaining('has the same value')]);
    const decomposed = bcrypt.hashSync('man\u0303ana tractor 81', 4);
    expect((await run('users', jsonLines([{ email: unicode, hash: decomposed }]))).code).toBe(0);
    expect((await login(unicode, 'ma\u00f1ana tractor 81')).body.user.email).toBe(punycode);
    await app.sql('update users set email = $1', [unicode]);
    const again = await run('users', jsonLines([{ email: punycode }]));
    expect([again.code, again.output]).toEqual([1, expect.stringContaining('in another spelling')]);
  });

  it('are verified only where the file says so, and suspended where it says that they are not active', async () => {
    const rows = [
      { email: 'a@example.test', is_active: false },
      { email: 'b@example.test', email_verified_at: '2020-01-02 03:04:05' },
      { email: 'c@example.test', email_verified_at: null },
    ];
    const { stdout } = await run('users', jsonLines(rows));
    expect(stdout).toMatch(/switched off.*"is_active"/);
    expect(await app.sql('select user_id from nca_suspensions')).toEqual([{ user_id: '1' }]);
    expect(stdout).toContain('Rows 1, 2, 3: There is no password hash');
    expect((await app.sql('select _verified from users order by id')).map((row) => row._verified)).toEqual([
      false,
      true,
      false,
    ]);
  });

  it('are refused for a clear-text password or a damaged hash, and no secret is printed', async () => {
    const payloadHash = `pbkdf2-sha256-v1:${'d'.repeat(64)}`;
    const file = `email,password,salt,api_key
      a@example.test,hunter2-in-clear,,
      b@example.test,${hash.slice(0, 50)},,
      c@example.test,${payloadHash},pepper,
      ${hash},,,
      d@example.test,,,the-same-key-for-two
      e@example.test,,,the-same-key-for-two`;
    const { code, stderr, output } = await command('users', file);
    expect(code).toBe(1);
    expect(stderr.match(/^Row \d, column "\w+"/gm)).toEqual(
      ['password', 'password', 'salt', 'email', '', 'api_key']
        .map((column, i) => column && `Row ${i + 2}, column "${column}"`)
        .filter(Boolean),
    );
    const digest = createHash('sha256').update('the-same-key-for-two').digest('hex');
    for (const secret of ['hunter2', hash.slice(7, 20), 'dddd', 'pepper', 'the-same-key', digest.slice(0, 16)]) {
      expect(output).not.toContain(secret);
    }
  });

  it("keep their authenticator only under the app's own secret", async () => {
    const secret = 'JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP';
    const file = `email,hash,totp_secret\na@example.test,${hash},${secret}`;
    const without = await command('users', file);
    expect([without.code, without.stderr]).toEqual([1, expect.stringMatching(/Row 2, .*set AUTH_SECRET/)]);
    expect(without.output).not.toContain(secret);
    expect((await command('users', file, [], { AUTH_SECRET: SECRET })).code).toBe(0);
    expect((await login('a@example.test')).code).toBe('TOTP_REQUIRED');
    const code = new TOTP({ secret }).generate();
    expect((await app.post('/api/users/login', { email: 'a@example.test', password: PASSWORD, code })).status).toBe(
      200,
    );
  });

  it("do not inherit the sessions, keys or second factor of their id's earlier owner", async () => {
    const { id, token } = await app.user();
    const { key } = (await app.post('/api/users/api-keys', { currentPassword: PASSWORD, name: 'old' }, token)).body;
    expect((await app.post('/api/users/totp/enroll', { currentPassword: PASSWORD }, token)).status).toBe(200);
    expect(await userOfKey(key)).toBeDefined();
    await app.sql('update nca_totp set confirmed = true; delete from users');
    expect((await run('users', `id,email,hash\n${id},new@example.test,${hash}`)).code).toBe(0);
    expect((await app.get('/api/users/me', token)).body.user).toBeFalsy();
    expect(await userOfKey(key)).toBeUndefined();
    expect((await login('new@example.test')).status).toBe(200);
  });
});
