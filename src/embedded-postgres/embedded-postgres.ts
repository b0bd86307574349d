import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { findBinaries } from './binaries.js';
import { claimDirectory } from './claim-directory.js';
import { prepareCluster } from './cluster.js';
import { lockFile } from './file-lock.js';
import { startServer } from './server.js';
import { type Cluster, runTool } from './tools.js';

export interface EmbeddedPostgres {
  url: string;
  /** Resolves once the server has exited and the directory is free. Safe to call twice. */
  stop(): Promise<void>;
}

/** Long enough for an app that was just killed to be gone. */
const APP_LOCK_WAIT_MS = 1000;
const SERVER_STOP_WAIT_SECONDS = 60;

/**
 * Starts a Postgres whose data is in `<dataDir>/postgres`. It runs until `stop()` or the end of this process, however
 * that comes, and signals sent to this process's group do not reach it.
 */
export async function startEmbeddedPostgres(dataDir: string): Promise<EmbeddedPostgres> {
  const home = path.resolve(dataDir, 'postgres');
  const dir = path.join(home, 'data');
  const cluster: Cluster = { bin: findBinaries(dir), dir, isDisposable: false };
  if (!claimDirectory(home, 0o711)) {
    throw new Error(
      `Cannot keep the embedded Postgres in ${home}: it must be a directory, not a link, that this user owns or can ` +
        `create. Run as its owner, set DATA_DIR to another directory, or set DATABASE_URL.`,
    );
  }

  const appLock = await lockFile(path.join(home, 'app.lock'), APP_LOCK_WAIT_MS);
  if (appLock === undefined) {
    throw new Error(
      `Another instance is already using ${path.dirname(home)}. Stop it, set DATA_DIR to another directory, ` +
        `or set DATABASE_URL to share one database.`,
    );
  }

  const release = (): void => {
    if (cluster.lock !== undefined) fs.closeSync(cluster.lock);
    fs.closeSync(appLock);
  };
  try {
    cluster.lock = await outlastOldServer(cluster, path.join(home, 'server.lock'));
    return await run(cluster, release);
  } catch (error) {
    release();
    throw error;
  }
}

/** A Postgres whose data is removed when it stops. Nothing else knows its directory, so it needs no lock. */
export async function startDisposablePostgres(): Promise<EmbeddedPostgres> {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'nest-collection-auth-test-'));
  const remove = (): void => fs.rmSync(home, { recursive: true, force: true });
  try {
    fs.chmodSync(home, 0o711);
    const dir = path.join(home, 'data');
    return await run({ bin: findBinaries(dir), dir, isDisposable: true }, remove);
  } catch (error) {
    remove();
    throw error;
  }
}

async function run(cluster: Cluster, afterStop: () => void): Promise<EmbeddedPostgres> {
  const password = await prepareCluster(cluster);
  const server = await startServer(cluster);
  let stopped: Promise<void> | undefined;
  return {
    url: `postgres://postgres:${password}@127.0.0.1:${server.port}/postgres`,
    stop: (): Promise<void> => (stopped ??= server.stop().finally(afterStop)),
  };
}

/** Takes the server lock. With the app lock ours, whatever holds this one belongs to an app that has died. */
async function outlastOldServer(cluster: Cluster, file: string): Promise<number> {
  for (let second = 0; second < SERVER_STOP_WAIT_SECONDS; second++) {
    const lock = await lockFile(file, 1000);
    if (lock !== undefined) return lock;
    // Its supervisor may have been killed too. A failure here means it is already on its way out.
    await runTool(cluster, 'pg_ctl', ['stop', '--mode=fast', '--no-wait']).catch(() => undefined);
  }
  throw new Error(
    `An earlier Postgres is still using ${cluster.dir}. End the process named on the first line of postmaster.pid ` +
      `there, then start again.`,
  );
}
