import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { submit } from '../pages/site.js';
import { PASSWORD } from '../support/app.js';
import { Entry, type Ledger, Outbox, startLedger } from '../support/ledger.js';

let t: Ledger;
beforeAll(async () => {
  t = await startLedger();
});
afterAll(() => t.close());
beforeEach(async () => {
  await t.sql('truncate notes, entry');
  t.sent.length = 0;
});

const fail = () => Promise.reject(new Error('refused'));
const announce = (req, text) => req.afterCommit(() => req.inject(Outbox).sent.push(text));

test("req.manager sees the operation's row, and shares its outcome with req.afterCommit", async () => {
  const after = async ({ doc, req }) => {
    const [{ text }] = await req.manager.query('select text from notes where id = $1', [doc.id]);
    await req.manager.getRepository(Entry).save({ text });
    announce(req, text);
    expect(t.sent).toEqual([]);
    if (text === 'lost') await fail();
  };
  await expect(t.note('lost', after)).rejects.toThrow('refused');
  await t.note('kept', after);
  expect([await t.stored(), t.sent]).toEqual([{ notes: ['kept'], entries: ['kept'] }, ['kept']]);
});

test('req.manager.transaction is a savepoint for the manager, req.payload and tasks, also several at once', async () => {
  await t.note('outer', async ({ req }) => {
    const part = (text, entry) =>
      req.manager.transaction(async (manager) => {
        await req.payload.create({ collection: 'notes', data: { text }, context: { after: undefined } });
        announce(req, text);
        await manager.insert(Entry, { text: entry });
      });
    const results = await Promise.allSettled([part('a', 'x'), part('b', 'x'), part('c', 'y')]);
    expect(results.map(({ reason }) => reason?.code)).toEqual([undefined, '23505', undefined]);
  });
  expect(await t.stored()).toEqual({ notes: ['a', 'c', 'outer'], entries: ['x', 'y'] });
  expect(t.sent).toEqual(['a', 'c']);
});

test('a hook cannot end the transaction, and a swallowed failure fails the operation', async () => {
  const misuses = [
    [(manager) => manager.query('/* mine */ COMMIT'), 'Use req.manager.transaction()'],
    [(manager) => manager.queryRunner.commitTransaction(), 'Use req.manager.transaction()'],
    [(manager) => manager.transaction('SERIALIZABLE', async () => {}), 'isolation level'],
    [(manager) => manager.query('select 1 / 0').catch(() => {}), 'transaction is aborted'],
  ];
  for (const [misuse, message] of misuses)
    await expect(t.note('lost', ({ req }) => misuse(req.manager))).rejects.toThrow(message);
  expect((await t.stored()).notes).toEqual([]);
});

test.each([
  ['select 1; commit', 'one statement at a time'],
  ['select 1; end; begin', 'one statement at a time'],
  ['select 1; release nca', 'one statement at a time'],
  ['; commit', 'Use req.manager.transaction()'],
  ['/* a /* nested */ comment */ commit', 'Use req.manager.transaction()'],
  ['-- one\u2028line\ncommit', 'Use req.manager.transaction()'],
  ["prepare /**/ transaction 'mine'", 'Use req.manager.transaction()'],
])("a hook's %j is refused before it runs, also in the host's transaction", async (text, message) => {
  await expect(t.note('lost', ({ req }) => req.manager.query(text))).rejects.toThrow(message);
  const joined = t.dataSource.transaction((manager) => t.note('lost', () => manager.query(text), { manager }));
  await expect(joined).rejects.toThrow(message);
  expect((await t.stored()).notes).toEqual([]);
});

test("a hook's one statement may hold those words, comments and semicolons", async () => {
  let rows;
  await t.note('kept', async ({ req }) => {
    rows = await req.manager.query("/* commit */ -- end\nselect '; commit' as text, 1 as n;");
  });
  expect(rows).toEqual([{ text: '; commit', n: 1 }]);
});

