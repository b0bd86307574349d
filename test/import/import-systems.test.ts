import { TOTP } from 'otpauth';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startMock } from '../features/providers/mock.js';
import { through } from '../features/providers/support.js';
import { importInto, saved } from '../fixtures/import/in-process.js';
import { jsonLines } from '../fixtures/import/support.js';
import {
  at,
  BETTER_AUTH,
  EXPORTS,
  FIREBASE_JSON,
  hash,
  HASH_CONFIG,
  keycloakOtp,
  keycloakUser,
  TOTP_SECRET,
} from '../fixtures/import/systems.js';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

let app: TestApp;
let google: Awaited<ReturnType<typeof startMock>>;

beforeAll(async () => {
  google = await startMock('google');
  const auth = { verify: true, totp: true, providers: [google.config] };
  const fields = [{ name: 'role', type: 'select', options: ['admin', 'user'], defaultValue: 'user' }];
  app = await startApp({
    collections: [
      { slug: 'users', auth, fields },
      { slug: 'people', idType: 'uuid', auth, fields },
      { slug: 'plain', auth: true, fields: [{ name: 'blocked', type: 'checkbox' }] },
    ],
  });
});
beforeEach(() =>
  app.sql(
    'delete from users; delete from people; delete from plain; delete from nca_suspensions; delete from nca_identities',
  ),
);
afterAll(() => Promise.all([app.close(), google.close()]));

const run = (files: string | string[], ...flags: string[]) => importInto(app, 'users', files, ...flags);

/** Each user's name, with a `!` if they are suspended. */
async function stored(collection = 'users') {
  const rows = await app.sql(
    `select split_part(email, '@', 1) || case when s is null then '' when until is null then '!' else '!' || extract(year from until) end as name
     from ${collection} u left join nca_suspensions s on collection = $1 and user_id = u.id::text order by email`,
    [collection],
  );
  return rows.map(({ name }) => name).join(' ');
}

