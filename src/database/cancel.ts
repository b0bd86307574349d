import { connect, type Socket } from 'node:net';
import type { Client, PoolClient } from 'pg';

/** `processID` and `secretKey` are private to pg, and pinned by a test. */
type KeyedClient = Client & { processID?: number; secretKey?: number };

const CANCEL_REQUEST = 80_877_102;

/**
 * Asks Postgres to stop the client's statement. Closing the connection does not: the statement would run to its end,
 * outside the pool's bound, and enough of them would take every connection that the server has.
 * pg's own `cancel` is not used, since it has neither a timeout nor a listener for errors.
 */
export function cancelStatement(client: PoolClient, timeoutMs: number): void {
  const { host, port, connection, processID = 0, secretKey = 0 } = client as unknown as KeyedClient;
  const { remoteAddress, remotePort } = connection.stream as Socket;
  let socket: Socket;
  if (remoteAddress && remotePort) socket = connect(remotePort, remoteAddress);
  else if (host.startsWith('/')) socket = connect(`${host}/.s.PGSQL.${port}`);
  else return;
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST, processID, secretKey].forEach((word, at) => request.writeInt32BE(word, 4 * at));
  const giveUp = (): void => void socket.destroy();
  socket.on('error', giveUp).setTimeout(timeoutMs, giveUp).unref().write(request);
}
