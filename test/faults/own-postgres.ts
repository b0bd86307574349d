import { once } from 'node:events';
import fs from 'node:fs/promises';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { startEmbeddedPostgres } from '../../src/embedded-postgres/embedded-postgres.js';
import { sql } from '../support/postgres.js';

/** A Postgres that a test may break, with fsync on. A loopback proxy keeps its address the same across restarts. */
export async function startOwnPostgres() {
  const dir = await fs.mkdtemp(path.join(os.tmpdir(), 'nest-collection-auth-faults-'));
  let server = await startEmbeddedPostgres(dir);
  let state: 'up' | 'down' | 'hung' = 'up';
  const sockets = new Set<net.Socket>();
  const track = (socket: net.Socket) => {
    sockets.add(socket);
    return socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
  };

  const proxy = net.createServer({ noDelay: true }, (socket) => {
    track(socket);
    if (state === 'down') return socket.resetAndDestroy();
    if (state === 'hung') return socket.resume();
    const upstream = track(net.connect({ host: '127.0.0.1', port: Number(new URL(server.url).port), noDelay: true }));
    socket.pipe(upstream).pipe(socket);
    socket.on('close', () => upstream.destroy());
    upstream.on('close', () => socket.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');

  return {
    url: Object.assign(new URL(server.url), { port: (proxy.address() as net.AddressInfo).port }).href,
    sql: (text: string, values?: unknown[]) => sql(server.url, text, values),
    /** `kill -9` of the server and each of its processes. */
    async kill() {
      const children = await sql(server.url, 'select pid from pg_stat_activity where pid <> pg_backend_pid()');
      const postmaster = parseInt(await fs.readFile(path.join(dir, 'postgres/data/postmaster.pid'), 'utf8'));
      state = 'down';
      for (const pid of [postmaster, ...children.map((row) => Number(row.pid))]) {
        try {
          process.kill(pid, 'SIGKILL');
        } catch {
          // It ended by itself when the postmaster did.
        }
      }
      await server.stop();
    },
    /** As when a host drops off the network: every connection, old or new, stays open and is never answered. */
    hang() {
      state = 'hung';
      for (const socket of sockets) socket.unpipe().resume();
    },
    /** New connections work again. Those that hung stay hung. */
    async restore() {
      if (state === 'down') server = await startEmbeddedPostgres(dir);
      state = 'up';
    },
    async close() {
      proxy.close();
      for (const socket of sockets) socket.destroy();
      await server.stop();
      await fs.rm(dir, { recursive: true, force: true });
    },
  };
}
