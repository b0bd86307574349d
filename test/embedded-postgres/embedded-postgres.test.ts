import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { claimDirectory } from '../../src/embedded-postgres/claim-directory.js';
import { type EmbeddedPostgres, startEmbeddedPostgres } from '../../src/embedded-postgres/embedded-postgres.js';
import { sql } from '../support/postgres.js';

const ROOT = path.resolve(import.meta.dirname, '../..');
const PACKAGE = `@embedded-postgres/${process.platform}-${process.arch}`;
const PID_FILE = 'postgres/data/postmaster.pid';
const NOBODY = 65534;

/** Prints its URL, reports signals without exiting, and stops Postgres when it reads a line. */
const APP = `
import { startEmbeddedPostgres } from './embedded-postgres.js';
const [dataDir, user] = process.argv.slice(2);
if (user) {
  process.setgid(Number(user));
  process.setuid(Number(user));
}
const postgres = await startEmbeddedPostgres(dataDir);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => console.log(signal));
process.stdin.once('data', () => postgres.stop().then(() => process.exit(0)));
console.log(postgres.url);
`;

interface App {
  child: ChildProcess;
  pid: number;
  url: string;
  nextLine(): Promise<string>;
}

let scratch: string;
let install: string;

beforeAll(() => {
  scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'embedded-postgres-'));
  fs.chmodSync(scratch, 0o755);
  install = installCompiled(privateDir());
});

afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

/** A directory with mode 0700, like root's home. */
function privateDir(): string {
  return fs.mkdtempSync(path.join(scratch, 'private-'));
}

/** Lays the launcher out as `npm install --ignore-scripts` would: compiled, with no links among the libraries. */
function installCompiled(dir: string): string {
  const source = path.join(ROOT, 'src/embedded-postgres');
  const compilerOptions = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2023 };
  for (const name of fs.readdirSync(source)) {
    const { outputText } = ts.transpileModule(fs.readFileSync(path.join(source, name), 'utf8'), { compilerOptions });
    fs.writeFileSync(path.join(dir, name.replace(/\.ts$/, '.js')), outputText);
  }
  fs.writeFileSync(path.join(dir, 'package.json'), '{ "type": "module" }');
  fs.writeFileSync(path.join(dir, 'app.js'), APP);
  copyPackage(PACKAGE, dir);
  copyPackage('fs-native-extensions', dir);
  return dir;
}

/** The launcher with the npm package, as on a machine that has no Postgres of its own. */
function installOnBareMachine(): string {
  const dir = installCompiled(privateDir());
  const search = path.join(dir, 'installed.js');
  fs.writeFileSync(search, fs.readFileSync(search, 'utf8').replace('/usr/lib/postgresql', path.join(dir, 'none')));
  const app = path.join(dir, 'app.js');
  fs.writeFileSync(app, `process.env.PATH = process.env.POSTGRES_BIN = '';${APP}`);
  return dir;
}

function copyPackage(name: string, dir: string): void {
  const from = path.join(ROOT, 'node_modules', name);
  const filter = (file: string): boolean => !fs.lstatSync(file).isSymbolicLink();
  fs.cpSync(from, path.join(dir, 'node_modules', name), { recursive: true, filter });
  const manifest = JSON.parse(fs.readFileSync(path.join(from, 'package.json'), 'utf8')) as { dependencies?: object };
  for (const dependency of Object.keys(manifest.dependencies ?? {})) copyPackage(dependency, dir);
}

async function start(dataDir: string): Promise<EmbeddedPostgres> {
  const postgres = await startEmbeddedPostgres(dataDir);
  onTestFinished(() => postgres.stop());
  return postgres;
}

async function startApp(dataDir: string, from = install, user = ''): Promise<App> {
  const child = spawn(process.execPath, ['app.js', dataDir, user], { cwd: from, detached: true });
  const closed = once(child, 'close');
  onTestFinished(async () => {
    child.stdin.on('error', () => undefined).end('stop\n');
    await closed;
  });
  let errors = '';
  child.stderr.on('data', (chunk: Buffer) => (errors += chunk.toString()));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const nextLine = async (): Promise<string> => {
    const line = await lines.next();
    if (!line.done) return line.value;
    await closed;
    throw new Error(errors);
  };
  return { child, pid: child.pid!, url: await nextLine(), nextLine };
}

