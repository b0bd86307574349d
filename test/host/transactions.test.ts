import { Controller, Post, Req } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { Entry, type Ledger, Outbox, startLedger } from '../support/ledger.js';

let t: Ledger;
let route;

@Controller()
class Routes {
  @Post('own') own(@Req() req) {
    return route(req);
  }
}

beforeAll(async () => {
  const rateLimit = { passwordByAddress: { max: 1000 } };
  t = await startLedger({ rateLimit, host: { providers: [Outbox], controllers: [Routes] } });
});
afterAll(() => t.close());
beforeEach(async () => {
  await t.sql('truncate notes, entry');
  t.sent.length = t.events.length = 0;
});

const rolledBack = (work, outer = t.dataSource) =>
  expect(outer.transaction((manager) => work(manager).then(() => Promise.reject(new Error('undo'))))).rejects.toThrow(
    'undo',
  );
const announce = ({ doc, req }) => req.afterCommit(() => t.sent.push(doc.text));
const note = (text, manager) => t.note(text, announce, { manager });
const signUp = (email, options) =>
  t.auth.create({ collection: 'users', data: { email, password: PASSWORD }, ...options });
const login = (email, password, options = {}) =>
  t.auth.login({ collection: 'users', data: { email, password }, ...options });

test("a user and their mail follow the host's outcome", async () => {
  await rolledBack((manager) => signUp('lost@example.test', { manager }));
  await t.dataSource.transaction(async (manager) => {
    await rolledBack((inner) => signUp('undone@example.test', { manager: inner }), manager);
    const { id } = await signUp('kept@example.test', { manager });
    expect((await t.auth.getUserDocument({ collection: 'users', id, manager })).email).toBe('kept@example.test');
    await expect(t.auth.findByID({ collection: 'users', id })).rejects.toMatchObject({ code: 'NOT_FOUND' });
  });
  expect(await t.sql('select email from users')).toEqual([{ email: 'kept@example.test' }]);
  await t.mail.next('kept@example.test');
  expect(JSON.stringify(t.mail.messages)).not.toMatch(/lost@|undone@/);
});

test('a session, its audit event and its listener follow it too', async () => {
  const { email, id } = await t.user();
  const logins = async () => [
    (await t.sql(`select 1 from nca_audit where user_id = $1 and type = 'login.succeeded'`, [id])).length,
    t.events.length,
  ];
  t.events.length = 0;
  let headers;
  const signIn = async (manager) => {
    headers = { authorization: `JWT ${(await login(email, PASSWORD, { manager })).token}` };
    expect([await t.auth.identify({ headers, manager }), await t.auth.identify({ headers }), t.events]).toMatchObject([
      { id },
      undefined,
      [],
    ]);
  };
  await rolledBack(signIn);
  expect([await t.auth.identify({ headers }), await logins()]).toEqual([undefined, [1, 0]]);
  await t.dataSource.transaction(signIn);
  expect([await t.auth.identify({ headers }), await logins()]).toMatchObject([{ id }, [2, 1]]);
});

test("tasks follow savepoints: TypeORM's, the host's own, and those from before the first call", async () => {
  await t.dataSource.transaction(async (manager) => {
    await rolledBack((inner) => note('lost 1', inner), manager);
    await note('kept 1', manager);
    await rolledBack((inner) => inner.transaction((deeper) => note('lost 2', deeper)), manager);
    await manager.transaction((inner) => note('kept 2', inner));
    await manager.query('select 1; SAVEPOINT "mine" -- a comment');
    await note('lost 3', manager);
    await manager.query('rollback to mine;');
    await note('kept 3', manager);
    expect(t.sent).toEqual([]);
  });
  expect([(await t.stored()).notes, t.sent]).toEqual(Array(2).fill(['kept 1', 'kept 2', 'kept 3']));
});

test('a commit that Postgres turns into a rollback, or refuses, runs no task', async () => {
  await t.dataSource.transaction((manager) =>
    note('lost', manager).then(() => manager.query('select 1 / 0').catch(() => {})),
  );
  const refused = t.dataSource.transaction(async (manager) => {
    await note('lost', manager);
    await manager.query(
      'create temp table late (n int unique deferrable initially deferred); insert into late values (1), (1)',
    );
  });
  await expect(refused).rejects.toMatchObject({ code: '23505' });
  expect([(await t.stored()).notes, t.sent]).toEqual([[], []]);
});

test("a call that fails undoes only itself, also beside the host's statements, and leaves the host's settings", async () => {
  await t.dataSource.transaction(async (manager) => {
    await manager.query("set local datestyle = 'German'; set local search_path = pg_temp, public");
    let started;
    const hookRuns = new Promise((resolve) => (started = resolve));
    const swallow = async ({ req }) => {
      started();
      await req.manager.query('select pg_sleep(0.05)');
      await req.manager.query('select 1 / 0').catch(() => {});
    };
    const results = await Promise.allSettled([
      t.note('lost', swallow, { manager }),
      hookRuns.then(() => manager.insert(Entry, { text: 'kept' })),
      note('kept', manager),
    ]);
    expect(results.map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'fulfilled']);
    expect(Date.parse(results[2].value.createdAt)).toBeGreaterThan(0);
    expect(
      await manager.query(`select current_setting('datestyle') as a, current_setting('search_path') as b`),
    ).toEqual([{ a: 'German, DMY', b: 'pg_temp, public' }]);
  });
  expect(await t.stored()).toEqual({ notes: ['kept'], entries: ['kept'] });
});

