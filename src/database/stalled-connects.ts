import type { Client, Pool } from 'pg';

/** `_clients` and `_connecting` are private to pg, and pinned by a test. */
type PooledClient = Client & { _connecting?: boolean };

const watched = new WeakSet<Client>();

/**
 * Ends the pool's attempts to connect that are still unanswered after `timeoutMs`. A pool with no `connectTimeoutMS`
 * waits for ever on a server that has vanished, and stays full of such attempts once Postgres is back.
 * Setting that option on the host's pool would also limit how long the host's own queries may queue.
 */
export function endStalledConnects(pool: Pool, timeoutMs: number): void {
  if (pool.options.connectionTimeoutMillis) return;
  for (const client of (pool as { _clients?: PooledClient[] })._clients ?? []) {
    if (!client._connecting || watched.has(client)) continue;
    watched.add(client);
    setTimeout(() => {
      if (client._connecting) client.connection.stream.destroy();
    }, timeoutMs).unref();
  }
}
