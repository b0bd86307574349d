import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Call, Identity } from '../access/call.js';
import { Runtime } from '../access/runtime.js';
import type { AuthModel, Values } from '../config/model.js';
import type { Batch } from '../database/batch.js';
import { decodeRow } from '../database/columns.js';
import type { Row } from '../database/sql.js';
import { OWNED, type Owner, ownerKey } from './account-rows.js';
import { Keyring } from './keyring.js';
import { userLookup } from './user-lookup.js';

export type Session = NonNullable<Identity['session']>;

export interface SessionEntry {
  id: string;
  current: boolean;
  strategy: string;
  ip: string | null;
  userAgent: string | null;
  createdAt: Date;
  expiresAt: Date;
}

const MAX_LISTED = 1000;

const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

/** A token only names a session. The row is what grants access, and every request reads it. */
@Injectable()
export class Sessions {
  private readonly table: string;
  private readonly lookups = new Map<unknown, [AuthModel, Batch<Row>]>();

  constructor(
    { db, registry }: Runtime,
    private readonly keyring: Keyring,
  ) {
    const table = (this.table = db.tables.sessions);
    for (const model of registry.authModels) {
      const where = 'c.id = any($1::uuid[]) and c.expires_at > now()';
      this.lookups.set(model.slug, [model, userLookup(db, model, { key: 'c.id', table, where })]);
    }
  }

  async find(token: string): Promise<Omit<Identity, 'user'> | undefined> {
    const claims = this.keyring.verify(token);
    const [model, lookup] = this.lookups.get(claims?.collection) ?? [];
    if (!claims || !model) return undefined;
    const { sid, exp } = claims as { sid: string; exp: number };
    const row = await lookup?.get(sid);
    return row && { model, stored: decodeRow(model, row), session: { id: sid, token, exp } };
  }

  async start(call: Call, owner: Owner, strategy: string, claims: Values): Promise<Session> {
    const [id, exp] = [randomUUID(), nowInSeconds() + owner.model.auth.tokenSeconds];
    const { http } = call;
    await call.db.query(
      `insert into ${this.table} (collection, user_id, id, strategy, ip, user_agent, expires_at)
       values ($1, $2, $3, $4, $5, $6, to_timestamp($7))`,
      [...ownerKey(owner), id, strategy, http?.ip?.slice(0, 64), http?.headers['user-agent']?.slice(0, 256), exp],
      true,
    );
    return this.sign(owner, id, exp, claims);
  }

  /** Never beyond the absolute lifetime. Gives `undefined` if the session has ended. */
  async extend(call: Call, owner: Owner, id: string, claims: Values): Promise<Session | undefined> {
    const { tokenSeconds, sessionSeconds } = owner.model.auth;
    const [row] = await call.db.query<{ expires_at: Date }>(
      `update ${this.table} set expires_at = least(to_timestamp($2), created_at + $3 * interval '1 second')
       where id = $1 and expires_at > now() returning expires_at`,
      [id, nowInSeconds() + tokenSeconds, sessionSeconds],
    );
    const exp = Math.floor((row?.expires_at.getTime() ?? 0) / 1000);
    return exp > nowInSeconds() ? this.sign(owner, id, exp, claims) : undefined;
  }

  async startedWithin(call: Call, id: string, seconds: number): Promise<boolean> {
    const text = `select 1 from ${this.table} where id = $1 and created_at > now() - $2 * interval '1 second'`;
    return (await call.db.query(text, [id, seconds])).length > 0;
  }

  list(call: Call, owner: Owner): Promise<SessionEntry[]> {
    return call.db.query<SessionEntry>(
      `select id, id is not distinct from $3 as current, strategy, ip, user_agent as "userAgent",
              created_at as "createdAt", expires_at as "expiresAt"
       from ${this.table} where ${OWNED} and expires_at > now() order by created_at desc limit ${MAX_LISTED}`,
      [...ownerKey(owner), call.identity?.session?.id],
    );
  }

  /** Ends a user's sessions: all of them, `only` one, or all `except` one. Gives their number. */
  async end(call: Call, owner: Owner, { only, except }: { only?: string; except?: string } = {}): Promise<number> {
    const ended = await call.db.query(
      `delete from ${this.table} where ${OWNED} and id = coalesce($3, id) and id is distinct from $4 returning 1`,
      [...ownerKey(owner), only, except],
    );
    return ended.length;
  }

  private sign({ model, id: userId }: Owner, id: string, exp: number, claims: Values): Session {
    return { id, exp, token: this.keyring.sign({ ...claims, id: userId, collection: model.slug, sid: id, exp }) };
  }
}
