import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { start, users } from '../../credentials/support.js';
import { addAuthenticator, type Way } from './support.js';

const files = Object.values(import.meta.glob('./ways/*.ts', { eager: true }));
const ways: Way[] = files.flatMap((file) => file.ways);

let t, started;
beforeAll(async () => {
  started = await Promise.all(files.map((file) => file.start?.() ?? {}));
  const auth = Object.assign(
    { verify: true, requireSecondFactor: ({ user }) => user.role === 'staff' },
    ...started.map((one) => one.auth),
  );
  const Users = users(auth);
  Object.assign(Users.access, ...started.map((one) => one.access));
  t = await start({ collections: [Users, ...started.flatMap((one) => one.collections ?? [])] });
});
afterAll(() => Promise.all([t?.close(), ...started.map((one) => one.close?.())]));

const set = (data) => (user) => t.auth.update({ collection: 'users', id: user.id, data });
const suspend = ({ id }) => t.sql("insert into nca_suspensions (collection, user_id) values ('users', $1)", [id]);
const enrol = (user) => addAuthenticator(t, user.token);
const require = set({ role: 'staff' });

async function requireAndEnrol(user) {
  const [code] = await enrol(user);
  await require(user);
  return code;
}

/** What is done to the account, the usual outcome, and the code to give. */
const STATES = {
  plain: { arrange: () => undefined, usual: 'session' },
  locked: { arrange: set({ lockUntil: '2999-01-01T00:00:00Z' }), usual: 'ACCOUNT_LOCKED' },
  unverified: { arrange: set({ _verified: false }), usual: 'EMAIL_NOT_VERIFIED' },
  suspended: { arrange: suspend, usual: 'ACCOUNT_SUSPENDED' },
  authenticator: { arrange: enrol, usual: 'TOTP_REQUIRED', isAboutFactor: true },
  required: { arrange: require, usual: 'restricted', isAboutFactor: true },
  'required, with an authenticator': { arrange: requireAndEnrol, usual: 'TOTP_REQUIRED', isAboutFactor: true },
  'a wrong code': { arrange: requireAndEnrol, code: () => 'wrong', usual: 'TOTP_INVALID', isAboutFactor: true },
  'the right code': { arrange: requireAndEnrol, code: (right) => right, usual: 'session' },
};

async function outcomeOf(way: Way, state) {
  const user = await t.user();
  const attempt = await way.prepare(t, user);
  const arranged = await state.arrange(user);
  const { token, code } = await attempt(state.code?.(arranged));
  if (!token) return code ?? 'nothing';
  const read = await t.get(`/api/users/${user.id}`, token);
  if (read.code === 'SECOND_FACTOR_SETUP_REQUIRED') return 'restricted';
  return read.status === 200 ? 'session' : `a token that gets ${read.code}`;
}

test.each(ways)('$name meets a lock, an unverified address and a second factor', { timeout: 60_000 }, async (way) => {
  const [seen, expected] = [{}, {}];
  for (const [name, state] of Object.entries(STATES)) {
    seen[name] = await outcomeOf(way, state);
    const usual = way.isTwoFactors && state.isAboutFactor ? 'session' : state.usual;
    expected[name] = way.always ?? way.differs?.[name] ?? usual;
  }
  expect(seen).toEqual(expected);
});

const SRC = path.join(import.meta.dirname, '../../../src');
const sources = readdirSync(SRC, { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => ({ file: file.replaceAll(path.sep, '/'), text: readFileSync(path.join(SRC, file), 'utf8') }));
const filesWhere = (matches: (text: string) => boolean) =>
  sources.flatMap(({ file, text }) => (matches(text) ? file : [])).sort();

test('only the one sign-in starts a session, and only sessions are signed', () => {
  expect(filesWhere((text) => /\bSessions\b/.test(text) && /sessions\)?\s*\.start\(/i.test(text))).toEqual([
    'accounts/sign-in/sign-in.ts',
  ]);
  expect(filesWhere((text) => /keyring\)?\s*\.sign\(/i.test(text))).toEqual([
    'credentials/cookies.ts',
    'credentials/sessions.ts',
  ]);
});

test('every file that asks for a session has a row', () => {
  const asks = (text) =>
    (/\bSignIn\b/.test(text) && /\.(complete|impersonate)\(/.test(text)) || /sessions\s*\.extend\(/.test(text);
  expect([...new Set(ways.map(({ source }) => source))].sort()).toEqual(filesWhere(asks));
});
