import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, afterEach, beforeEach, expect, it, vi } from 'vitest';
import { findBinaries } from '../../src/embedded-postgres/binaries.js';
import { startEmbeddedPostgres } from '../../src/embedded-postgres/embedded-postgres.js';

const DEBIAN = '/usr/lib/postgresql';
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'postgres-binaries-'));
fs.chmodSync(scratch, 0o755);
const NEW = path.join(scratch, 'new');

/** A bin directory whose programs only tell their version. */
function bin(version, programs = ['initdb', 'pg_ctl', 'postgres']) {
  const dir = fs.mkdtempSync(path.join(scratch, 'bin-'));
  fs.chmodSync(dir, 0o755);
  for (const program of programs)
    fs.writeFileSync(path.join(dir, program), `#!/bin/sh\necho "postgres (PostgreSQL) ${version}"\n`, { mode: 0o755 });
  return dir;
}

function clusterOf(major) {
  const dir = fs.mkdtempSync(path.join(scratch, 'data-'));
  fs.writeFileSync(path.join(dir, 'PG_VERSION'), `${major}\n`);
  return dir;
}

const setPath = (...dirs) => vi.stubEnv('PATH', dirs.join(path.delimiter));

beforeEach(() => {
  vi.stubEnv('POSTGRES_BIN', '');
  setPath();
  const { existsSync } = fs;
  vi.spyOn(fs, 'existsSync').mockImplementation((file) => file !== DEBIAN && existsSync(file));
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

afterAll(() => fs.rmSync(scratch, { recursive: true }));

it('takes POSTGRES_BIN, then the PATH, then the npm package for a new directory', () => {
  expect(findBinaries(NEW)).toEqual({ dir: expect.stringMatching(/postgres.*native\/bin$/), major: 18 });
  const [named, onPath] = [bin('14.2'), bin('16.1 (Debian 16.1-1)')];
  setPath(onPath, bin('17.0'));
  expect(findBinaries(NEW)).toEqual({ dir: onPath, major: 16 });
  vi.stubEnv('POSTGRES_BIN', named);
  expect(findBinaries(NEW)).toEqual({ dir: named, major: 14 });
});

it('passes over an old server, a part of one and a relative entry of the PATH', () => {
  const good = bin('19beta1');
  setPath(bin('13.9'), bin('17.0', ['postgres']), path.relative('.', bin('17.0')), good);
  expect(findBinaries(NEW)).toEqual({ dir: good, major: 19 });
});

it('gives an existing directory the major version that made it', () => {
  const sixteen = bin('16.4');
  vi.stubEnv('POSTGRES_BIN', bin('19.0'));
  setPath(bin('15.1'), sixteen);
  expect(findBinaries(clusterOf(16)).dir).toBe(sixteen);
  expect(findBinaries(clusterOf(18)).dir).toMatch(/native\/bin$/);
  expect(() => findBinaries(clusterOf(17))).toThrow(/Install Postgres 17, .*POSTGRES_BIN/);
});

it('refuses a POSTGRES_BIN that cannot serve, though another Postgres could', () => {
  setPath(bin('17.0'));
  vi.stubEnv('POSTGRES_BIN', bin('13.9'));
  expect(() => findBinaries(NEW)).toThrow(/POSTGRES_BIN names .* holds Postgres 13\. .*14 or later/);
  vi.stubEnv('POSTGRES_BIN', scratch);
  expect(() => findBinaries(NEW)).toThrow(/POSTGRES_BIN names .* has no initdb/);
});

it('names DATABASE_URL on a platform with no binaries', async () => {
  vi.spyOn(process, 'arch', 'get').mockReturnValue('s390x');
  await expect(startEmbeddedPostgres(NEW)).rejects.toThrow(/no embedded Postgres for .*s390x: set DATABASE_URL/);
});
