import { setTimeout as sleep } from 'node:timers/promises';
import { AuthError } from '../errors.js';
import { sendJson } from '../http/reply.js';
import type { HttpReply } from '../runtime/http.js';
import type { Runtime } from '../runtime/runtime.js';

const ANSWER_MS = 2000;

/** Ready means that Postgres answers. Simultaneous checks share one query, so they cannot fill the pool. */
export function healthCheck({ db }: Runtime): (res: HttpReply) => Promise<void> {
  let probe: Promise<boolean> | undefined;
  const ask = async (): Promise<boolean> => {
    const answered = db.query('select 1').then(Boolean, () => false);
    const isUp = await Promise.race([answered, sleep(ANSWER_MS, false, { ref: false })]);
    probe = undefined;
    return isUp;
  };
  return async (res) => {
    if (await (probe ??= ask())) sendJson(res, 200, { status: 'ok' });
    else sendJson(res, 503, new AuthError('DATABASE_UNAVAILABLE').getResponse());
  };
}
