import fs from 'node:fs';
import path from 'node:path';
import { type Binaries, installedBinaries } from './installed.js';
import { PACKAGED_MAJOR, packagedBinaries } from './packaged.js';

/**
 * Chooses the programs for the cluster in `dir`: the machine's own, or else those of the npm package. Only the major
 * version that made a cluster can open it.
 */
export function findBinaries(dir: string): Binaries {
  const needed = majorOf(dir);
  for (const binaries of installedBinaries()) if (needed === undefined || binaries.major === needed) return binaries;
  if (needed === undefined || needed === PACKAGED_MAJOR) return packagedBinaries(needed);
  throw new Error(
    `The embedded Postgres in ${path.dirname(dir)} did not start (database files are incompatible with every ` +
      `Postgres found). Install Postgres ${needed}, which made them, or name its bin directory in POSTGRES_BIN. ` +
      `Otherwise set DATA_DIR to another directory for an empty database, or set DATABASE_URL.`,
  );
}

function majorOf(dir: string): number | undefined {
  try {
    return Number.parseInt(fs.readFileSync(path.join(dir, 'PG_VERSION'), 'utf8')) || undefined;
  } catch {
    // There is no cluster yet, or a later step reports what is wrong with it.
    return undefined;
  }
}
