// Seeds one server and measures it. Every reply, warm-up included, must be 2xx and pass a body check.
import path from 'node:path';
import autocannon from 'autocannon';
import { SETUP_TOKEN, ok, sql, start } from './servers.mjs';

export const PASSWORD = 'correct horse battery';
const CONNECTIONS = 32,
  MODEL = path.join(import.meta.dirname, 'model.mjs'),
  FULL_MODEL = path.join(import.meta.dirname, 'full-model.mjs');
const PAYLOAD = { login: '/api/users/login', me: '/api/users/me', signUp: '/api/users', documents: true };
const ROUTES = {
  product: PAYLOAD,
  express: { ...PAYLOAD, host: true },
  fastify: { ...PAYLOAD, host: true },
  payload3: PAYLOAD,
  'better-auth': { login: '/api/auth/sign-in/email', me: '/api/auth/get-session', signUp: '/api/auth/sign-up/email' },
  'nest-recipe': { login: '/auth/login', me: '/me', signUp: '/auth/register' },
};
const email = (i) => `u${i}@example.test`,
  apiKey = (i) => `11111111-2222-4333-8444-${String(i).padStart(12, '0')}`;

async function seed(server, routes, database) {
  const headers = { origin: server.url },
    tokens = [];
  if (routes.documents) {
    const admin = { email: 'admin@example.test', password: PASSWORD, role: 'admin', firstName: 'Admin' };
    headers.authorization = `JWT ${ok(await server.call('POST', '/api/users/first-register', admin, { 'x-setup-token': SETUP_TOKEN })).json.token}`;
  }
  await Promise.all(
    [0, 1].map(async (lane) => {
      for (let i = lane; i < CONNECTIONS; i += 2) {
        const who = { email: email(i), password: PASSWORD };
        ok(
          await server.call(
            'POST',
            routes.signUp,
            {
              ...who,
              firstName: 'Made-up',
              ...(routes.documents
                ? { role: 'author', _verified: true, enableAPIKey: true, apiKey: apiKey(i) }
                : { name: 'Made-up' }),
            },
            headers,
          ),
        );
        const reply = ok(await server.call('POST', routes.login, who, { origin: server.url }));
        tokens[i] = reply.headers['set-auth-token'] ?? reply.json.token;
      }
    }),
  );
  // 5,000 published posts and 5,000 drafts over 32 authors, so each author may read 5,156 or 5,157.
  if (routes.documents)
    for (const status of ['published', 'draft'])
      await sql(
        database,
        `insert into posts (title, status, author_id, created_at, updated_at)
      select 'Post ' || g, '${status}', (select array_agg(id) from users where role = 'author')[1 + g % ${CONNECTIONS}], at, at
      from generate_series(1, 5000) g, lateral (select timestamptz '2025-01-01' + g * interval '1 min') t(at)`,
      );
  await sql(database, 'vacuum analyze');
  return tokens;
}

async function load(url, request, connections, { warm, seconds }) {
  const times = [],
    began = performance.now();
  let next = 0,
    bad = 0,
    replies = 0,
    good = false;
  const run = autocannon({
    url,
    connections,
    duration: warm + seconds,
    timeout: 30,
    setupClient(connection) {
      // each connection is a different user
      const { check, ...sent } = request(next++);
      const onResponse = (status, body, context) => {
        try {
          good = status < 300 && Boolean(check(JSON.parse(body), context));
        } catch {
          good = false;
        }
        if (!good) bad++;
      };
      connection.setRequests([{ method: 'GET', ...sent, onResponse }]);
    },
  });
  run.on('response', (_client, _status, _bytes, ms) => {
    replies++;
    const at = (performance.now() - began) / 1000;
    if (good && at >= warm && at < warm + seconds) times.push(ms);
  });
  const { errors } = await run;
  if (bad + errors) throw new Error(`${bad} wrong replies, ${errors} errors`);
  times.sort((a, b) => a - b);
  return {
    replies,
    rps: Math.round(times.length / seconds),
    p50: times[Math.floor(times.length / 2)],
    p99: Math.round(times[Math.floor(times.length * 0.99)]),
  };
}

