import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { postgresAccount } from './account.js';

/** What a Postgres program needs in order to work on one cluster. */
export interface Cluster {
  bin: string;
  dir: string;
  /** Descriptor of the server lock. Every program inherits it, so the lock lasts until the last of them is gone. */
  lock?: number;
}

export function spawnOptions({ dir }: Cluster): SpawnOptions {
  const account = postgresAccount();
  // The child enters `dir` before it gives up root. Naming it through /proc then skips the parent directories, which
  // may be closed to the Postgres account, so the data can stay in DATA_DIR with no permissions changed.
  const viaProc = account.uid !== undefined && fs.existsSync('/proc/self/cwd');
  return {
    ...account,
    cwd: dir,
    // The app's secrets and PG* variables are not passed on.
    env: { PGDATA: viaProc ? '/proc/self/cwd' : dir, PATH: '/usr/bin:/bin', LC_ALL: 'C', TZ: 'UTC' },
    // A process group of its own keeps Ctrl-C from reaching Postgres before the app has finished with it.
    detached: true,
  };
}

/** Runs a Postgres program to its end. */
export async function runTool(cluster: Cluster, tool: string, args: string[], input = ''): Promise<void> {
  const child = spawn(path.join(cluster.bin, tool), args, {
    ...spawnOptions(cluster),
    stdio: ['pipe', 'ignore', 'pipe', cluster.lock ?? 'ignore'],
  });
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
