import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import { digest } from '../../credentials/tokens.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';

export const CHALLENGE_SECONDS = 600;

/** A challenge to `sign-in` is nobody's. The others belong to the user who asked. */
export type Purpose = 'add' | 'sign-in' | 'confirm';

/** What an authenticator is asked to sign. Only its digest is stored. */
@Injectable()
export class Challenges {
  private readonly table: string;

  constructor(runtime: Runtime) {
    this.table = runtime.db.tables.passkeyChallenges;
  }

  async issue(call: Call, purpose: Purpose, { model, id }: { model: AuthModel; id?: ID }): Promise<string> {
    const challenge = randomBytes(32).toString('base64url');
    await call.db.query(
      `insert into ${this.table} (collection, user_id, purpose, digest, expires_at)
       values ($1, $2, $3, $4, now() + interval '${CHALLENGE_SECONDS} seconds')`,
      [model.slug, id?.toString(), purpose, digest(challenge)],
    );
    return challenge;
  }

  /** Whether a challenge is open to this user. It then stays locked, so that only this transaction can spend it. */
  async hold(call: Call, purposes: Purpose[], owner: Owner, challenge: string): Promise<boolean> {
    const held = await call.db.query(
      `select 1 from ${this.table} where collection = $1 and (user_id = $2 or purpose = 'sign-in')
       and purpose = any($3) and digest = $4 and expires_at > statement_timestamp() for update`,
      [...ownerKey(owner), purposes, digest(challenge)],
    );
    return held.length > 0;
  }

  async cancel(call: Call, owner: Owner): Promise<void> {
    await call.db.query(`delete from ${this.table} where ${OWNED}`, ownerKey(owner));
  }

  async spend(call: Call, challenge: string): Promise<void> {
    await call.db.query(`delete from ${this.table} where digest = $1`, [digest(challenge)]);
  }
}
