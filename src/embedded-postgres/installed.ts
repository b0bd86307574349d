import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { postgresAccount } from './account.js';

/** A directory with the programs of one Postgres. */
export interface Binaries {
  dir: string;
  major: number;
}

export const OLDEST_MAJOR = 14;
const PROGRAMS = ['initdb', 'pg_ctl', 'postgres'];
/** Debian and Ubuntu keep each version's server here, off the PATH. */
const DEBIAN = '/usr/lib/postgresql';

/** Undefined unless the directory has a whole server that the Postgres account is able to run. */
export function binariesIn(dir: string): Binaries | undefined {
  if (!PROGRAMS.every((program) => fs.existsSync(path.join(dir, program)))) return undefined;
  try {
    const options = { ...postgresAccount(), cwd: '/', env: {}, encoding: 'utf8' } as const;
    const { status, stdout } = spawnSync(path.join(dir, 'postgres'), ['--version'], options);
    const major = status === 0 ? /\(PostgreSQL\) (\d+)/.exec(stdout)?.[1] : undefined;
    return major === undefined ? undefined : { dir, major: Number(major) };
  } catch {
    // Root may not switch users here.
    return undefined;
  }
}

/** The machine's own servers, best first: the one at POSTGRES_BIN, those on the PATH, then Debian's from the newest. */
export function* installedBinaries(): Generator<Binaries> {
  const named = process.env.POSTGRES_BIN?.trim();
  if (named) yield namedBinaries(path.resolve(named));
  // A relative entry would run whatever the working directory holds.
  const onPath = (process.env.PATH ?? '').split(path.delimiter).filter((dir) => path.isAbsolute(dir));
  for (const dir of [...onPath, ...debianDirectories()]) {
    const found = binariesIn(dir);
    if (found && found.major >= OLDEST_MAJOR) yield found;
  }
}

function namedBinaries(dir: string): Binaries {
  const found = binariesIn(dir);
  if (found && found.major >= OLDEST_MAJOR) return found;
  const { uid } = postgresAccount();
  const runner = uid === undefined ? 'this user' : `uid ${uid}, which runs Postgres in place of root,`;
  const problem = found ? `holds Postgres ${found.major}` : `has no ${PROGRAMS.join(', ')} that ${runner} can run`;
  throw new Error(
    `POSTGRES_BIN names ${dir}, which ${problem}. Name the bin directory of Postgres ${OLDEST_MAJOR} or later, or unset it.`,
  );
}

function debianDirectories(): string[] {
  const versions = fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN).filter((name) => /^\d+$/.test(name)) : [];
  return versions.sort((a, b) => Number(b) - Number(a)).map((version) => path.join(DEBIAN, version, 'bin'));
}
