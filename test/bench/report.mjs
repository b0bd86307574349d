// Turns rounds, each `{ server: { scenario: { rps, p99, rssMB, logins? } } }`, into Markdown tables.

const rate =
  (scenario, key = 'rps') =>
  (results) =>
    results[scenario]?.[key];
const peakMemory = (results) =>
  Object.values(results)
    .map(({ rssMB }) => rssMB)
    .toSorted((a, b) => b - a)[0];
const against = (label, peer, read = rate(label)) => [label, peer, read, 'product', read];
const guarded = (label, platform) => [`${label} on ${platform}`, platform, rate('unguarded'), platform, rate(label)];

/** The label, the server and figure to divide by, and the server and figure to divide. */
const RATIOS = [
  ...['nest-recipe', 'payload3', 'better-auth'].map((peer) => against('me', peer)),
  ...['express', 'fastify'].map((host) => [`me on ${host}`, 'nest-recipe', rate('me'), host, rate('me')]),
  ...['api key', 'access', 'posts depth 0', 'posts depth 1'].map((label) => against(label, 'payload3')),
  against('login', 'nest-recipe'),
  against('me during logins', 'nest-recipe'),
  against('logins during me', 'nest-recipe', rate('me during logins', 'logins')),
  against('memory (highest RSS)', 'nest-recipe', peakMemory),
  ...['express', 'fastify'].flatMap((platform) => [guarded('@Auth', platform), guarded('@Access', platform)]),
];

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');

export function medians(rounds) {
  return mapValues(rounds[0], (scenarios, server) =>
    mapValues(scenarios, (figures, scenario) =>
      mapValues(figures, (_figure, key) => median(rounds.map((round) => round[server][scenario][key]))),
    ),
  );
}

export function figuresTable(results) {
  const rows = Object.entries(results).flatMap(([server, scenarios]) =>
    Object.entries(scenarios).map(([scenario, { rps, logins, p99, rssMB }]) => [
      server,
      scenario,
      logins === undefined ? rps : `${rps} (+${logins} logins)`,
      p99,
      rssMB,
    ]),
  );
  return table(['server', 'scenario', 'req/s', 'p99 ms', 'RSS MB'], rows);
}

/** Leaves out the ratios of which one side was not measured. */
export function ratiosTable(results) {
  const rows = RATIOS.flatMap(([label, peer, readPeer, own, readOwn]) => {
    const ratio = readOwn(results[own] ?? {}) / readPeer(results[peer] ?? {});
    return Number.isFinite(ratio) ? [[label, peer === own ? 'unguarded' : peer, `${ratio.toFixed(2)}x`]] : [];
  });
  if (rows.length === 0) return 'No ratios: they need both sides of a comparison.';
  return table(['measure', 'against', 'ratio'], rows);
}
