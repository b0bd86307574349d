import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const PORTS_PER_WORKER = 2000;
const FIRST_PORT = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 10) * PORTS_PER_WORKER;
let turn = randomInt(PORTS_PER_WORKER);

/**
 * From a range of this worker's own, below the ports that the system hands out: an outgoing connection could take one
 * of those before the server listens on it.
 */
export async function freePort() {
  for (let tries = 0; tries < PORTS_PER_WORKER; tries++) {
    const port = FIRST_PORT + (turn++ % PORTS_PER_WORKER);
    const server = net.createServer().listen(port, '127.0.0.1');
    const isFree = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    if (!isFree) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
  throw new Error(`No port from ${FIRST_PORT} on is free.`);
}

/** Polls until `probe` gives something truthy. */
export async function eventually<T>(probe: () => T | Promise<T>, what = 'a condition', timeoutMs = 20_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(25)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

export interface Sent {
  /** Sent as JSON; a string is sent as it is. */
  body?: unknown;
  token?: string;
  headers?: Record<string, string>;
}

/** An HTTP client that reads every body, since an unread one stalls the server's close, and follows no redirect. */
export function client(url: string) {
  async function send(method: string, path: string, { body, token, headers }: Sent = {}) {
    const response = await fetch(url + path, {
      method,
      redirect: 'manual',
      body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
      headers: {
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...headers,
      },
    });
    const text = await response.text();
    const json = response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : undefined;
    const setCookie = response.headers.getSetCookie();
    const cookie = setCookie.map((line) => line.split(';')[0]).join('; ');
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: json,
      code: json?.errors?.[0]?.code,
      setCookie,
      cookie,
    };
  }
  return {
    send,
    get: (path: string, token?: string) => send('GET', path, { token }),
    post: (path: string, body?: unknown, token?: string) => send('POST', path, { body, token }),
    patch: (path: string, body?: unknown, token?: string) => send('PATCH', path, { body, token }),
    delete: (path: string, token?: string) => send('DELETE', path, { token }),
  };
}