describe('an export of a known system', () => {
  const SIGN_IN = {
    active: 200,
    banned: 'ACCOUNT_SUSPENDED',
    unverified: 'EMAIL_NOT_VERIFIED',
    totp: 'TOTP_REQUIRED',
    passwordless: 'INVALID_CREDENTIALS',
  };

  it.each(EXPORTS)('lets in only those whom $title let in', async (given) => {
    const { title, files, users, collection = 'users', password = PASSWORD, note = /./ } = given;
    const { notes, problems } = await importInto(app, collection, files, ...(given.flags?.() ?? []));
    expect(problems).toEqual([]);
    expect(notes).toContain(`Read as an export of ${title}`);
    expect(notes).toMatch(note);
    expect((await stored(collection)).replace(/!\d+/, '!')).toBe(users.replace('banned', 'banned!'));
    const login = async (name: string, more = {}) => {
      const reply = await app.post(`/api/${collection}/login`, { email: at(name), password, ...more });
      return reply.code ?? reply.status;
    };
    for (const name of users.split(' '))
      if (name in SIGN_IN) expect([name, await login(name)]).toEqual([name, SIGN_IN[name]]);
    if (users.includes('totp'))
      expect(await login('totp', { code: new TOTP({ secret: TOTP_SECRET }).generate() })).toBe(200);
    const { user } = await through(app, google, 'google', collection).signIn({ sub: '42' });
    expect(user?.email).toBe(given.hasIdentity && at('active'));
    const [active] = await app.sql(`select hash from ${collection} where email = $1`, [at('active')]);
    expect(active.hash).toMatch(/^\$argon2id\$v=19\$m=19456/);
  });

  it("keeps a ban's reason and end, and keeps nothing after a dry run", async () => {
    await run(BETTER_AUTH, '--dry-run');
    expect(await app.sql('select from nca_suspensions')).toEqual([]);
    await run(BETTER_AUTH);
    expect(await app.sql('select reason, until from nca_suspensions')).toEqual([
      { reason: 'Spam', until: new Date('2999-01-01Z') },
    ]);
  });

  it('gives a banned user no session after a reset either', async () => {
    await run(BETTER_AUTH);
    const data = { email: at('banned'), password: 'another long password' };
    const { token } = await app.auth.forgotPassword({ collection: 'users', data, disableEmail: true });
    const reset = await app.post('/api/users/reset-password', { ...data, token });
    expect([reset.body.token, reset.cookie]).toEqual([undefined, '']);
    expect((await app.post('/api/users/login', data)).code).toBe('ACCOUNT_SUSPENDED');
  });

  it('gives an account at a provider to one user, and only if its id is whole', async () => {
    const file = (...ids: string[]) =>
      ['email,provider,socialId,statusId', ...ids.map((id, n) => `${at(`u${n}-${ids.length}`)},google,${id},1`)].join(
        '\n',
      );
    expect((await run(file('7', '7'))).problems).toEqual(['Row 3: Row 2 has the same account at a provider.']);
    expect(rowsOf((await run(file('1.08E+20', '108123456789012000000'))).problems)).toBe('2,3');
    await run(file('7'));
    expect((await run(file('8', '7'))).problems).toEqual([expect.stringMatching(/^Row 3: A user of "users" has/)]);
    await app.sql('delete from users');
    expect((await run(file('8', '7'))).problems).toEqual([]);
    expect((await importInto(app, 'plain', file('7'))).notes).toMatch(/none of that name: "google"/);
  });

  it("takes Auth0's word on an address from the hashes, where the users lack it", async () => {
    const users = jsonLines(['a', 'b'].map((id) => ({ user_id: `auth0|${id}`, email: at(id) })));
    const hashes = jsonLines(
      ['a', 'b'].map((id) => ({ _id: { $oid: id }, passwordHash: hash, tenant: 't', email_verified: id === 'a' })),
    );
    expect((await run([users, hashes])).problems).toEqual([]);
    const login = (name: string) => app.post('/api/users/login', { email: at(name), password: PASSWORD });
    expect([(await login('a')).status, (await login('b')).code]).toEqual([200, 'EMAIL_NOT_VERIFIED']);
  });

  it('is read as --from says', async () => {
    const file = `email,password,status\n${at('a')},${hash},draft`;
    expect((await run(file, '--from', 'other')).problems).toHaveLength(1);
    expect((await run(file, '--from', 'directus')).problems).toEqual([]);
    expect(await stored()).toBe('a!');
    await expect(run(file, '--from', 'drupal')).rejects.toThrow(/one of: aspnet, auth0/);
  });

  const clerk = 'primary_email_address,verified_email_addresses,password_digest,password_hasher';
  const hashConfig = (text: string) => () => ['--hash-config', saved(text)];
  it.each<[string | string[], RegExp, (() => string[])?]>([
    [FIREBASE_JSON, /need --hash-config/],
    [FIREBASE_JSON, /has no base64_signer_key/, hashConfig('{}')],
    [FIREBASE_JSON, /not Firebase's parameters/, hashConfig(HASH_CONFIG.replace('cost: 4', 'cost: 30'))],
    [BETTER_AUTH, /is for an export of Firebase/, hashConfig(HASH_CONFIG)],
    [BETTER_AUTH[1], /Give the "user" table/],
    [[BETTER_AUTH[0], FIREBASE_JSON], /not of one system: file1 \(Better Auth\), file2 \(Firebase\)/],
    [[BETTER_AUTH[0], 'account_id,provider_id,user_id\n1,credential,nobody'], /No row of file2 belongs/],
    [[BETTER_AUTH[0], `${BETTER_AUTH[1]}\nshort`], /Row 7 of file2: The row has 1 cell/],
    [[BETTER_AUTH[0], `${BETTER_AUTH[1]}\n9,a,credential,a,${hash}`], /Row 2, .*two values/],
    [[`email\n${at('a')}`, `email\n${at('b')}\n${at('a')}`], /Row 3 of file2, .*Row 2 of file1 has the same/],
    [`${clerk}\n${at('a')},,${hash},bcrypt_peppered`, /Row 2, .*password_hasher/],
    [`${clerk}\n,,,bcrypt`, /Every row is left out/],
    [jsonLines([{ model: 'shop.contact', pk: 1, fields: { email: at('a') } }]), /Row 1, .*no user/],
    [jsonLines([keycloakUser(1, 'a')]), /idType: 'uuid'.*--old-id.*--ignore "id"/],
    [`email,password\n${at('a')},${hash.replace('04', '18')}`, /Row 2, .*would stall a login/],
    [`email,secret_pass\n${at('a')},${hash}`, /Row 2, column "secret_pass": .*--map "secret_pass=hash"/],
  ])('stops with the way on: %#', async (files, problem, flags = () => []) => {
    expect((await run(files, ...flags())).problems).toEqual([expect.stringMatching(problem)]);
    expect(await stored()).toBe('');
  });
});

/** A file of no known system, with the users a, b, c and so on. */
const table = (header: string, ...rows: string[]) =>
  [`email,${header}`, ...rows.map((row, index) => `${at('abcdef'[index])},${row}`)].join('\n');
const json = (value: object) => `"${JSON.stringify(value).replaceAll('"', '""')}"`;
const rowsOf = (problems: string[]) => problems.map((line) => /^Row (\d+)/.exec(line)?.[1] ?? line).join();

describe('a file of no known system', () => {
  it.each([
    [table('is_active', 'TRUE', '0'), 'a b!'],
    [table('Banned', '', 'yes', 'f'), 'a b! c'],
    [table('disabledAt', '0000-00-00 00:00:00', '2020-01-31', '1970-01-01'), 'a b! c'],
    [table('deleted_at', 'NULL', '1600000000'), 'a'],
    [table('del_flag,deleted_post_count,removed_comments', '0,1,1', '1,0,0'), 'a'],
    [table('banned,ban_expires', 't,2020-01-31', 't,2999-06-30', 't,'), 'a b!2999 c!'],
    [table('enabled,suspended_until', 'f,2020-01-31', 't,2999-06-30', 't,'), 'a! b!2999 c'],
    [table('banned,ban_expires', 't,1970-01-01', 't,0001-01-01T00:00:00Z', 'f,1970-01-01'), 'a! b! c'],
    [
      table('is_disable,is_enable,active_status,is_active_user', '1,1,1,1', '0,0,1,1', '0,1,0,1', '0,1,1,0'),
      'a! b! c! d!',
    ],
    [table('meta', json({ email_verified: false, mail: { enabled: false }, mfa: { enabled: false } })), 'a'],
    [table('status', 'Active', 'BANNED', 'deleted', ''), 'a b! d'],
    [table('is_banned,locked_at', 't,2020-01-31', 'f,'), 'a! b'],
    [table('state,banner,last_active,notifications_disabled,clocked_in', 'CA,x.png,2020-01-31,t,t'), 'a'],
    [table('frozen,is_active,status,mfa_enabled,totp_secret', `f,,0,f,${TOTP_SECRET}`), 'a'],
  ])('is followed where it is plain: %j', async (file, users) => {
    expect((await run(file)).problems).toEqual([]);
    expect(await stored()).toBe(users);
  });

  it.each([
    [table('locked', 'f', 't', '', 't'), '3,5'],
    [table('status', 'active', 'pending', '2', '0'), '3,4,5'],
    [table('state', 'CA', 'banned'), '3'],
    [table('is_active', 't', '', 'maybe'), '3,4'],
    [table('approved_at', '', '2020-01-31'), '2'],
    [table('deleted_at', '2999-01-31', ''), '2'],
    [table('ban_reason', '', 'Spam'), '3'],
    [table('ban_status', '0', '1', 'active'), '3,4'],
    [table('delete_status', '0', '1'), '3'],
    [table('deleted_posts', '0', '1'), '3'],
    [table('access_denied', '0', '1'), '3'],
    [table('on_hold', '0', '1'), '3'],
    [table('disable_login', 'f', 't'), '3'],
    [table('approval_status', 'approved', 'pending'), '3'],
    [table('has_verified_email', 't', 'f'), '3'],
    [table('confirmed_on', '2020-01-31', ''), '3'],
    [table('unverified', 'f', 't'), '3'],
    [table('meta', json({ a: { banned: false } }), json({ a: { banned: true } }), json({ banned: ['true'] })), '3,4'],
    [table('meta', json({ banned_until: '2020-01-31' }), json({ banned_until: '2999-01-31' })), '3'],
    [table('auth_state', json({ totp_secret: null }), json({ totp_secret: TOTP_SECRET })), '3'],
    [table('meta', '"{""banned"":false}"', '"{""banned"":true}"'), '3'],
  ])('stops at a doubt until it is settled: %j', async (file, rows) => {
    const column = /,(.*)/.exec(file)[1];
    const { problems } = await run(file);
    expect(rowsOf(problems)).toBe(rows);
    expect(problems[0]).toContain(`--ignore "${column}"`);
    expect(await stored()).toBe('');
    expect((await run(file, '--ignore', column)).problems).toEqual([]);
    expect(await stored()).not.toContain('!');
  });

  it('takes the meaning that --map gives a column', async () => {
    await run(
      table('frozen,gone,ok', 't,f,t', 'f,t,t', 'f,f,f', 'f,f,t'),
      ...['frozen=@banned', 'gone=@deleted', 'ok=@active'].flatMap((map) => ['--map', map]),
    );
    expect(await stored()).toBe('a! c! d');
  });

  it('leaves a column to the host when a field takes it, and says so', async () => {
    const { notes } = await importInto(app, 'plain', table('blocked,status', 't,unverified'));
    expect(notes).toMatch(/keep nobody out: "blocked".*Row 2: .*no auth.verify/s);
    expect(await stored('plain')).toBe('a');
  });

  it('does not end a ban or a lock whose year a spreadsheet has cut short', async () => {
    const { problems } = await run(table('banned_until,lock_until', '12/31/99,', ',1/13/24'));
    expect(problems).toEqual(Array(2).fill(expect.stringContaining('two-digit year')));
  });
});

describe('a second factor', () => {
  it('is named in a note when its column is ignored', async () => {
    const { notes } = await run(table('totp_secret', TOTP_SECRET), '--ignore', 'totp_secret');
    expect(notes).toMatch(/second factors are lost: "totp_secret"/);
  });

  it.each([
    ['users', table('two_factor_enabled', 'f', 't')],
    ['users', table('mfa_method', 'none', 'sms')],
    ['users', table('encrypted_otp_secret', '', 'c2VjcmV0IHNlY3JldA==')],
    ['users', table('totp_secret,totp_confirmed_at', ',', `${TOTP_SECRET},`)],
    ['people', `\n${jsonLines([keycloakUser(1, 'a'), keycloakUser(2, 'b', { credentials: [{ type: 'sms' }] })])}`],
    ['plain', table('totp_secret', '', TOTP_SECRET)],
    ['plain', table('totp_secret,sms_2fa_enabled', ',f', `${TOTP_SECRET},f`)],
    ['plain', table('totp_secret,mfa_required', ',f', `${TOTP_SECRET},f`)],
    ['users', table('totp_enabled,webauthn_id', 'f,', 'f,abc')],
    ['users', table('totp_enabled,totp_secret,sms_2fa_enabled', `f,${TOTP_SECRET},f`, `f,${TOTP_SECRET},t`)],
    ['users', table('yubikey_id', '', 'cccccc')],
    ['people', `\n${jsonLines([keycloakUser(1, 'a'), keycloakUser(2, 'b', { credentials: [keycloakOtp(8)] })])}`],
  ])('is lost only when the command allows it: %#', async (collection, file) => {
    const { problems } = await importInto(app, collection, file);
    expect(problems).toEqual([expect.stringMatching(/^Row 3, column "\w+": .*--allow-lost-second-factor/)]);
    const allowed = await importInto(app, collection, file, '--allow-lost-second-factor');
    expect(allowed).toEqual({ problems: [], notes: expect.stringContaining('Row 3: The second factor is lost.') });
  });
});
