import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { AuthModel, Values } from '../config/model.js';
import { Batch } from '../database/batch.js';
import { decodeRow } from '../database/columns.js';
import type { Queryable } from '../database/database.js';
import type { Row } from '../database/sql.js';
import { AuthError } from '../errors.js';
import type { Call, Identity, SessionProof } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { OWNED, type Owner, ownerKey } from './account-rows.js';
import { Keyring } from './keyring.js';
import { type UserLookup, userLookup } from './user-lookup.js';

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

/** How a user has just proved themselves. */
export type Proved = Pick<SessionProof, 'methods' | 'hasSecondFactor'>;

/** Who is behind an impersonation, and the session of their own that it lasts no longer than. */
export interface Actor {
  collection: string;
  id: Owner['id'];
  session: string;
}

type Found = Omit<Identity, 'user'> & { actor?: Actor };

const MAX_LISTED = 1000;
const IMPERSONATION_SECONDS = 3600;

/** Sessions run by the clock of Postgres, and their end is read as a number, which no setting changes. */
const secondsAhead = (seconds: string): string =>
  `date_trunc('second', statement_timestamp()) + ${seconds} * interval '1 second'`;
const EXPIRY = 'floor(extract(epoch from expires_at))::text as exp';

const PROVED_AT = 'coalesce(c.confirmed_at, c.created_at)';
const PROOF = `array_to_string(c.methods, ' ') as "$methods", c.strategy as "$strategy", c.second_factor as "$secondFactor",
  c.confirmed_at is not null as "$confirmed", extract(epoch from ${PROVED_AT})::text as "$provedAt",
  extract(epoch from now() - ${PROVED_AT})::text as "$age", c.actor::text as "$actor"`;

/** The first of a session's `methods`, unless its sign-in names another. */
export const methodOf = (strategy: string): string => (strategy === 'local' ? 'password' : strategy);

const proofOf = (row: Row): SessionProof => ({
  methods: (row.$methods as string | null)?.split(' ') ?? [methodOf(row.$strategy as string)],
  provedAt: new Date(Number(row.$provedAt) * 1000).toISOString(),
  ageSeconds: Number(row.$age),
  isConfirmed: row.$confirmed === true,
  hasSecondFactor: row.$secondFactor === true,
});

/** A token only names a session. The row is what grants access, and every request reads it. */
@Injectable()
export class Sessions {
  private readonly table: string;
  private readonly lookups = new Map<unknown, [AuthModel, UserLookup]>();
  /** The tokens of one event-loop turn are verified in one run, which is faster than between requests. None is kept. */
  private readonly claims = new Batch((tokens) => new Map(tokens.map((token) => [token, this.keyring.verify(token)])));

  constructor(
    runtime: Runtime,
    private readonly keyring: Keyring,
  ) {
    const table = (this.table = runtime.db.tables.sessions);
    for (const model of runtime.registry.authModels) {
      const where = 'c.id = any($1::uuid[]) and c.expires_at > now()';
      this.lookups.set(model.slug, [model, userLookup(runtime, model, { key: 'c.id', columns: PROOF, table, where })]);
    }
  }

  async find(token: string, db?: Queryable): Promise<Found | undefined> {
    const claims = db ? this.keyring.verify(token) : await this.claims.get(token);
    if (!claims) return undefined;
    const { collection, sid, exp } = claims as { collection: unknown; sid: string; exp: number };
    return this.lookUp(collection, { id: sid, token, exp }, db);
  }

  /** The actor's own session. The request does not have its token. */
  findActor({ collection, session }: Actor, db?: Queryable): Promise<Found | undefined> {
    return this.lookUp(collection, { id: session, token: '', exp: 0 }, db);
  }

  /** The session that a token names, whether or not it still lives. */
  namedBy(token: string): { owner: Owner; id: string } | undefined {
    const claims = this.keyring.verify(token);
    const [model] = this.lookups.get(claims?.collection) ?? [];
    return claims && model && { owner: { model, id: claims.id as Owner['id'] }, id: claims.sid as string };
  }

