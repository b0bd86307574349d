import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { AuthModel } from '../../config/model.js';
import { OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';

/** A passkey as its user sees it. */
export interface PasskeyEntry {
  id: string;
  name: string;
  rpID: string;
  /** It asked for a PIN or a fingerprint when it was added, so it counts as two factors. */
  userVerified: boolean;
  backupEligible: boolean;
  backedUp: boolean;
  createdAt: Date;
  lastUsedAt: Date | null;
}

/** What an authenticator gave when it made a passkey. Bytes are in base64url. */
export interface Credential extends Pick<PasskeyEntry, 'rpID' | 'userVerified' | 'backupEligible' | 'backedUp'> {
  credentialId: string;
  publicKey: string;
  counter: number;
  transports: string[];
}

type StoredPasskey = PasskeyEntry & Credential & { handle: string };

/** What one use of a passkey showed. */
export type Use = Pick<Credential, 'counter' | 'backedUp' | 'userVerified'>;

const ENTRY = `id, name, rp_id as "rpID", user_verified as "userVerified", backup_eligible as "backupEligible",
  backed_up as "backedUp", created_at as "createdAt", last_used_at as "lastUsedAt"`;

/** Users' public keys. Whatever names one by its id names its owner too. */
@Injectable()
export class PasskeyStore {
  private readonly table: string;
  private readonly handles: string;

  constructor({ db }: Runtime) {
    this.table = db.tables.passkeys;
    this.handles = db.tables.passkeyHandles;
  }

  /** What authenticators know a user by: random, and the same for all of their passkeys. */
  async handleOf(call: Call, owner: Owner): Promise<string> {
    const [row] = await call.db.query(
      `insert into ${this.handles} as h (collection, user_id, handle) values ($1, $2, $3)
       on conflict (collection, user_id) do update set handle = h.handle returning handle`,
      [...ownerKey(owner), randomBytes(64).toString('base64url')],
    );
    return row?.handle as string;
  }

  list(call: Call, owner: Owner): Promise<PasskeyEntry[]> {
    const text = `select ${ENTRY} from ${this.table} where ${OWNED} order by created_at, id`;
    return call.db.query<PasskeyEntry>(text, ownerKey(owner));
  }

  /** Those that were made for `rpID`. No browser offers another. */
  async usable(call: Call, owner: Owner, rpID: string): Promise<StoredPasskey[]> {
    const rows = await call.db.query<Omit<StoredPasskey, 'counter'> & { counter: string }>(
      `select ${ENTRY}, credential_id as "credentialId", public_key as "publicKey", counter::text, transports, handle
       from ${this.table} join ${this.handles} using (collection, user_id) where ${OWNED} and rp_id = $3`,
      [...ownerKey(owner), rpID],
    );
    return rows.map((row) => ({ ...row, counter: Number(row.counter) }));
  }

  async userOf(call: Call, { slug }: AuthModel, credentialId: string): Promise<string | undefined> {
    const text = `select user_id from ${this.table} where collection = $1 and credential_id = $2`;
    const [row] = await call.db.query<{ user_id: string }>(text, [slug, credentialId]);
    return row?.user_id;
  }

  /** Gives `undefined` if anyone has that credential already. */
  async add(call: Call, owner: Owner, name: string, credential: Credential): Promise<PasskeyEntry | undefined> {
    const { rpID, credentialId, publicKey, counter, transports, userVerified, backupEligible, backedUp } = credential;
    const facts = [rpID, credentialId, publicKey, counter, transports, userVerified, backupEligible, backedUp];
    const [entry] = await call.db.query<PasskeyEntry>(
      `insert into ${this.table} (collection, user_id, name, rp_id, credential_id, public_key, counter, transports,
         user_verified, backup_eligible, backed_up)
       values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) on conflict (credential_id) do nothing returning ${ENTRY}`,
      [...ownerKey(owner), name, ...facts],
    );
    return entry;
  }

  async recordUse(call: Call, owner: Owner, id: string, { counter, backedUp }: Use): Promise<void> {
    await call.db.query(
      `update ${this.table} set counter = $4, backed_up = $5, last_used_at = now() where ${OWNED} and id = $3`,
      [...ownerKey(owner), id, counter, backedUp],
    );
  }

  async rename(call: Call, owner: Owner, id: string, name: string): Promise<PasskeyEntry | undefined> {
    const text = `update ${this.table} set name = $4 where ${OWNED} and id = $3 returning ${ENTRY}`;
    return (await call.db.query<PasskeyEntry>(text, [...ownerKey(owner), id, name]))[0];
  }

  /** Removes one, or with no `id` all of the user's. */
  remove(call: Call, owner: Owner, id?: string): Promise<PasskeyEntry[]> {
    const text = `delete from ${this.table} where ${OWNED} and id = coalesce($3, id) returning ${ENTRY}`;
    return call.db.query<PasskeyEntry>(text, [...ownerKey(owner), id]);
  }
}
