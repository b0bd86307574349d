import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../../audit/audit-trail.js';
import { isStoredEmail } from '../../config/email-address.js';
import type { ID } from '../../config/types/request.js';
import { convertValue } from '../../config/values.js';
import { type Account, findAccount, OWNED, type Owner, ownerKey } from '../../credentials/account-rows.js';
import { byId } from '../../database/read-rows.js';
import { AuthError } from '../../errors.js';
import type { Call } from '../../runtime/call.js';
import { Runtime } from '../../runtime/runtime.js';
import { importedIssuer, type Person, type Provider } from './provider.js';

export interface IdentityEntry {
  id: string;
  provider: string;
  issuer: string;
  subject: string;
  email: string | null;
  createdAt: Date;
}

const ENTRY = 'id, provider, issuer, subject, email, created_at as "createdAt"';
const SAME_PERSON = 'collection = $1 and issuer = $2 and subject = $3';

const keyOf = ({ model }: Provider, { issuer, subject }: Person): string[] => [model.slug, issuer, subject];

export const provesAddressOf = ({ provedEmail }: Person, account: Account): boolean =>
  provedEmail !== undefined && isStoredEmail(account.email, provedEmail);

/** The rows that say which person at which issuer is which user. */
@Injectable()
export class Identities {
  private readonly table: string;

  constructor(
    { db }: Runtime,
    private readonly audit: AuditTrail,
  ) {
    this.table = db.tables.identities;
  }

  list(call: Call, owner: Owner): Promise<IdentityEntry[]> {
    const text = `select ${ENTRY} from ${this.table} where ${OWNED} order by created_at, id`;
    return call.db.query<IdentityEntry>(text, ownerKey(owner));
  }

  /** Makes one person's sign-ins and links take turns until the transaction ends. Call it before holding a user's row. */
  async hold(call: Call, provider: Provider, person: Person): Promise<void> {
    const key = keyOf(provider, person);
    await call.db.query('select pg_advisory_xact_lock(hashtextextended($1, 0))', [JSON.stringify([this.table, key])]);
    if (provider.type !== 'microsoft') return;
    // An imported identity learns its tenant. Entra, and no tenant, makes up each subject.
    await call.db.query(
      `update ${this.table} set issuer = $2 where collection = $1 and issuer = $4 and subject = $3
       and not exists (select from ${this.table} where ${SAME_PERSON})`,
      [...key, importedIssuer(provider)],
    );
  }

  /** The user whom a person is linked to. With `lock`, the caller then holds their row. */
  async accountOf(call: Call, provider: Provider, person: Person, lock = false): Promise<Account | undefined> {
    const { model } = provider;
    const linkedId = async (): Promise<ID | undefined> => {
      const [row] = await call.db.query(
        `select user_id from ${this.table} where ${SAME_PERSON}`,
        keyOf(provider, person),
      );
      return convertValue(model.id.valueType, row?.user_id) as ID | undefined;
    };
    const id = await linkedId();
    const account = id === undefined ? undefined : await findAccount(call, model, byId(model, id), lock);
    // While this waited for the row, the identity may have been removed.
    return account && (!lock || (await linkedId()) === id) ? account : undefined;
  }

  /** Keeps what the list shows up to date. */
  async refresh(call: Call, provider: Provider, person: Person): Promise<void> {
    await call.db.query(`update ${this.table} set provider = $4, email = coalesce($5, email) where ${SAME_PERSON}`, [
      ...keyOf(provider, person),
      provider.name,
      person.email,
    ]);
  }

  /** The caller holds the person and the user's row. Only an identity that proves their address outlives a reset. */
  async add(call: Call, provider: Provider, person: Person, account: Account): Promise<true> {
    if (await this.accountOf(call, provider, person)) throw new AuthError('IDENTITY_TAKEN');
    const [key, owner] = [keyOf(provider, person), { model: provider.model, id: account.id }];
    // Such a row is of a user whom plain SQL removed.
    await call.db.query(`delete from ${this.table} where ${SAME_PERSON}`, key);
    const [row] = await call.db.query(
      `insert into ${this.table} (collection, issuer, subject, user_id, provider, email, outlives_reset)
       values ($1, $2, $3, $4, $5, $6, $7) returning id`,
      [...key, String(account.id), provider.name, person.email, provesAddressOf(person, account)],
    );
    await this.audit.record(call, 'identity.linked', owner, { identity: row?.id, provider: provider.name });
    return true;
  }

  async remove(call: Call, owner: Owner, id: string): Promise<boolean> {
    return (await this.removeWhere(call, owner, 'id = $3', [id])) > 0;
  }

  /** After a change of address: what proved the old one says nothing of who owns the new one. */
  async forgetProofs(call: Call, owner: Owner): Promise<void> {
    await call.db.query(`update ${this.table} set outlives_reset = false where ${OWNED}`, ownerKey(owner));
  }

  /** After a reset: removes those that a thief, or someone who squatted the address, may have added. */
  async removeUnproved(call: Call, owner: Owner): Promise<void> {
    await this.removeWhere(call, owner, 'not outlives_reset');
  }

  private async removeWhere(call: Call, owner: Owner, condition: string, values: unknown[] = []): Promise<number> {
    const removed = await call.db.query(
      `delete from ${this.table} where ${OWNED} and ${condition} returning id as identity, provider`,
      [...ownerKey(owner), ...values],
    );
    for (const data of removed) await this.audit.record(call, 'identity.unlinked', owner, data);
    return removed.length;
  }
}
