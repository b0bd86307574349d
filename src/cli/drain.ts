import { once } from 'node:events';
import type { Server, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const DRAIN_MS = 20_000;

/**
 * Gives a function that stops listening, lets the requests in flight finish, and closes every connection.
 * `server.close()` alone would wait for as long as a client keeps a connection busy, or opens one and sends nothing.
 */
export function drainable(server: Server): () => Promise<void> {
  const inFlight = new Set<ServerResponse>();
  let isDraining = false;
  function forget(this: ServerResponse): void {
    inFlight.delete(this);
  }
  server.prependListener('request', (_req, res) => {
    if (isDraining) res.setHeader('Connection', 'close');
    inFlight.add(res.on('close', forget));
  });
  return async () => {
    isDraining = true;
    for (const res of inFlight) if (!res.headersSent) res.setHeader('Connection', 'close');
    const closed = once(server.close(), 'close');
    const deadline = Date.now() + DRAIN_MS;
    do await sleep(25);
    while (inFlight.size > 0 && Date.now() < deadline);
    server.closeAllConnections();
    await closed;
  };
}