/** The unguarded route gets the same headers. Each user asks for a post of their own. */
async function hostScenarios(database, { run, as, me }) {
  const posts = await sql(
    database,
    'select email, min(p.id) as id from posts p join users u on u.id = author_id group by 1',
  );
  const postOf = (i) => posts.find((post) => post.email === email(i)).id;
  const isOk = (json) => json.ok;
  return {
    me: () => run(me),
    unguarded: () => run(as('/host/open', isOk)),
    '@Auth': () => run(as('/host/auth', isOk)),
    '@Access': () => run((i) => as(`/host/posts/${postOf(i)}`, isOk)(i)),
  };
}

/** Starts and seeds a server. `timing` may be changed between scenarios; `most` caps their connections. */
export async function open(name, database, { config = name === 'payload3' ? MODEL : FULL_MODEL, env } = {}) {
  const routes = ROUTES[name],
    timing = { warm: 3, seconds: 5, most: CONNECTIONS },
    server = await start(name, { database, config, env });
  const tokens = await seed(server, routes, database);
  const run = (request, connections = CONNECTIONS) =>
    load(server.url, request, Math.min(connections, timing.most), timing);
  const as = (path, check) => (i) => ({
    path,
    headers: { authorization: `Bearer ${tokens[i]}` },
    check: (json) => check(json, i),
  });
  const me = as(routes.me, (json, i) => json.user.email === email(i));
  const login = (i) => ({
    method: 'POST',
    path: routes.login,
    headers: { 'content-type': 'application/json', origin: server.url },
    body: JSON.stringify({ email: email(31 - i), password: PASSWORD }),
    check: (json) => json.token && json.user.email === email(31 - i),
  });
  const posts = (depth) =>
    as(
      `/api/posts?limit=10&depth=${depth}`,
      ({ docs, totalDocs }) =>
        [5156, 5157].includes(totalDocs) &&
        docs.length === 10 &&
        (depth ? docs[0].author.email : Number.isInteger(docs[0].author)),
    );
  if (routes.host) return { server, scenarios: await hostScenarios(database, { run, as, me }), timing };
  const scenarios = {
    me: () => run(me),
    'api key':
      routes.documents && (() => run((i) => ({ ...me(i), headers: { authorization: `users API-Key ${apiKey(i)}` } }))),
    access: routes.documents && (() => run(as('/api/access', (json) => json.collections.posts.update.where))),
    'posts depth 0': routes.documents && (() => run(posts(0))),
    'posts depth 1': routes.documents && (() => run(posts(1))),
    login: () => run(login, 4),
    'me during logins': async () => {
      const [reads, logins] = await Promise.all([run(me, 24), run(login, 8)]);
      return { ...reads, logins: logins.rps };
    },
  };
  return { server, scenarios, timing, run, as };
}

/** A host's routes are compared with each other, so they take short turns, and a slow spell falls on all of them. */
async function inTurns(scenarios, timing) {
  const turns = [];
  for (const seconds of [3, 2, 2, 2, 2, 2]) {
    Object.assign(timing, { warm: 0, seconds });
    const turn = {};
    for (const [name, go] of scenarios) turn[name] = await go();
    turns.push(turn);
  }
  const measured = turns.slice(1);
  const mean = (name, key) => Math.round(measured.reduce((sum, turn) => sum + turn[name][key], 0) / measured.length);
  return scenarios.map(([name]) => [name, () => ({ rps: mean(name, 'rps'), p99: mean(name, 'p99') })]);
}

/** Returns `{ scenario: { rps, p99, rssMB } }` for the scenarios that this server has and `only` matches. */
export async function measure(name, postgres, { only = /./ } = {}) {
  const { server, scenarios, timing } = await open(name, await postgres.create());
  const wanted = Object.entries(scenarios).filter(([scenario, go]) => go && only.test(scenario));
  const results = {};
  for (const [scenario, go] of ROUTES[name].host ? await inTurns(wanted, timing) : wanted)
    results[scenario] = { ...(await go()), rssMB: server.rss() };
  await server.stop();
  return results;
}
