import { TOTP } from 'otpauth';
import { PASSWORD } from '../../support/app.js';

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