test('a call that is still running at the rollback leaves nothing', async () => {
  let late;
  await rolledBack(async (manager) => void (late = [signUp('late@example.test', { manager }), note('late', manager)]));
  await Promise.allSettled(late);
  expect([(await t.stored()).notes, t.sent, await t.sql(`select 1 from users where email like 'late%'`)]).toEqual([
    [],
    [],
    [],
  ]);
});

test("a hook may use the host's own manager, as with a transaction kept in async context", async () => {
  await t.dataSource.transaction(async (manager) => {
    const after = async () => {
      await manager.save(Entry, { text: 'kept' });
      await note('inner', manager);
      await rolledBack((inner) => note('lost', inner), manager);
    };
    await t.note('outer', after, { manager });
  });
  expect([await t.stored(), t.sent]).toEqual([{ notes: ['inner', 'outer'], entries: ['kept'] }, ['inner']]);
});

test('a wrong password stays counted and locks, though the host holds the row and rolls back', async () => {
  const { email, id } = await t.user();
  const codes = [];
  for (const password of ['wrong 1', 'wrong 2', 'wrong 3', PASSWORD]) {
    await rolledBack(async (manager) => {
      await manager.query('update users set updated_at = now() where id = $1', [id]);
      codes.push(await login(email, password, { manager }).catch(({ code }) => code));
    });
  }
  expect(codes).toEqual([...Array(3).fill('INVALID_CREDENTIALS'), 'ACCOUNT_LOCKED']);
  expect(await t.sql('select login_attempts from users where id = $1', [id])).toEqual([{ login_attempts: 3 }]);
  expect(t.events.filter(({ type }) => type === 'login.failed')).toHaveLength(4);
});

test('twelve transactions at once finish on a pool of ten', async () => {
  const { token, id } = await t.user();
  expect(t.dataSource.driver.master.options.max).toBe(10);
  const targets = await Promise.all(Array.from({ length: 12 }, () => t.user()));
  let [opened, allOpen] = [0, undefined];
  const poolIsFull = new Promise((resolve) => (allOpen = resolve));
  route = (req) =>
    t.dataSource.transaction(async (manager) => {
      const n = opened++;
      if (opened === 10) allOpen();
      await poolIsFull;
      await signUp(`crowd${n}@example.test`, { manager, req });
      await t.note(`${n}`, ({ req }) => req.manager.save(Entry, { text: `${n} by ${req.user.id}` }), { manager, req });
      await login(targets[n].email, 'wrong', { manager, req }).catch(({ code }) =>
        expect(code).toBe('INVALID_CREDENTIALS'),
      );
      return { mayRead: await t.permissions.can({ collection: 'notes', operation: 'read', manager, req }) };
    });
  const replies = await Promise.all(targets.map(() => t.post('/own', {}, token)));
  expect(replies.map(({ body }) => body)).toEqual(Array(12).fill({ mayRead: true }));
  expect((await t.stored()).entries.filter((text) => text.endsWith(`by ${id}`))).toHaveLength(12);
  expect(await t.sql('select 1 from users where login_attempts = 1')).toHaveLength(12);
}, 60_000);

test("a runner is joined for each of its transactions, and the data source's manager has none", async () => {
  const runner = t.dataSource.createQueryRunner();
  for (const end of ['rollback', 'commit']) {
    await expect(note('lost', runner.manager)).rejects.toThrow('has no open transaction');
    await runner.startTransaction();
    await note(end, runner.manager);
    await runner[`${end}Transaction`]();
  }
  await runner.release();
  await note('plain', t.dataSource.manager);
  expect([(await t.stored()).notes, t.sent]).toEqual(Array(2).fill(['commit', 'plain']));
});

test('a manager that cannot be honoured is refused', async () => {
  const ended = await t.dataSource.transaction(async (manager) => manager);
  await expect(note('lost', ended)).rejects.toThrow('has no open transaction');
  const other = await new DataSource({ type: 'postgres', url: t.databaseUrl }).initialize();
  await expect(other.transaction((manager) => note('lost', manager))).rejects.toThrow(
    'data source that AuthModule uses',
  );
  await other.destroy();
  for (const wrong of [t.dataSource, t.dataSource.createQueryRunner(), 'manager', false])
    await expect(note('lost', wrong)).rejects.toThrow('must be an EntityManager');
  await expect(t.dataSource.transaction('SERIALIZABLE', (manager) => note('lost', manager))).rejects.toThrow(
    "'READ COMMITTED'",
  );
  expect((await t.stored()).notes).toEqual([]);
});
