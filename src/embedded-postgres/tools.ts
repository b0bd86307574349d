import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { postgresAccount } from './account.js';
import type { Binaries } from './installed.js';

/** What a Postgres program needs in order to work on one cluster. */
export interface Cluster {
  bin: Binaries;
  dir: string;
  /** The data is thrown away, so nothing waits for the disk. */
  isDisposable: boolean;
  /** Descriptor of the server lock. Every program inherits it, so the lock lasts until the last of them is gone. */
  lock?: number;
}

type Stream = 'pipe' | 'ignore' | number;

/** Starts a program on the cluster. Descriptor 3 is the lock, 4 is the program's own to use, and 5 is the directory. */
export function spawnOn({ dir, lock }: Cluster, program: string, args: string[], stdio: Stream[]): ChildProcess {
  const account = postgresAccount();
  // Naming `dir` by a descriptor skips its parents, which may be closed to the Postgres account, so the data can stay
  // in DATA_DIR with no permissions changed. The working directory would not do: Postgres 14 and 15 leave it at start.
  const opened = account.uid !== undefined && fs.existsSync('/proc/self/fd') ? fs.openSync(dir, 'r') : undefined;
  try {
    return spawn(program, args, {
      ...account,
      cwd: '/',
      // The app's secrets and PG* variables are not passed on.
      env: { PGDATA: opened === undefined ? dir : '/proc/self/fd/5', PATH: '/usr/bin:/bin', LC_ALL: 'C', TZ: 'UTC' },
      stdio: [...stdio, lock ?? 'ignore', 'ignore', opened ?? 'ignore'],
      // A process group of its own keeps Ctrl-C from reaching Postgres before the app has finished with it.
      detached: true,
    });
  } finally {
    if (opened !== undefined) fs.closeSync(opened);
  }
}

/** Runs a Postgres program to its end. */
export async function runTool(cluster: Cluster, tool: string, args: string[], input = ''): Promise<void> {
  const child = spawnOn(cluster, path.join(cluster.bin.dir, tool), args, ['pipe', 'ignore', 'pipe']);
  let output = '';
  child.stderr?.on('data', (chunk: Buffer) => (output += chunk.toString()));
  // A program that exits without reading its input is judged by its exit code.
  child.stdin?.on('error', () => undefined).end(input);
  await once(child, 'close');
  if (child.exitCode !== 0) throw failure(cluster, output);
}

/** Turns what Postgres printed into one message with the ways out. */
export function failure({ dir }: Cluster, output: string): Error {
  const lines = output.trim().split('\n');
  const reason = lines.find((line) => /FATAL|PANIC|error:/.test(line)) ?? lines.at(-1) ?? '';
  return new Error(
    `The embedded Postgres in ${path.dirname(dir)} did not start (${reason.replace(/^.*?(FATAL|PANIC): +/, '')}). ` +
      `Correct that, set DATA_DIR to another directory for an empty database, or set DATABASE_URL.`,
  );
}
