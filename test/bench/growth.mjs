// Usage: npm run bench:growth -- [users size rules teams cursor bulk postgres memory]. What happens to the library alone as things grow.
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { prepare } from './install.mjs';
import { median, table } from './report.mjs';
import { AUTH_SECRET, ok, sql, startPostgres } from './servers.mjs';

prepare(['product']);
const { open, PASSWORD } = await import('./measure.mjs');
const { cursor, openTasks, rules, teams } = await import('./lists.mjs');
const { Keyring } = await import('../../dist/credentials/keyring.js');
const postgres = await startPostgres();
const config = path.join(import.meta.dirname, 'grown-model.mjs');

async function openGrown({ env, statements = [] } = {}) {
  const database = await postgres.create();
  const opened = await open('product', database, { config, env });
  for (const statement of [...statements, 'vacuum analyze', 'checkpoint']) await sql(database, statement);
  return { ...opened, database };
}

/** The median rate of three rounds, in which the apps take turns. */
async function rates(apps, go) {
  const rounds = apps.map(() => []);
  for (let round = 0; round < 3; round++) for (const [at, app] of apps.entries()) rounds[at].push((await go(app)).rps);
  return rounds.map(median);
}

const stopAll = (apps) => Promise.all(apps.map(({ server }) => server.stop()));

const keyOf = (n) => `made-up-key-${n}`;

/** Scenarios in which each request is that of the next of `count` users, spread evenly over the table. */
async function spread({ database, run }, count) {
  const keyring = new Keyring({ settings: { secrets: [AUTH_SECRET] } });
  const people = await sql(
    database,
    `select u.id, u.email, u.first_name as n, s.id as sid from users u join nca_sessions s on s.user_id = u.id::text
     where u.email like 'many%' and u.id % 10 = 0 order by md5(u.email) limit ${count}`,
  );
  const exp = Math.floor(Date.now() / 1000) + 7200;
  for (const person of people)
    person.token = keyring.sign({ id: person.id, collection: 'users', sid: person.sid, exp });
  let next = 0;
  const each = (request) => () => ({
    setupRequest: (sent, context) => ({ ...sent, ...request((context.person = people[next++ % people.length])) }),
    check: (json, { person }) => json.user.email === person.email,
  });
  const me = (authorization) => ({ path: '/api/users/me', headers: { authorization } });
  const login = ({ email }) => ({
    method: 'POST',
    path: '/api/users/login',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ email, password: PASSWORD }),
  });
  return {
    me: () => run(each(({ token }) => me(`Bearer ${token}`))),
    'api key': () => run(each(({ n }) => me(`users API-Key ${keyOf(n)}`))),
    login: () => run(each(login), 4),
  };
}

async function users() {
  const statementsFor = (count) => [
    `insert into users (email, role, first_name, enable_api_key, api_key, hash, _verified)
     select 'many' || g || '@example.test', 'author', g, true, encode(sha256(('${keyOf('')}' || g)::bytea), 'hex'),
            (select hash from users limit 1), true from generate_series(1, ${count}) g`,
    `insert into nca_sessions (id, collection, user_id, strategy, expires_at)
     select gen_random_uuid(), 'users', id, 'local', now() + interval '1 day' from users where email like 'many%'`,
  ];
  const apps = [];
  for (const count of [320, 1_000_000]) {
    const app = await openGrown({ statements: statementsFor(count) });
    apps.push({ ...app, scenarios: await spread(app, count / 10) });
  }
  const rows = [];
  for (const name of ['me', 'api key', 'login']) {
    const [few, many] = await rates(apps, ({ scenarios }) => scenarios[name]());
    rows.push([name, few, many, `${Math.round((100 * many) / few)}%`]);
  }
  await stopAll(apps);
  return table(['scenario', '32 of 320 users, req/s', '100,000 of 1,000,000 users, req/s', 'kept'], rows);
}

async function size() {
  const morePosts = `insert into posts (title, status, author_id, created_at, updated_at)
    select title, status, author_id, created_at - g * interval '1 month', updated_at from posts, generate_series(1, 9) g`;
  const apps = [
    await openGrown(),
    await openGrown({ statements: [morePosts] }),
    await openGrown({ env: { FIELDS: 10 } }),
    await openGrown({ env: { COLLECTIONS: 10 } }),
  ];
  const posts = ({ run, as }) => run(as('/api/posts?limit=10&depth=1', ({ docs }) => docs[0].author.email));
  const cases = { me: (app) => app.scenarios.me(), access: (app) => app.scenarios.access(), 'posts depth 1': posts };
  const rows = [];
  for (const { timing } of apps) Object.assign(timing, { warm: 2, seconds: 3 });
  for (const [name, go] of Object.entries(cases)) {
    const [base, ...grown] = await rates(apps, go);
    rows.push([name, ...grown.map((rate) => `${(base / rate).toFixed(1)} ×`)]);
  }
  await stopAll(apps);
  return table(['time of', '10 × the posts', '10 × the fields', '10 × the collections'], rows);
}

