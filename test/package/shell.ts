import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs/promises';
import path from 'node:path';
import { promisify } from 'node:util';
import { client, eventually, freePort } from '../support/http.js';

const INHERITED =
  /^(npm_(package|lifecycle|command|config_(local_prefix|omit|allow))|VITEST|(CI|TEST|NODE_ENV|DATABASE_URL|SMTP_URL|SERVER_URL|HOST|DATA_DIR|SETUP_TOKEN|PATH)$)/;

/** A user's shell: it has none of the checkout's programs or settings. */
const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  PATH: process.env.PATH?.split(path.delimiter)
    .filter((dir) => !dir.endsWith(path.join('node_modules', '.bin')))
    .join(path.delimiter),
  NO_COLOR: '1',
  SCARF_ANALYTICS: 'false',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
};

async function execute(cwd: string, [command, ...args]: string[], env = {}) {
  const options = { cwd, env: { ...ENV, ...env }, maxBuffer: 1e8, timeout: 840_000 };
  const running = promisify(execFile)(command, args, options);
  running.child.stdin.end();
  return running.catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
}

export const run = async (cwd: string, ...command: string[]) => (await execute(cwd, command)).stdout;

/** Runs lines as they would be typed, and gives all that they printed. */
export async function shell(cwd: string, lines: string, env = {}) {
  const { stdout, stderr } = await execute(cwd, ['bash', '-ec', lines], env);
  return stdout + stderr;
}

/** This Node and each program in OTHER_NODES, with the `env` that makes it the `node` of a shell. */
export const NODES = await Promise.all(
  [process.execPath, ...(process.env.OTHER_NODES ?? '').split(path.delimiter).filter(Boolean)].map(async (program) => {
    const env = { PATH: path.dirname(program) + path.delimiter + ENV.PATH };
    return { version: (await shell('.', 'node --version', env)).trim(), env };
  }),
);

/** Makes an empty project under `parent` and runs `npm install` there with these arguments. */
export async function project(parent: string, args: string[], manifest = {}) {
  const dir = await fs.mkdtemp(path.join(parent, 'project-'));
  await fs.writeFile(path.join(dir, 'package.json'), JSON.stringify(manifest));
  await run(dir, 'npm', 'install', ...args);
  return dir;
}

/** Starts a server, and waits until it answers at `url`. */
export async function start(cwd: string, [command, ...args]: string[], env: object, url: string) {
  // In a group of its own, since npx does not hand every signal on.
  const child = spawn(command, args, { cwd, env: { ...ENV, ...env }, detached: true });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  const stop = async () => {
    if (!hasEnded()) process.kill(-child.pid, 'SIGTERM');
    await closed;
  };
  const answers = () =>
    client(url)
      .get('/')
      .catch(() => false);
  await eventually(() => hasEnded() || answers(), 'the server to start', 300_000).catch(stop);
  if (hasEnded()) throw new Error(`The server did not start:\n${output}`);
  return stop;
}

/** Starts a Nest app or the command on a free port, which it gets as PORT. */
export async function serve(cwd: string, command: string[], env = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  return { ...client(url), url, stop: await start(cwd, command, { ...env, PORT: String(port) }, url) };
}
