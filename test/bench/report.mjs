// Turns rounds, each `{ server: { scenario: { rps, p99, rssMB, logins? } } }`, into Markdown tables.

const rate =
  (scenario, key = 'rps') =>
  (results) =>
    results[scenario]?.[key];
const peakMemory = (results) =>
  Object.values(results)
    .map(({ rssMB }) => rssMB)
    .toSorted((a, b) => b - a)[0];
const atLeast = (label, peer, min, read = rate(label)) => ({ label, peer, read, min });

const TARGETS = [
  atLeast('me', 'nest-recipe', 1.8),
  atLeast('me', 'payload3', 7),
  atLeast('me', 'better-auth', 7),
  atLeast('api key', 'payload3', 6),
  atLeast('access', 'payload3', 3.5),
  atLeast('posts depth 0', 'payload3', 2.3),
  atLeast('posts depth 1', 'payload3', 4),
  atLeast('login', 'nest-recipe', 0.85),
  atLeast('me during logins', 'nest-recipe', 2),
  atLeast('logins during me', 'nest-recipe', 0.5, rate('me during logins', 'logins')),
  { label: 'memory (highest RSS)', peer: 'nest-recipe', read: peakMemory, max: 1 },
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

/** Leaves out the targets for which one side was not measured. */
export function targetsTable(results) {
  const rows = TARGETS.flatMap(({ label, peer, read, min, max }) => {
    const ratio = read(results.product ?? {}) / read(results[peer] ?? {});
    if (!Number.isFinite(ratio)) return [];
    const [target, met] = max === undefined ? [`at least ${min}x`, ratio >= min] : [`at most ${max}x`, ratio <= max];
    return [[label, peer, `${ratio.toFixed(2)}x`, target, met ? 'met' : 'missed']];
  });
  if (rows.length === 0) return 'No ratios: they need the product and a peer on the same scenario.';
  return table(['measure', 'against', 'ratio', 'target', 'result'], rows);
}
