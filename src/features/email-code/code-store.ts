import { randomInt } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { canonicalEmail } from '../../config/email-address.js';
import type { AuthModel } from '../../config/model.js';
import type { ID } from '../../config/types/request.js';
import { OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import { Keyring } from '../../credentials/keyring.js';
import { digest, randomToken } from '../../credentials/tokens.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';

export const CODE_MINUTES = 10;
const FREE_TRIES = 5;

const NOW = 'statement_timestamp()';
const OF_ADDRESS = 'collection = $1 and address = $2';
/** Null until the free tries are used. Each further wrong code doubles the wait, up to a day. */
const BLOCKED_UNTIL = `case when tries >= ${FREE_TRIES} then
  failed_at + least(interval '10 minutes' * 2 ^ least(tries - ${FREE_TRIES}, 8), interval '24 hours') end`;
/** A count outlasts its code and its longest wait. */
export const EXPIRED = "greatest(expires_at, failed_at + interval '48 hours') < now()";

/** A code that was sent to confirm a session starts no new one. */
export type Purpose = 'sign-in' | 'confirm';

/** An address, and the user who has it, if any does. */
export interface Addressee {
  model: AuthModel;
  email: string;
  id?: ID;
}

/** The mail has the token, and the browser that asked has the rest. */
export interface Link {
  token: string;
  browser: string;
}

const keyOf = ({ model, email }: Addressee): string[] => [model.slug, digest(canonicalEmail(email))];

/**
 * One row for each address that was asked for, known or not, so that both answer alike. It holds the latest code and
 * link, and the count of wrong codes, which a new code does not reset.
 */
@Injectable()
export class CodeStore {
  private readonly table: string;

  constructor(
    runtime: Runtime,
    private readonly keyring: Keyring,
  ) {
    this.table = runtime.db.tables.emailCodes;
  }

  /** Replaces the address's code. Without `browser` there is no link. */
  async issue(
    call: Call,
    to: Addressee,
    purpose: Purpose,
    browser?: string,
  ): Promise<{ code: string; token?: string }> {
    const code = String(randomInt(1_000_000)).padStart(6, '0');
    const link = browser === undefined ? undefined : { browser, token: randomToken() };
    await this.store(call, to, this.digestsOf(to, purpose, code)[0], link && this.linkDigests(to, link)[0]);
    return { code, token: link?.token };
  }

  /** For an address that gets no mail: its tries are counted, and none is right. */
  issueNothing(call: Call, to: Addressee): Promise<void> {
    return this.store(call, to);
  }

  /** One statement compares and counts, and holds the row from then on. Gives the refusal, if it is one. */
  async tryCode(call: Call, to: Addressee, purposes: Purpose[], given: string): Promise<AuthError | undefined> {
    const code = given.replace(/[\s-]/g, '');
    const isRight = 'coalesce(code_digest = any($3), false)';
    const [row] = await call.db.query(
      `update ${this.table} set tries = case when ${isRight} then tries else tries + 1 end,
         failed_at = case when ${isRight} then failed_at else ${NOW} end
       where ${OF_ADDRESS} and expires_at > ${NOW} and coalesce(${BLOCKED_UNTIL} <= ${NOW}, true)
       returning ${isRight} as "isRight"`,
      [...keyOf(to), purposes.flatMap((purpose) => this.digestsOf(to, purpose, code))],
    );
    if (row?.isRight) return undefined;
    return (row ? undefined : await this.blockOn(call, to)) ?? new AuthError('EMAIL_CODE_INVALID');
  }

  /** A link is too long to guess, so wrong codes do not block it. In a transaction it holds the row. */
  async hasLink(call: Call, to: Addressee, link: Link): Promise<boolean> {
    const text = `select 1 from ${this.table} where ${OF_ADDRESS} and link_digest = any($3) and expires_at > ${NOW} for update`;
    return (await call.db.query(text, [...keyOf(to), this.linkDigests(to, link)])).length > 0;
  }

  /** Ends the code, the link and the count. The caller holds the row. */
  async spend(call: Call, to: Addressee): Promise<void> {
    await call.db.query(`delete from ${this.table} where ${OF_ADDRESS}`, keyOf(to));
  }

  /** Keeps the count. */
  async cancel(call: Call, owner: Owner): Promise<void> {
    const text = `update ${this.table} set code_digest = null, link_digest = null where ${OWNED}`;
    await call.db.query(text, ownerKey(owner));
  }

  private async store(call: Call, to: Addressee, codeDigest?: string, linkDigest?: string): Promise<void> {
    await call.db.query(
      `insert into ${this.table} (collection, address, user_id, code_digest, link_digest, expires_at)
       values ($1, $2, $3, $4, $5, ${NOW} + interval '${CODE_MINUTES} minutes')
       on conflict (collection, address) do update set user_id = excluded.user_id, code_digest = excluded.code_digest,
         link_digest = excluded.link_digest, expires_at = excluded.expires_at`,
      [...keyOf(to), to.id, codeDigest, linkDigest],
    );
  }

  private async blockOn(call: Call, to: Addressee): Promise<AuthError | undefined> {
    const text = `select extract(epoch from ${BLOCKED_UNTIL} - ${NOW})::text as wait from ${this.table} where ${OF_ADDRESS}`;
    const [row] = await call.db.query(text, keyOf(to));
    const retryAfterSeconds = Math.ceil(Number(row?.wait ?? 0));
    if (retryAfterSeconds <= 0) return undefined;
    const message = `Too many wrong codes. Ask for a new one in ${Math.ceil(retryAfterSeconds / 60)} min.`;
    return new AuthError('RATE_LIMITED', message, { retryAfterSeconds, data: { limit: 'emailCode' } });
  }

  /** Keyed, since six digits are soon tried. Each counts for one collection, address, user and purpose. */
  private digestsOf(to: Addressee, purpose: Purpose | 'link', ...secret: string[]): string[] {
    return this.keyring.digests(JSON.stringify(['email code', ...keyOf(to), String(to.id ?? ''), purpose, ...secret]));
  }

  private linkDigests(to: Addressee, { token, browser }: Link): string[] {
    return this.digestsOf(to, 'link', token, browser);
  }
}
