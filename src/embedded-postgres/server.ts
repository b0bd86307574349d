import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Cluster, failure, spawnOn } from './tools.js';

export interface Server {
  port: number;
  stop(): Promise<void>;
}

/**
 * Runs its arguments and stops them when its stdin closes, which also happens when the app is killed.
 * TERM ends a server that has no signal handlers yet; INT is Postgres's fast shutdown.
 */
const SUPERVISOR = `
exec 4<&0
"$@" </dev/null 4<&- &
server=$!
{ read -r line <&4; kill -TERM $server; kill -INT $server; } 2>/dev/null 3>&- &
watcher=$!
wait $server
kill $watcher 2>/dev/null
wait
`;
const SETTINGS = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'max_connections=300'];
const ATTEMPTS = 5;

/** Starts Postgres on a free loopback port and resolves once it accepts connections. */
export async function startServer(cluster: Cluster): Promise<Server> {
  const logFile = path.join(path.dirname(cluster.dir), 'log');
  for (let attempt = 1; ; attempt++) {
    const server = await launch(cluster, await freePort(), logFile);
    if (server) return server;
    const log = fs.readFileSync(logFile, 'utf8');
    // Another program can take the port before Postgres binds it.
    if (attempt === ATTEMPTS || !log.includes('could not bind')) throw failure(cluster, log);
  }
}

async function launch(cluster: Cluster, port: number, logFile: string): Promise<Server | undefined> {
  const settings = [...SETTINGS, `port=${port}`, ...(cluster.isDisposable ? ['fsync=off'] : [])];
  const flags = settings.flatMap((setting) => ['-c', setting]);
  const log = fs.openSync(logFile, 'w', 0o600);
  const args = ['-c', SUPERVISOR, 'supervisor', path.join(cluster.bin.dir, 'postgres'), ...flags];
  const supervisor = spawnOn(cluster, '/bin/sh', args, ['pipe', log, log]);
  fs.closeSync(log);
  await once(supervisor, 'spawn');
  const exited = once(supervisor, 'exit');

  // No deadline: recovery after a crash takes as long as the data requires.
  while (!isReady(cluster)) {
    if (supervisor.exitCode !== null || supervisor.signalCode !== null) return undefined;
    await sleep(20);
  }
  // An app that ends without calling stop() is not kept alive by its database.
  supervisor.unref();
  return {
    port,
    async stop(): Promise<void> {
      supervisor.ref();
      supervisor.stdin?.destroy();
      await exited;
    },
  };
}

/** Reads the status line that `pg_ctl` waits for. */
function isReady({ dir }: Cluster): boolean {
  try {
    return fs.readFileSync(path.join(dir, 'postmaster.pid'), 'utf8').split('\n')[7]?.trim() === 'ready';
  } catch {
    return false;
  }
}

async function freePort(): Promise<number> {
  const probe = net.createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as net.AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