function serverPid(dataDir: string): number {
  return Number.parseInt(fs.readFileSync(path.join(dataDir, PID_FILE), 'utf8'));
}

/** A process's state and parent, or nothing once it is gone. Slim Linux images have no `ps`. */
function status(pid: number): string[] {
  try {
    const line =
      process.platform === 'linux'
        ? fs.readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/^.*\) /, '')
        : execFileSync('ps', ['-o', 'stat=,ppid=', '-p', String(pid)], { encoding: 'utf8' });
    return line.trim().split(/\s+/);
  } catch {
    return [];
  }
}

function parentOf(pid: number): number {
  const parent = Number(status(pid)[1]);
  if (!(parent > 1)) throw new Error(`Process ${pid} has no supervisor`);
  return parent;
}

function isRunning(pid: number): boolean {
  const [state] = status(pid);
  return state !== undefined && !state.startsWith('Z');
}

const write = (url: string): Promise<unknown> => sql(url, `create table notes as select 'kept' as text`);
const read = (url: string): Promise<unknown> => sql(url, 'select text from notes');
const KEPT = [{ text: 'kept' }];

describe('embedded Postgres', () => {
  it('keeps its data in the directory, across a restart and a copy, until the directory is deleted', async () => {
    const parent = privateDir();
    const dataDir = path.join(parent, `my data's "dir"`);
    const first = await start(dataDir);
    await write(first.url);
    await first.stop();
    fs.cpSync(dataDir, path.join(parent, 'copy'), { recursive: true });

    const second = await start(dataDir);
    expect(await read(second.url)).toEqual(KEPT);
    await second.stop();

    fs.rmSync(dataDir, { recursive: true });
    await expect(read((await start(dataDir)).url)).rejects.toThrow('does not exist');
    expect(await read((await start(path.join(parent, 'copy'))).url)).toEqual(KEPT);
    expect(fs.statSync(parent).mode & 0o777).toBe(0o700);
  });

  it('listens on loopback, needs its password and takes 300 connections', async () => {
    const dataDir = privateDir();
    const { url } = await start(dataDir);
    expect(await sql(url, 'show listen_addresses')).toEqual([{ listen_addresses: '127.0.0.1' }]);
    expect(await sql(url, 'show max_connections')).toEqual([{ max_connections: '300' }]);
    expect(await sql(url, `select 'É' ilike 'é' as same`)).toEqual([{ same: true }]);
    await expect(sql(url.replace('@', 'x@'), 'select 1')).rejects.toThrow('password authentication failed');
    expect(fs.statSync(path.join(dataDir, 'postgres/password')).mode & 0o777).toBe(0o600);
  });

  it('refuses a second instance and leaves the first running', async () => {
    const dataDir = privateDir();
    const { url } = await startApp(dataDir);
    await write(url);
    await expect(start(dataDir)).rejects.toThrow(/Another instance is already using .*DATA_DIR/);
    expect(await read(url)).toEqual(KEPT);
  });

  it('outlives signals to the process group until stop(), then leaves no process', async () => {
    const dataDir = privateDir();
    const app = await startApp(dataDir);
    const supervisor = parentOf(serverPid(dataDir));
    const server = serverPid(dataDir);
    await write(app.url);
    for (const signal of ['SIGINT', 'SIGTERM']) {
      process.kill(-app.pid, signal);
      expect(await app.nextLine()).toBe(signal);
      expect(await read(app.url)).toEqual(KEPT);
    }
    app.child.stdin?.write('stop\n');
    expect(await once(app.child, 'exit')).toEqual([0, null]);
    expect([server, supervisor].filter(isRunning)).toEqual([]);
  });

  it('stops by itself when the app is killed', async () => {
    const dataDir = privateDir();
    const app = await startApp(dataDir);
    const processes = [serverPid(dataDir), parentOf(serverPid(dataDir))];
    process.kill(app.pid, 'SIGKILL');
    await expect.poll(() => processes.filter(isRunning), { timeout: 25_000 }).toEqual([]);
  });

  it.each<[string, (app: number, server: number) => number[]]>([
    ['the app', (app) => [app]],
    ["the app's process group", (app) => [-app]],
    ["the app's and the server's process groups", (app, server) => [-parentOf(server), -app]],
  ])('restarts with its data right after kill -9 of %s', async (_name, targets) => {
    const dataDir = privateDir();
    const app = await startApp(dataDir);
    await write(app.url);
    for (const pid of targets(app.pid, serverPid(dataDir))) process.kill(pid, 'SIGKILL');
    expect(await read((await start(dataDir)).url)).toEqual(KEPT);
  });

  it('ignores a stale postmaster.pid that names a live process', async () => {
    const [dataDir, otherDir] = [privateDir(), privateDir()];
    const first = await start(dataDir);
    await write(first.url);
    await first.stop();
    const other = await start(otherDir);
    fs.copyFileSync(path.join(otherDir, PID_FILE), path.join(dataDir, PID_FILE));
    expect(await read((await start(dataDir)).url)).toEqual(KEPT);
    expect(await sql(other.url, 'select 1 as one')).toEqual([{ one: 1 }]);
  });

  it('works for a normal user who cannot write to the installed package', async () => {
    const shared = installOnBareMachine();
    const dataDir = privateDir();
    const isRoot = process.getuid?.() === 0;
    const libraries = path.join(shared, 'node_modules', PACKAGE, 'native/lib');
    fs.chmodSync(libraries, 0o555);
    onTestFinished(() => fs.chmodSync(libraries, 0o755));
    if (isRoot) {
      for (const entry of ['.', ...fs.readdirSync(shared, { recursive: true, encoding: 'utf8' })]) {
        fs.chownSync(path.join(shared, entry), NOBODY, NOBODY);
      }
      fs.chownSync(dataDir, NOBODY, NOBODY);
    }
    const { url } = await startApp(dataDir, shared, isRoot ? String(NOBODY) : '');
    expect(await sql(url, 'select 1 as one')).toEqual([{ one: 1 }]);
  });

  it("opens a directory that the package's Postgres 18 made, whichever version is installed", async () => {
    const dataDir = privateDir();
    const app = await startApp(dataDir, installOnBareMachine());
    await write(app.url);
    app.child.stdin?.write('stop\n');
    await once(app.child, 'exit');
    expect(fs.readFileSync(path.join(dataDir, 'postgres/data/PG_VERSION'), 'utf8')).toBe('18\n');
    expect(await read((await start(dataDir)).url)).toEqual(KEPT);
  });

  it("reports Postgres's reason for not starting, and frees the directory", async () => {
    const dataDir = privateDir();
    await (await start(dataDir)).stop();
    const versionFile = path.join(dataDir, 'postgres/data/PG_VERSION');
    const version = fs.readFileSync(versionFile);
    fs.writeFileSync(versionFile, '13\n');
    await expect(start(dataDir)).rejects.toThrow(/did not start \(database files are incompatible.*DATABASE_URL/);
    fs.writeFileSync(versionFile, version);
    const settings = path.join(dataDir, 'postgres/data/postgresql.auto.conf');
    fs.writeFileSync(settings, 'no_such_setting = 1');
    await expect(start(dataDir)).rejects.toThrow(/did not start \(configuration file .* contains errors.*DATABASE_URL/);
    fs.writeFileSync(settings, '');
    await start(dataDir);
  });

  it('refuses a link in place of its directory and leaves the target alone', async () => {
    const [dataDir, target] = [privateDir(), privateDir()];
    fs.symlinkSync(target, path.join(dataDir, 'postgres'));
    await expect(start(dataDir)).rejects.toThrow(/not a link.*DATA_DIR/);
    expect(fs.readdirSync(target)).toEqual([]);
    expect(fs.statSync(target).mode & 0o777).toBe(0o700);
  });

  it("does not adopt another user's directory", () => {
    const dir = privateDir();
    const getuid = vi.spyOn(process, 'getuid').mockReturnValue(fs.statSync(dir).uid + 1);
    onTestFinished(() => getuid.mockRestore());
    expect(claimDirectory(dir, 0o755)).toBe(false);
  });
});
