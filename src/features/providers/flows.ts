import { Injectable } from '@nestjs/common';
import type { Values } from '../../config/model.js';
import { asObject, isStorableText } from '../../config/values.js';
import { Cookies } from '../../credentials/cookies.js';
import { RateLimiter } from '../../credentials/rate-limiter.js';
import { digest, randomToken } from '../../credentials/tokens.js';
import type { Call } from '../../runtime/call.js';
import type { HttpReply } from '../../runtime/http.js';
import { Runtime } from '../../runtime/runtime.js';
import { type Checks, Connections } from './protocol/connections.js';
import type { Provider } from './provider.js';

const FLOW_SECONDS = 600;
/** How long the row and the cookie outlast their flow, only so that a late browser keeps its `returnTo`. */
const LATE_SECONDS = 3000;
export const FORGOTTEN = `expires_at < now() - interval '${LATE_SECONDS} seconds'`;
const TOKEN = /^[\da-f]{64}$/;
const MAX_NAME = 200;
const OF_STATE = 'collection = $1 and provider = $2 and state_digest = $3';
const LIVE = `${OF_STATE} and expires_at > now()`;

/** The signed-in user who asked to link. */
export interface Linker {
  userId: string;
  sessionId: string;
}

/** One visit to a provider, from its start to its callback. */
export interface Flow {
  checks: Checks;
  returnTo?: string;
  linker?: Linker;
  /** Claims that came with a callback by POST. */
  unsigned: Values;
}

interface FlowRow {
  nonce: string;
  return_to: string | null;
  user_id: string | null;
  session_id: string | null;
  posted_claims: string | null;
}

/** Each flow has its own cookie, so that two in one browser do not disturb each other. */
const stepOf = (state: string): string => `provider-${state.slice(0, 12)}`;

const isState = (given: unknown): given is string => typeof given === 'string' && TOKEN.test(given);

const keyOf = ({ model, name }: Provider, state: string): string[] => [model.slug, name, digest(state)];

/** Apple posts the name beside the code, as JSON, and only the first time. */
function namesIn(user: string): Values | undefined {
  let name: Values;
  try {
    name = asObject(asObject(JSON.parse(user)).name);
  } catch {
    return undefined;
  }
  const [given, family] = [name.firstName, name.lastName].map((part) =>
    typeof part === 'string' && part !== '' && part.length <= MAX_NAME && isStorableText(part) ? part : undefined,
  );
  const whole = [given, family].filter(Boolean).join(' ');
  return whole ? { name: whole, given_name: given, family_name: family } : undefined;
}

/** A flow is a row and a cookie. The cookie holds the PKCE verifier, of which Postgres has only the digest. */
@Injectable()
export class Flows {
  private readonly table: string;

  constructor(
    { db }: Runtime,
    private readonly connections: Connections,
    private readonly cookies: Cookies,
    private readonly limiter: RateLimiter,
  ) {
    this.table = db.tables.providerFlows;
  }

  /** Gives the provider's address to send the browser to. */
  async begin(call: Call, res: HttpReply, provider: Provider, aim: Pick<Flow, 'returnTo' | 'linker'>): Promise<string> {
    await this.limiter.count(call, 'password', provider.model);
    const [state, nonce, verifier] = [randomToken(), randomToken(), randomToken()];
    const url = await this.connections.authorizationURL(provider, { state, nonce, verifier });
    await call.db.query(
      `insert into ${this.table}
         (collection, provider, state_digest, verifier_digest, nonce, return_to, user_id, session_id, expires_at)
       values ($1, $2, $3, $4, $5, $6, $7, $8, now() + interval '${FLOW_SECONDS} seconds')`,
      [...keyOf(provider, state), digest(verifier), nonce, aim.returnTo, aim.linker?.userId, aim.linker?.sessionId],
    );
    this.cookies.setStep(res, stepOf(state), verifier, FLOW_SECONDS + LATE_SECONDS);
    return url;
  }

  /** Keeps a posted name for the callback by GET, in whose address it would reach logs. */
  async keepName(call: Call, provider: Provider, { state, user }: Values): Promise<void> {
    const names = typeof user === 'string' ? namesIn(user) : undefined;
    if (!names || typeof state !== 'string') return;
    await this.limiter.count(call, 'password', provider.model);
    await call.db.query(`update ${this.table} set posted_claims = $4 where ${LIVE} and posted_claims is null`, [
      ...keyOf(provider, state),
      JSON.stringify(names),
    ]);
  }

  /** Gives a flow once, and only to the browser that began it, at the provider and collection that it was for. */
  async spend(call: Call, res: HttpReply, provider: Provider, state: unknown): Promise<Flow | undefined> {
    if (!isState(state)) return undefined;
    const verifier = this.cookies.readStep(call.req, stepOf(state));
    if (!verifier) return undefined;
    const [row] = await call.db.query<FlowRow>(
      `delete from ${this.table} where ${LIVE} and verifier_digest = $4
       returning nonce, return_to, user_id, session_id, posted_claims`,
      [...keyOf(provider, state), digest(verifier)],
    );
    if (!row) return undefined;
    this.cookies.clearStep(res, stepOf(state));
    return {
      checks: { state, nonce: row.nonce, verifier },
      returnTo: row.return_to ?? undefined,
      linker: row.session_id === null ? undefined : { userId: row.user_id ?? '', sessionId: row.session_id },
      unsigned: asObject(JSON.parse(row.posted_claims ?? '{}')),
    };
  }

  /** Where a flow that this browser began was to end, once it has expired. */
  async returnOfExpired(call: Call, provider: Provider, state: unknown): Promise<string | undefined> {
    if (!isState(state)) return undefined;
    const verifier = this.cookies.readStep(call.req, stepOf(state));
    if (!verifier) return undefined;
    const [row] = await call.db.query<Pick<FlowRow, 'return_to'>>(
      `select return_to from ${this.table} where ${OF_STATE} and verifier_digest = $4`,
      [...keyOf(provider, state), digest(verifier)],
    );
    return row?.return_to ?? undefined;
  }
}