  async start(
    call: Call,
    owner: Owner,
    how: Proved & { strategy: string; actor?: Actor },
    claims: Values,
  ): Promise<Session> {
    const { http } = call;
    const { strategy, methods, hasSecondFactor, actor } = how;
    const seconds = Math.min(owner.model.auth.tokenSeconds, actor ? IMPERSONATION_SECONDS : Infinity);
    const id = randomUUID();
    const [ip, userAgent] = [http?.ip?.slice(0, 64), http?.headers['user-agent']?.slice(0, 256)];
    const [row] = await call.db.query(
      `insert into ${this.table}
         (collection, user_id, id, strategy, ip, user_agent, expires_at, methods, second_factor, actor)
       values ($1, $2, $3, $4, $5, $6, ${secondsAhead('$7')}, $8, $9, $10) returning ${EXPIRY}`,
      [...ownerKey(owner), id, strategy, ip, userAgent, seconds, methods, hasSecondFactor, JSON.stringify(actor)],
      true,
    );
    return this.sign(owner, id, Number(row?.exp), claims);
  }

  /** Never beyond the absolute lifetime. Gives `undefined` if the session has ended. */
  async extend(call: Call, owner: Owner, id: string, claims: Values): Promise<Session | undefined> {
    const { tokenSeconds, sessionSeconds } = owner.model.auth;
    const [row] = await call.db.query(
      `update ${this.table} set expires_at = least(${secondsAhead('$2')}, created_at + $3 * interval '1 second')
       where id = $1 and expires_at > statement_timestamp()
       returning ${EXPIRY}, date_trunc('second', expires_at) > statement_timestamp() as lives`,
      [id, tokenSeconds, sessionSeconds],
    );
    return row?.lives ? this.sign(owner, id, Number(row.exp), claims) : undefined;
  }

  /** A token for a session as it stands, if it still lives. */
  async reissue(call: Call, owner: Owner, id: string, claims: Values): Promise<Session | undefined> {
    const text = `select ${EXPIRY} from ${this.table} where ${OWNED} and id = $3 and expires_at > statement_timestamp()`;
    const [row] = await call.db.query(text, [...ownerKey(owner), id]);
    return row && this.sign(owner, id, Number(row.exp), claims);
  }

  /** Call it while holding the user's row: a request that waited there must not add a way in once its session is ended. */
  async requireLive(call: Call): Promise<void> {
    const session = call.identity?.session;
    if (!session) return;
    const text = `select 1 from ${this.table} where id = $1 and expires_at > statement_timestamp()`;
    if ((await call.db.query(text, [session.id])).length === 0) throw new AuthError('UNAUTHENTICATED');
  }

  async confirm(call: Call, id: string, { methods, hasSecondFactor }: Proved): Promise<void> {
    await call.db.query(
      `update ${this.table} set confirmed_at = statement_timestamp(), methods = $2, second_factor = second_factor or $3
       where id = $1`,
      [id, methods, hasSecondFactor],
    );
  }

  /** For the session that has just enrolled a second factor. */
  async grantSecondFactor(call: Call, id: string): Promise<void> {
    await call.db.query(`update ${this.table} set second_factor = true where id = $1`, [id]);
  }

  /** For a user who has no second factor left. */
  async forgetSecondFactor(call: Call, owner: Owner): Promise<void> {
    await call.db.query(`update ${this.table} set second_factor = false where ${OWNED}`, ownerKey(owner));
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

  private async lookUp(collection: unknown, session: Session, db?: Queryable): Promise<Found | undefined> {
    const [model, lookup] = this.lookups.get(collection) ?? [];
    const row = await lookup?.(session.id, db);
    if (!model || !row) return undefined;
    const actor = typeof row.$actor === 'string' ? (JSON.parse(row.$actor) as Actor) : undefined;
    return { model, stored: decodeRow(model, row), session, proof: proofOf(row), actor };
  }

  /** A token outlasts neither its session nor `tokenExpiration` by the clock that checks it. */
  private sign({ model, id: userId }: Owner, id: string, sessionEnd: number, claims: Values): Session {
    const exp = Math.min(sessionEnd, Math.floor(Date.now() / 1000) + model.auth.tokenSeconds);
    return { id, exp, token: this.keyring.sign({ ...claims, id: userId, collection: model.slug, sid: id, exp }) };
  }
}
