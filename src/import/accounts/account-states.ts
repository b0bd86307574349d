import type { Model } from '../../config/model.js';
import { Keyring } from '../../credentials/keyring.js';
import { purposeOf } from '../../features/totp/secrets.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Report } from '../report.js';
import { keyColumn, ROW_NUMBER, STAGED, STATES } from '../staged-tables.js';
import type { Query } from '../table-facts.js';
import type { ImportedIdentity } from './identities.js';
import type { Suspension } from './standing.js';

const STAGING_PURPOSE = 'import';
const EACH_IDENTITY = 'jsonb_to_recordset(identities) i(provider text, issuer text, subject text)';
const SEAL_BATCH = 1000;

/** What an account keeps in the library's own tables. */
export interface AccountState {
  suspension?: Suspension;
  totpSecret?: string;
  identities?: ImportedIdentity[];
}

/** Holds those states until their users have ids, and then writes them. */
export class AccountStates {
  private readonly keyring: Keyring;
  private readonly withIds: string;

  constructor(
    private readonly query: Query,
    private readonly runtime: Runtime,
    private readonly model: Model,
  ) {
    this.keyring = new Keyring(runtime);
    this.withIds = `(select a.*, s.${keyColumn(model)}::text as user_id
      from ${STATES} a join ${STAGED} s using (${ROW_NUMBER})) u`;
  }

  async add(rows: { row: number; state?: AccountState }[]): Promise<void> {
    const states = rows.flatMap(({ row, state = {} }) => {
      if (!Object.values(state).some(Boolean)) return [];
      // No secret goes to Postgres in clear, where a log might keep it.
      const totp = state.totpSecret && this.keyring.seal(STAGING_PURPOSE, state.totpSecret);
      return { [ROW_NUMBER]: row, suspension: state.suspension, identities: state.identities, totp };
    });
    if (states.length === 0) return;
    await this.query(`insert into ${STATES} select * from jsonb_populate_recordset(null::${STATES}, $1)`, [
      JSON.stringify(states),
    ]);
  }

  /** An account at a provider signs in one user. */
  async check(report: Report): Promise<void> {
    const { model, query } = this;
    const { identities } = this.runtime.db.tables;
    const same = 'k.collection = $1 and k.issuer = i.issuer and k.subject = i.subject';
    // Such a row is of a user whom plain SQL removed.
    await query(
      `delete from ${identities} k using ${STATES}, ${EACH_IDENTITY} where ${same}
       and not exists (select from ${model.table.name} t where t.${keyColumn(model)}::text = k.user_id)`,
      [model.slug],
    );
    const taken = await query<{ row: number; first: number; total: number }>(
      `select row, first, count(*) over ()::int as total from (
         select ${ROW_NUMBER} as row, min(${ROW_NUMBER}) over (partition by i.issuer, i.subject) as first,
           exists (select from ${identities} k where ${same}) as is_stored
         from ${STATES}, ${EACH_IDENTITY}
       ) r where row > first or is_stored order by row limit $2`,
      [model.slug, report.limit],
    );
    for (const { row, first } of taken) {
      const holder = row > first ? `Row ${report.rowName(first)}` : `A user of "${model.slug}"`;
      report.problem({ row, message: `${holder} has the same account at a provider.` });
    }
    report.countUnlisted((taken[0]?.total ?? 0) - taken.length);
  }

  async write(): Promise<void> {
    const { suspensions, identities } = this.runtime.db.tables;
    await this.query(
      `insert into ${suspensions} (collection, user_id, reason, until)
       select $1, user_id, suspension->>'reason', (suspension->>'until')::timestamptz from ${this.withIds}
       where suspension is not null`,
      [this.model.slug],
    );
    await this.query(
      `insert into ${identities} (collection, user_id, provider, issuer, subject)
       select $1, user_id, i.* from ${this.withIds}, ${EACH_IDENTITY}`,
      [this.model.slug],
    );
    await this.writeTotpSecrets();
  }

  /** Each is sealed for its user's id. */
  private async writeTotpSecrets(): Promise<void> {
    const { query, keyring } = this;
    const { slug } = this.model;
    await query(`declare nca_secrets cursor for select user_id, totp from ${this.withIds} where totp is not null`);
    for (;;) {
      const rows = await query<{ user_id: string; totp: string }>(`fetch ${SEAL_BATCH} from nca_secrets`);
      if (rows.length === 0) break;
      const sealed = rows.map((row) =>
        keyring.seal(purposeOf([slug, row.user_id]), keyring.open(STAGING_PURPOSE, row.totp)),
      );
      await query(
        `insert into ${this.runtime.db.tables.totp} (collection, user_id, secret, confirmed)
         select $1, *, true from unnest($2::text[], $3::text[])`,
        [slug, rows.map((row) => row.user_id), sealed],
      );
    }
    await query('close nca_secrets');
  }
}
