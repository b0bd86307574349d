import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { postgresAccount } from './account.js';
import { type Cluster, runTool } from './tools.js';

const INITDB_ARGS = ['--username=postgres', '--auth-local=reject', '--auth-host=scram-sha-256', '--encoding=UTF8'];

/** Unicode case folding, and sorting by code point. From Postgres 17 they do not depend on this machine's locales. */
function localeArgs(major: number): string[] {
  if (major >= 17) return ['--locale-provider=builtin', '--builtin-locale=C.UTF-8'];
  return ['--lc-collate=C', `--lc-ctype=${process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8'}`];
}

const passwordFileOf = ({ dir }: Cluster): string => path.join(path.dirname(dir), 'password');

/** Creates the cluster if there is none, makes it fit to start, and returns its password. Needs the server lock. */
export async function prepareCluster(cluster: Cluster): Promise<string> {
  const passwordFile = passwordFileOf(cluster);
  if (!fs.existsSync(cluster.dir)) await create(cluster);
  handOver(cluster.dir);
  // The lock proves that no server is left, whereas Postgres would take a zombie or a reused process id for one.
  fs.rmSync(path.join(cluster.dir, 'postmaster.pid'), { force: true });

  const known = fs.existsSync(passwordFile) ? fs.readFileSync(passwordFile, 'utf8').trim() : '';
  if (known !== '') return known;
  const password = randomBytes(24).toString('hex');
  const args = ['--single', '-c', 'exit_on_error=on', '-c', 'log_min_error_statement=panic', 'postgres'];
  await runTool(cluster, 'postgres', args, `alter role postgres password '${password}'\n`);
  fs.writeFileSync(passwordFile, password, { mode: 0o600 });
  return password;
}

/** Builds under another name, so that an interrupted first start never leaves half a cluster. */
async function create(cluster: Cluster): Promise<void> {
  const staging = `${cluster.dir}.new`;
  fs.rmSync(passwordFileOf(cluster), { force: true });
  fs.rmSync(staging, { recursive: true, force: true });
  fs.mkdirSync(staging, 0o700);
  handOver(staging);
  const args = [...INITDB_ARGS, ...localeArgs(cluster.bin.major), ...(cluster.isDisposable ? ['--no-sync'] : [])];
  await runTool({ ...cluster, dir: staging }, 'initdb', args);
  fs.renameSync(staging, cluster.dir);
}

/** Postgres insists on owning its directory alone, which a copy or a restored backup does not preserve. */
function handOver(dir: string): void {
  const { uid, gid } = postgresAccount();
  fs.chmodSync(dir, 0o700);
  if (uid !== undefined && gid !== undefined && fs.statSync(dir).uid !== uid) chownTree(dir, uid, gid);
}

/** Follows no links, and changes the top last so that an interrupted run is repeated. */
function chownTree(entry: string, uid: number, gid: number): void {
  if (fs.lstatSync(entry).isDirectory()) {
    for (const name of fs.readdirSync(entry)) chownTree(path.join(entry, name), uid, gid);
  }
  fs.lchownSync(entry, uid, gid);
}
