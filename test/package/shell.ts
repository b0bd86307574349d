import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs/promises';
import path from 'node:path';
import { promisify } from 'node:util';
import { client, eventually, freePort } from '../support/http.js';

const INHERITED =
  /^(npm_(package|lifecycle|command|config_(local_prefix|omit|allow))|VITEST|(NODE_ENV|DATABASE_URL|SMTP_URL|SERVER_URL|HOST|DATA_DIR|SETUP_TOKEN|PATH)$)/;

/** A user's shell: it has none of the checkout's programs or settings. */
const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  PATH: process.env.PATH?.split(path.delimiter)
    .filter((dir) => !dir.endsWith(path.join('node_modules', '.bin')))
    .join(path.delimiter),
  NO_COLOR: '1',
};

export async function run(cwd: string, command: string, ...args: string[]) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: ENV, maxBuffer: 1e8, timeout: 840_000 })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** Makes an empty project under `parent` and installs the packages in it. */
export async function project(parent: string, packages: string[], manifest = {}) {
  const dir = await fs.mkdtemp(path.join(parent, 'project-'));
  await fs.writeFile(path.join(dir, 'package.json'), JSON.stringify(manifest));
  await run(dir, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages);
  return dir;
}

/** Starts a server on a free port and waits until it answers. */
export async function serve(cwd: string, [command, ...args]: string[], env = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  // In a group of its own, since npx does not hand every signal on.
  const child = spawn(command, args, { cwd, env: { ...ENV, PORT: String(port), ...env }, detached: true });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  const stop = async () => {
    if (!hasEnded()) process.kill(-child.pid, 'SIGTERM');
    await closed;
  };
  const http = client(url);
  const answers = () => hasEnded() || http.get('/api/access').catch(() => false);
  await eventually(answers, 'the server to start', 180_000).catch(stop);
  if (hasEnded()) throw new Error(`The server did not start:\n${output}`);
  return { ...http, url, stop };
}
