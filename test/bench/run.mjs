// Usage: [RUNS=3] [ONLY=<regex>] npm run bench -- [product express fastify payload3 better-auth nest-recipe]
import { prepare } from './install.mjs';
import { figuresTable, medians, ratiosTable } from './report.mjs';
import { PLATFORMS, startPostgres } from './servers.mjs';

const SERVERS = ['product', ...PLATFORMS, 'payload3', 'better-auth', 'nest-recipe'];
const names = process.argv.length > 2 ? process.argv.slice(2) : SERVERS;
const runs = Number(process.env.RUNS ?? 3);
const only = new RegExp(process.env.ONLY ?? '.');
if (!names.every((name) => SERVERS.includes(name)) || !Number.isInteger(runs) || runs < 1) {
  console.error(`Usage: [RUNS=n] [ONLY=regex] npm run bench -- [${SERVERS.join(' ')}]`);
  process.exit(1);
}

prepare(names);
// Imported only now, because it needs autocannon to be installed.
const { measure } = await import('./measure.mjs');
const postgres = await startPostgres();

// Servers take turns within a round, so that a slow spell on the machine does not fall on one of them alone.
const rounds = Array.from({ length: runs }, () => ({}));
for (const [index, round] of rounds.entries()) {
  for (const name of names) {
    console.error(`Round ${index + 1} of ${runs}: ${name}`);
    round[name] = await measure(name, postgres, { only });
  }
}
await postgres.stop();

const results = medians(rounds);
console.log(`${figuresTable(results)}\n\n${ratiosTable(results)}`);
