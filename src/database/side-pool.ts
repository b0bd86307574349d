import type { Pool, PoolClient, PoolConfig } from 'pg';

/** Its users send single statements and wait for nothing else, so a few connections serve any number of them. */
const SIZE = 2;

/** A small pool that connects as the host's does. Its connections close a second after their last use. */
export function sidePool(hosts: Pool): Pool {
  const { options } = hosts;
  const SamePool = hosts.constructor as new (config: PoolConfig) => Pool;
  // pg hides the password from a spread.
  const own = { password: options.password, min: 0, max: SIZE, idleTimeoutMillis: 1000, allowExitOnIdle: true };
  const pool = new SamePool({ ...options, ...own });
  for (const listener of hosts.listeners('connect')) pool.on('connect', listener as (client: PoolClient) => void);
  // An idle connection that breaks is dropped. Unheard, its error would end the process.
  return pool.on('error', () => undefined);
}
