import { TOTP } from 'otpauth';
import { tokenOf } from '../../credentials/support.js';
import { PASSWORD, type TestApp } from '../../support/app.js';

/** Turns TOTP on for a session's user, and gives their recovery codes. */
export async function addAuthenticator(t, token, collection = 'users') {
  const { secret } = (await t.post(`/api/${collection}/totp/enroll`, { currentPassword: PASSWORD }, token)).body;
  const code = new TOTP({ secret }).generate();
  return (await t.post(`/api/${collection}/totp/confirm`, { code }, token)).body.recoveryCodes;
}

/** Moves a user's sign-ins and confirmations into the past. */
export const ageProof = (t, id, seconds) =>
  t.sql(
    `update nca_sessions set created_at = created_at - $2::interval, confirmed_at = confirmed_at - $2::interval
     where user_id = $1`,
    [String(id), `${seconds} seconds`],
  );

type Result = { token?: string; code?: string };

/** A row of every-way.test.ts. A file in `ways/` exports `ways`, and `start` if they need options or a server. */
export interface Way {
  name: string;
  /** The file under `src` that asks for the session. */
  source: string;
  /** Runs while nothing is wrong with the account, and gives the attempt. */
  prepare(t: TestApp, user): ((code?: string) => Promise<Result>) | Promise<(code?: string) => Promise<Result>>;
  /** It is asked for no code. */
  isTwoFactors?: boolean;
  /** Outcomes other than the usual ones, by state. */
  differs?: Record<string, string>;
  always?: string;
}

export const overRest = (sent) => sent.then(({ body, code }) => ({ token: body.token, code }));

export const inProcess = (called) => called.catch(({ code }) => ({ code }));

/** Reads a redirect that ends a sign-in, and gives the code if it leaves a ticket for one. */
export async function throughBrowser(t, reply, code?) {
  if (code && reply.cookie.includes('second-factor='))
    return overRest(t.send('POST', '/api/users/totp/login', { body: { code }, headers: { cookie: reply.cookie } }));
  return { token: tokenOf(reply), code: new URL(reply.headers.get('location'), t.url).searchParams.get('error') };
}
