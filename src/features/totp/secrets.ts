import { Injectable } from '@nestjs/common';
import { OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import { Keyring } from '../../credentials/keyring.js';
import { digest } from '../../credentials/tokens.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';
import { hasTotp, issuerOf, windowOf } from './options.js';

const RECOVERY_CODES = 10;
/** 120 bits: too many to guess, so a plain digest protects a stored code. */
const RECOVERY_BYTES = 15;
const RESEAL_BATCH = 500;

/** Ties a sealed secret to its user's collection and id. */
export const purposeOf = (key: string[]): string => `totp ${key.join(' ')}`;

const withoutSpacing = (code: string): string => code.replace(/[\s-]/g, '').toUpperCase();

/** Users' authenticator secrets, encrypted, and their recovery codes. Each code is spent by one statement. */
@Injectable()
export class TotpSecrets {
  private readonly table: string;

  constructor(
    private readonly runtime: Runtime,
    private readonly keyring: Keyring,
  ) {
    this.table = runtime.db.tables.totp;
  }

  async isEnabled(call: Call, owner: Owner): Promise<boolean> {
    if (!hasTotp(owner.model)) return false;
    const rows = await call.db.query(`select 1 from ${this.table} where ${OWNED} and confirmed`, ownerKey(owner), true);
    return rows.length > 0;
  }

  /** Stores a new secret that does not count until it is confirmed. Gives `undefined` if one already counts. */
  async begin(call: Call, owner: Owner, label: string): Promise<{ secret: string; uri: string } | undefined> {
    const { Secret, TOTP } = await import('otpauth');
    const issuer = issuerOf(owner.model) ?? new URL(this.runtime.settings.serverURL).hostname;
    const totp = new TOTP({ issuer, label, secret: new Secret({ size: 20 }) });
    const key = ownerKey(owner);
    const stored = await call.db.query(
      `insert into ${this.table} as t (collection, user_id, secret) values ($1, $2, $3)
       on conflict (collection, user_id) do update set secret = $3, created_at = now() where not t.confirmed returning 1`,
      [...key, this.keyring.seal(purposeOf(key), totp.secret.base32)],
    );
    return stored.length > 0 ? { secret: totp.secret.base32, uri: totp.toString() } : undefined;
  }

  /** Gives the recovery codes, or `undefined` if the code is wrong. */
  async confirm(call: Call, owner: Owner, code: string): Promise<string[] | undefined> {
    const step = await this.stepOf(call, owner, code, false);
    if (step === undefined) return undefined;
    const { Secret } = await import('otpauth');
    const codes = Array.from({ length: RECOVERY_CODES }, () => new Secret({ size: RECOVERY_BYTES }).base32);
    await call.db.query(
      `update ${this.table} set confirmed = true, last_step = $3, recovery_digests = $4 where ${OWNED}`,
      [...ownerKey(owner), step, codes.map(digest)],
    );
    return codes.map((recovery) => recovery.toLowerCase().replace(/(.{6})(?!$)/g, '$1-'));
  }

  /** Says which kind of code it spent, if any. */
  async spend(call: Call, owner: Owner, code: string): Promise<'app' | 'recovery' | undefined> {
    const step = await this.stepOf(call, owner, code, true);
    if (step !== undefined) return (await this.spendStep(call, owner, step)) ? 'app' : undefined;
    return (await this.spendRecoveryCode(call, owner, code)) ? 'recovery' : undefined;
  }

  /** Drops a secret that does not count yet. */
  async cancel(call: Call, owner: Owner): Promise<void> {
    await call.db.query(`delete from ${this.table} where ${OWNED} and not confirmed`, ownerKey(owner));
  }

  /** Says whether a second factor had counted. */
  async remove(call: Call, owner: Owner): Promise<boolean> {
    const [row] = await call.db.query(`delete from ${this.table} where ${OWNED} returning confirmed`, ownerKey(owner));
    return row?.confirmed === true;
  }

  /** Moves secrets from the older keys to the first, so that the older ones can be retired. Gives how many moved. */
  async reseal(): Promise<number> {
    const { db } = this.runtime;
    let moved = 0;
    for (let after = ['', '']; ;) {
      const rows = await db.query<{ collection: string; user_id: string; secret: string }>(
        `select collection, user_id, secret from ${this.table} where (collection, user_id) > ($1, $2)
         and not starts_with(secret, $3) order by collection, user_id limit ${RESEAL_BATCH}`,
        [...after, this.keyring.currentPrefix],
      );
      for (const row of rows) {
        after = [row.collection, row.user_id];
        const secret = this.keyring.open(purposeOf(after), row.secret);
        if (secret === undefined) continue;
        const sealed = this.keyring.seal(purposeOf(after), secret);
        await db.query(`update ${this.table} set secret = $3 where ${OWNED} and secret = $4`, [
          ...after,
          sealed,
          row.secret,
        ]);
        moved++;
      }
      if (rows.length < RESEAL_BATCH) return moved;
    }
  }

  /** No code of this time step or an earlier one works afterwards. */
  private async spendStep(call: Call, owner: Owner, step: number): Promise<boolean> {
    const text = `update ${this.table} set last_step = $3 where ${OWNED} and last_step < $3 returning 1`;
    return (await call.db.query(text, [...ownerKey(owner), step])).length > 0;
  }

  private async spendRecoveryCode(call: Call, owner: Owner, code: string): Promise<boolean> {
    const text = `update ${this.table} set recovery_digests = array_remove(recovery_digests, $3)
      where ${OWNED} and $3 = any(recovery_digests) returning 1`;
    return (await call.db.query(text, [...ownerKey(owner), digest(withoutSpacing(code))])).length > 0;
  }

  /** The time step that a code is right for, within the window. It holds the row until the transaction ends. */
  private async stepOf(call: Call, owner: Owner, code: string, confirmed: boolean): Promise<number | undefined> {
    const token = withoutSpacing(code);
    if (!/^\d{6}$/.test(token)) return undefined;
    const key = ownerKey(owner);
    const text = `select secret from ${this.table} where ${OWNED} and confirmed = $3 for update`;
    const [row] = await call.db.query<{ secret: string }>(text, [...key, confirmed]);
    const secret = row && this.keyring.open(purposeOf(key), row.secret);
    if (typeof secret !== 'string') {
      if (row)
        this.runtime.warnOnce('A TOTP secret was encrypted under a secret that is no longer in "secret". Add it back.');
      return undefined;
    }
    const totp = new (await import('otpauth')).TOTP({ secret });
    const timestamp = Date.now();
    const drift = totp.validate({ token, timestamp, window: windowOf(owner.model) });
    return drift === null ? undefined : totp.counter({ timestamp }) + drift;
  }
}
