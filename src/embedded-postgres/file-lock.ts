import fs from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

interface NativeLocks {
  tryLock(fd: number): boolean;
}

/** Loaded late, so that a platform without this addon can still use DATABASE_URL. */
function loadLocks(): NativeLocks {
  try {
    // Its version is pinned because 1.6.0 crashes Node 20.
    return createRequire(import.meta.url)('fs-native-extensions') as NativeLocks;
  } catch (cause) {
    throw new Error(
      'The embedded Postgres needs the package fs-native-extensions, which is missing or does not run here. ' +
        'Run "npm install --include=optional", or set DATABASE_URL.',
      { cause },
    );
  }
}

/**
 * Returns a descriptor that holds an exclusive lock on `file`, or undefined if it stays taken for `waitMs`.
 * The kernel frees the lock when the last process with that descriptor closes it or dies, so it is never stale.
 */
export async function lockFile(file: string, waitMs: number): Promise<number | undefined> {
  const locks = loadLocks();
  const fd = fs.openSync(file, 'a', 0o600);
  const deadline = performance.now() + waitMs;
  while (!locks.tryLock(fd)) {
    if (performance.now() >= deadline) {
      fs.closeSync(fd);
      return undefined;
    }
    await sleep(25);
  }
  return fd;
}
