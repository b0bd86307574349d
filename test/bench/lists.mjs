// The parts of bench:growth about long lists. Each figure is the time of one request, sent one at a time.
import path from 'node:path';
import { RULES } from './lists-model.mjs';
import { open } from './measure.mjs';
import { median, table } from './report.mjs';
import { ok, sql } from './servers.mjs';

const config = path.join(import.meta.dirname, 'lists-model.mjs');

/**
 * The caller is in the first `teams` teams, which hold `visible` tasks, spread evenly through the table. The other
 * tasks come a hundred to a team, project, tenant and user.
 */
export async function openTasks(database, { teams, visible, others, env }, url = database) {
  const app = await open('product', url, { config, env });
  const [{ id: me }] = await sql(database, "select id from users where email = 'u0@example.test'");
  const groups = teams + others / 100;
  const step = Math.floor((visible + others) / visible);
  const userOf = (group) => `case when ${group} <= ${teams} then ${me} else 1000 + ${group} end`;
  const statements = [
    `insert into users (id, email) select 1000 + g, 'many' || g || '@example.test' from generate_series(1, ${groups}) g`,
    `insert into tenants (id) select generate_series(1, ${groups})`,
    `insert into teams (id, staff) select g, jsonb_build_array(${userOf('g')}) from generate_series(1, ${groups}) g`,
    `insert into projects (id, team_id) select g, g from generate_series(1, ${groups}) g`,
    `insert into nca_members (collection, user_id, doc_collection, doc_id, role)
     select 'users', ${userOf('g')}, 'teams', g, 'owner' from generate_series(1, ${groups}) g`,
    // The rows are right, and checking their keys would take most of the run.
    `set session_replication_role = replica;
     insert into tasks (title, tenant_id, team_id, project_id, owner_id, readers, created_at)
     select 'Task ' || n, case when g <= ${teams} then 1 else g end, g, g, ${userOf('g')},
            jsonb_build_array(${userOf('g')}), timestamptz '2025-01-01' + n * interval '1 second'
     from generate_series(1, ${visible + others}) n,
       lateral (select case when n % ${step} = 0 and n <= ${visible * step} then 1 + n / ${step} % ${teams} else ${teams} + 1 + n % ${groups - teams || 1} end) t(g)`,
    'vacuum analyze',
    'checkpoint',
  ];
  for (const statement of statements) await sql(database, statement);
  Object.assign(app.timing, { warm: 1, seconds: 2, most: 1 });
  return app;
}

/** Milliseconds for each of the tries, as the median of three rounds in which they take turns. */
async function times(tries) {
  const rounds = tries.map(() => []);
  for (let round = 0; round < 3; round++) for (const [at, go] of tries.entries()) rounds[at].push((await go()).p50);
  return rounds.map(median);
}

function page({ run, as }, query, check, rule = '') {
  const request = as(`/api/tasks?depth=0&${query}`, (json) => json.docs.length === 10 && check(json))(0);
  return () => run(() => ({ ...request, headers: { ...request.headers, 'x-rule': rule } }));
}

async function rulesTable(postgres, { teams, visible, env }, rules) {
  const apps = [];
  for (const others of [50_000, 500_000])
    apps.push(await openTasks(await postgres.create(), { teams, visible, others, env }));
  const rows = [];
  let tenant;
  for (const rule of rules) {
    const [few, many] = await times(apps.map((app) => page(app, '', ({ totalDocs }) => totalDocs === visible, rule)));
    tenant ??= many;
    rows.push([
      rule,
      few.toFixed(1),
      many.toFixed(1),
      `${(many / few).toFixed(1)} ×`,
      `${(many / tenant).toFixed(1)} ×`,
    ]);
  }
  for (const { server } of apps) await server.stop();
  const head = `${visible} rows in ${teams} teams${env ? ', covering indexes' : ''}`;
  return table([head, '50,000 others, ms', '500,000 others, ms', 'growth', 'against tenant'], rows);
}

export const rules = (postgres) => rulesTable(postgres, { teams: 1, visible: 150 }, Object.keys(RULES));

export async function teams(postgres) {
  const compared = Object.keys(RULES).filter((rule) => /^(tenant|memberOf)/.test(rule));
  const tables = [];
  for (const env of [undefined, { COVERED: 1 }])
    tables.push(await rulesTable(postgres, { teams: 5000, visible: 5000, env }, compared));
  return tables.join('\n\n');
}

export async function cursor(postgres) {
  const app = await openTasks(await postgres.create(), { teams: 1, visible: 1_000_000, others: 0 });
  const { headers } = app.as('')(0);
  const rows = [];
  for (const rule of ['', 'tenant equals', "memberOf('team')"]) {
    const before = await app.server.call('GET', '/api/tasks?count=false&page=9999', undefined, headers);
    const startsAt = (id) => (json) => json.docs[0].id === id;
    const [first, far] = await times([
      page(app, 'count=false', startsAt(1_000_000), rule),
      page(app, `after=${ok(before).json.nextCursor}`, startsAt(1_000_000 - 99_990), rule),
    ]);
    rows.push([rule || 'anyone', first.toFixed(1), far.toFixed(1), `${(far / first).toFixed(1)} ×`]);
  }
  await app.server.stop();
  return table(['a million visible rows', 'page 1, ms', 'page 10,000, ms', 'ratio'], rows);
}