test('rules have them too, and one that is asked twice writes and announces once', async () => {
  const { id } = await t.note('old');
  const update = async ({ req }) => {
    await req.manager.insert(Entry, { text: 'asked' });
    announce(req, 'asked');
  };
  const read = async ({ req }) => (await req.manager.count(Entry)) > 0;
  const find = () => t.auth.find({ collection: 'notes', user: undefined, context: { read } });
  await expect(find()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  await t.auth.update({ collection: 'notes', id, data: { text: 'new' }, user: undefined, context: { update } });
  expect([await t.stored(), t.sent]).toEqual([{ notes: ['new'], entries: ['asked'] }, ['asked']]);
  expect((await Promise.all(Array.from({ length: 24 }, find))).map(({ totalDocs }) => totalDocs)).toEqual(
    Array(24).fill(1),
  );
});

test('a task may use req, and its failure is only logged', async () => {
  await t.note('kept', ({ req }) => {
    req.afterCommit(fail);
    req.afterCommit(() => req.manager.save(Entry, { text: 'later' }));
  });
  await vi.waitFor(async () => expect(await t.stored()).toEqual({ notes: ['kept'], entries: ['later'] }));
  expect(t.logs.join()).toContain('A task of req.afterCommit() failed');
});

test("the host's own req.manager stays", async () => {
  let seen;
  await t.note('kept', ({ req }) => void (seen = req.manager), { req: { manager: 'Kim' } });
  expect(seen).toBe('Kim');
  expect(t.logs.join()).toContain('Your app sets req.manager');
});

test("a hook's req inherits from the caller's, which it cannot change", async () => {
  class Given {
    headers = { 'x-tenant': 'a' };
    get tenant() {
      return this.headers['x-tenant'];
    }
  }
  const given = new Given();
  const seen = [];
  const hook = ({ req }) => {
    const names = [];
    for (const name in req) names.push(name);
    seen.push(req instanceof Given, 'tenant' in req, 'other' in req, names.includes('headers'), req.tenant);
    seen.push({ ...req }.manager === req.manager, Object.create(req).manager === req.manager);
    Object.assign(req, { headers: { 'x-tenant': 'b' }, manager: 'Kim' });
    seen.push(req.tenant, req.manager);
  };
  await t.note('kept', hook, { req: given });
  expect(seen).toEqual([true, true, false, true, 'a', true, true, 'b', 'Kim']);
  expect(given).toStrictEqual(new Given());
});

test("a setter of the caller's req runs, and a frozen req still inherits", async () => {
  const jar = { session: 'live' };
  const given = Object.freeze({
    tenant: 'a',
    set session(value) {
      jar.session = value;
    },
  });
  let seen;
  const hook = ({ req }) => {
    req.session = null;
    seen = [Object.getPrototypeOf(Object.freeze(req)) === given, req.tenant];
  };
  await t.note('kept', hook, { req: given });
  expect([jar.session, seen]).toEqual([null, [true, 'a']]);
});

test('a page that finds its caller anew gives rules and hooks the tools of their own operation', async () => {
  let isRefused = false;
  const afterChange = async ({ req, operation }) => {
    if (operation !== 'update') return;
    await req.manager.insert(Entry, { text: String(isRefused) });
    announce(req, String(isRefused));
    if (isRefused) await fail();
  };
  const access = { admin: () => true, update: () => true };
  const app = await startLedger({
    collections: [{ slug: 'users', auth: true, access, hooks: { afterChange: [afterChange] } }],
  });
  try {
    const user = await app.user();
    expect((await submit(app, `/admin/console/users/${user.id}`, {}, user)).status).toBe(303);

    isRefused = true;
    await app.sql("update nca_sessions set created_at = now() - interval '1 hour'");
    const asked = await submit(app, '/admin/account/password', { password: 'another long passphrase' }, user);
    const [, pending] = /name="pending" value="([^"]+)"/.exec(asked.text);
    const [, action] = /action="(\/admin\/confirm[^"]*)"/.exec(asked.text);
    expect((await submit(app, action, { pending, currentPassword: PASSWORD }, user)).status).toBe(500);
    expect([await app.sql('select text from entry'), app.sent]).toEqual([[{ text: 'false' }], ['false']]);
    expect(app.logs.join()).not.toContain('Your app sets');
  } finally {
    await app.close();
  }
});
