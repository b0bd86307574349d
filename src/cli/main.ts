#!/usr/bin/env node
import { parseArgs } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { packageInfo } from './package-info.js';

const USAGE = `Usage: nest-collection-auth <command> [--config FILE]

Commands:
  serve      Run the API, the account pages and Swagger UI
  migrate    Add missing tables, columns and indexes, then exit
  import     Import users: import --collection SLUG [--dry-run] FILE

Options:
  --config FILE   A JavaScript or TypeScript module whose default export holds the
                  options, collections and globals. Without it, the demo is used.
  --sample        With serve: fill an empty demo with made-up people and teams
  -h, --help      Show this text
  -v, --version   Show the version

Environment, also read from .env:
  PORT (3000), HOST (127.0.0.1), SERVER_URL, AUTH_SECRET, SETUP_TOKEN, SMTP_URL, MAIL_FROM,
  DATABASE_URL (an embedded Postgres), DATA_DIR (.data), POSTGRES_BIN, DATABASE_POOL_SIZE (10),
  DATABASE_PREPARED_STATEMENTS (true), TRUST_PROXY (false)`;

const OPTIONS = {
  config: { type: 'string' },
  sample: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

/** Each command is loaded only when it runs. */
async function run(args: string[]): Promise<void> {
  const first = parseArgs({ args, options: OPTIONS, strict: false, tokens: true }).tokens.find(
    (token) => token.kind === 'positional',
  );
  if (first?.value === 'import') {
    return (await import('./import-command.js')).runImport(args.toSpliced(first.index, 1));
  }
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const [command, extra] = positionals;
  if (values.help || values.version) {
    console.log(values.help ? USAGE : packageInfo().version);
    return;
  }
  if (command !== 'serve' && command !== 'migrate') {
    throw new Error(`${command === undefined ? 'Name a command.' : `"${command}" is not a command.`}\n\n${USAGE}`);
  }
  if (extra !== undefined)
    throw new Error(`${command} takes no argument "${extra}". Name a config with --config FILE.`);
  if (command === 'serve') return (await import('./serve.js')).serve(values.config, { sample: values.sample });
  if (values.sample) throw new Error('--sample belongs to serve.');
  return (await import('./migrate.js')).migrate(values.config);
}

function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const missing = /Cannot find package '([^']+)'/.exec(error.message)?.[1];
  if (missing !== undefined && Object.hasOwn(packageInfo().optionalDependencies, missing))
    return `This needs the optional package ${missing}, which is not installed. Run "npm install --include=optional".`;
  const isUsage = 'code' in error && String(error.code).startsWith('ERR_PARSE_ARGS');
  return isUsage ? `${error.message.split('. ')[0] ?? ''}. See nest-collection-auth --help.` : error.message;
}

// Requests and imported rows leave long-lived garbage, and V8 would let the heap grow fourfold before collecting it.
setFlagsFromString('--heap-growing-percent=30');

try {
  await run(process.argv.slice(2));
} catch (error) {
  console.error(explain(error));
  process.exitCode = 1;
}
// A config file may hold timers or sockets of its own. Output to a pipe is flushed first.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit();