/** A proxy that counts statements, by the CommandComplete message that Postgres sends for each. */
function countingProxy(target) {
  const counter = { statements: 0 };
  const server = net.createServer({ noDelay: true }, (client) => {
    const upstream = net.connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    let pending = Buffer.alloc(0);
    upstream.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 5 && pending.length > pending.readInt32BE(1)) {
        if (pending[0] === 'C'.charCodeAt(0)) counter.statements++;
        pending = pending.subarray(1 + pending.readInt32BE(1));
      }
    });
    client.on('error', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
  });
  return new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve({ server, counter })));
}

/** Nanoseconds of CPU that each of the database's backends has used. */
async function backendTimes(database) {
  const pids = await sql(
    database,
    'select pid from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
  );
  const alive = pids.filter(({ pid }) => fs.existsSync(`/proc/${pid}`));
  return new Map(
    alive.map(({ pid }) => [pid, Number(fs.readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0])]),
  );
}

async function postgresCost() {
  const database = await postgres.create();
  const { server: proxy, counter } = await countingProxy(new URL(database));
  const proxied = Object.assign(new URL(database), { port: proxy.address().port }).href;
  const { server, scenarios, timing } = await open('product', proxied);
  const rows = [];
  for (const name of ['me', 'api key', 'access', 'posts depth 0', 'posts depth 1', 'login']) {
    const row = [name];
    for (const most of [1, 32]) {
      Object.assign(timing, { most, warm: 1, seconds: 3 });
      const before = await backendTimes(database);
      counter.statements = 0;
      const { replies } = await scenarios[name]();
      const { statements } = counter;
      const used = [...(await backendTimes(database))].reduce(
        (sum, [pid, time]) => sum + time - (before.get(pid) ?? 0),
        0,
      );
      row.push((statements / replies).toFixed(2), Math.round(used / replies / 1000));
    }
    rows.push(row);
  }
  await server.stop();
  proxy.close();
  return table(
    [
      'per request',
      'statements, alone',
      'Postgres CPU µs, alone',
      'statements, under load',
      'Postgres CPU µs, under load',
    ],
    rows,
  );
}

async function bulk() {
  const database = await postgres.create();
  const { server: proxy, counter } = await countingProxy(new URL(database));
  const proxied = Object.assign(new URL(database), { port: proxy.address().port }).href;
  const { server, as } = await openTasks(database, { teams: 1, visible: 3000, others: 27_000 }, proxied);
  const headers = { ...as('')(0).headers, 'x-rule': 'tenant equals' };
  const rows = [];
  for (const [method, body] of [['PATCH', { title: 'Done' }], ['DELETE']]) {
    const rounds = [];
    for (const first of [0, 10_000, 20_000]) {
      const where = JSON.stringify({ id: { greater_than: first, less_than_equal: first + 10_000 } });
      counter.statements = 0;
      const { json, ms } = ok(await server.call(method, `/api/tasks?depth=0&where=${where}`, body, headers));
      if (json.docs.length !== 1000) throw new Error(`${method} wrote ${json.docs.length} rows.`);
      rounds.push({ ms, statements: counter.statements });
    }
    rows.push([
      method,
      median(rounds.map(({ statements }) => statements)),
      Math.round(median(rounds.map(({ ms }) => ms))),
    ]);
  }
  await server.stop();
  proxy.close();
  return table(['1,000 rows', 'statements', 'ms'], rows);
}

async function memory() {
  const { server, scenarios, timing } = await openGrown();
  Object.assign(timing, { warm: 0, seconds: 12 });
  const sizes = [];
  for (let minute = 1; minute <= 10; minute++) {
    for (const name of ['me during logins', 'api key', 'access', 'posts depth 1', 'me']) await scenarios[name]();
    sizes.push(server.rss());
  }
  await server.stop();
  return table(['minute', ...sizes.map((_, at) => at + 1)], [['RSS MB', ...sizes]]);
}

const PARTS = { users, size, rules, teams, cursor, bulk, postgres: postgresCost, memory };
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)) {
  if (!Object.hasOwn(PARTS, name)) throw new Error(`Name one or more of: ${Object.keys(PARTS).join(', ')}.`);
  console.log(`${await PARTS[name](postgres)}\n`);
}
await postgres.stop();
