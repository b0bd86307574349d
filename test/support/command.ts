import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { afterAll, inject } from 'vitest';
import { client, eventually, freePort } from './http.js';

const ROOT = path.join(import.meta.dirname, '../..');
/** The command's own variables are not inherited from whoever runs the tests. */
const OWN_VARIABLE = /^(NODE_ENV|PORT|HOST|SERVER_URL|AUTH_SECRET|SETUP_TOKEN|SMTP_URL|MAIL_FROM|DATA|TRUST_PROXY)/;

const folders: string[] = [];
const running = new Map<ChildProcess, Promise<unknown>>();
let built: Promise<string> | undefined;

afterAll(async () => {
  for (const child of running.keys()) child.kill('SIGKILL');
  await Promise.all(running.values());
  for (const folder of folders) fs.rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
});

/** A new folder, removed after the test file. Any user may pass through it, as the embedded Postgres needs. */
export function tempFolder(parent = os.tmpdir()) {
  fs.mkdirSync(parent, { recursive: true });
  const folder = fs.mkdtempSync(path.join(parent, 'command-'));
  fs.chmodSync(folder, 0o711);
  folders.push(folder);
  return folder;
}

async function compileInto(folder: string) {
  fs.copyFileSync(path.join(ROOT, 'package.json'), path.join(folder, 'package.json'));
  const tsc = path.join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = ['--noCheck', '--declaration', 'false', '--outDir', path.join(folder, 'dist')];
  await promisify(execFile)(process.execPath, [tsc, '-p', 'tsconfig.build.json', ...flags], { cwd: ROOT });
}

/** Compiles the package once for the run: the first file to ask does it. Call it in `beforeAll`, with a long timeout. */
export function buildPackage() {
  return (built ??= (async () => {
    const folder = inject('packageFolder');
    const done = path.join(folder, 'done');
    const isFirst = fs.mkdirSync(folder, { recursive: true }) !== undefined;
    if (isFirst) await compileInto(folder).finally(() => fs.writeFileSync(done, ''));
    await eventually(() => fs.existsSync(done), 'the package to be compiled', 240_000);
    return folder;
  })());
}

/** Writes a config file from which `nest-collection-auth` is the built package, and returns its path. */
export async function writeConfig(source: string, name = 'config.js') {
  const file = path.join(tempFolder(await buildPackage()), name);
  fs.writeFileSync(file, source);
  return file;
}

export interface Launch {
  env?: Record<string, string | number | undefined>;
  /** Default: a new, empty folder. */
  cwd?: string;
}

/** Starts the command and does not wait for it. */
export async function spawnCommand(args: string[], { env, cwd = tempFolder() }: Launch = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !OWN_VARIABLE.test(name));
  const child = spawn(process.execPath, [path.join(await buildPackage(), 'dist/cli/main.js'), ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env } as NodeJS.ProcessEnv,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const seen = { stdout: '', stderr: '', output: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      seen[name] += text;
      seen.output += text;
    });
  }
  const exited = once(child, 'close').then(([code, signal]) => {
    running.delete(child);
    return { code: code as number | null, signal: signal as string | null, ...seen };
  });
  running.set(child, exited);
  return { child, cwd, exited, log: () => seen.output };
}

/** Runs the command to its end: `{ code, stdout, stderr, output }`. */
export async function runCommand(args: string[], launch?: Launch) {
  return (await spawnCommand(args, launch)).exited;
}

/**
 * Runs `serve` on a free port and waits until it listens. `config` is a file's path (see `writeConfig`); without one it
 * is the demo. Without `env.DATABASE_URL` it starts an embedded Postgres in `cwd`.
 */
export async function startServe({
  config,
  flags = [],
  env,
  cwd,
}: Launch & { config?: string; flags?: string[] } = {}) {
  await buildPackage();
  const port = Number(env?.PORT ?? (await freePort()));
  const args = ['serve', ...flags, ...(config ? ['--config', config] : [])];
  const started = await spawnCommand(args, { cwd, env: { ...env, PORT: port } });
  const { child, exited, log } = started;
  await eventually(() => log().includes('Swagger UI') || !running.has(child), 'serve to start', 90_000);
  if (!running.has(child)) throw new Error(`serve did not start:\n${log()}`);
  const url = `http://127.0.0.1:${port}`;
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  return { ...client(url), ...started, url, port, stop, kill: () => stop('SIGKILL') };
}

export type Served = Awaited<ReturnType<typeof startServe>>;
