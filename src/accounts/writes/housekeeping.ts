import { Injectable } from '@nestjs/common';
import { accountColumn } from '../../credentials/account-rows.js';
import { LINK_FIELDS } from '../../credentials/links.js';
import { describeError } from '../../errors.js';
import { Runtime } from '../../runtime/runtime.js';
import { AccountFeatures } from '../contracts.js';
import { keptTables } from './owned-rows.js';

const INTERVAL_MS = 600_000;
/** Small enough to finish well within `database.timeoutMs`. */
const BATCH = 2000;

/** Removes what has expired, at start and every ten minutes. Nothing depends on it: every look-up checks expiry. */
@Injectable()
export class Housekeeping {
  private timer?: NodeJS.Timeout;
  private running = Promise.resolve();

  constructor(
    private readonly runtime: Runtime,
    private readonly features: AccountFeatures,
  ) {}

  start(): void {
    const run = (): void => {
      this.running = this.running
        .then(() => this.sweep())
        .catch((error: unknown) => {
          this.runtime.logger.warn(`Clean-up failed and is tried again later: ${describeError(error)}`);
        });
    };
    this.timer = setInterval(run, INTERVAL_MS).unref();
    run();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    await this.running;
  }

  private async sweep(): Promise<void> {
    for (const { name, expired } of keptTables(this.runtime)) {
      if (expired) await this.inBatches(`delete from ${name}`, name, expired);
    }
    for (const model of this.runtime.registry.authModels) {
      for (const fields of Object.values(LINK_FIELDS)) {
        const [token, expiry] = [accountColumn(model, fields.token), accountColumn(model, fields.expiry)];
        const change = `update ${model.table.name} set ${token} = null, ${expiry} = null`;
        await this.inBatches(change, model.table.name, `${token} is not null and ${expiry} < now()`);
      }
    }
    for (const feature of this.features.all) await feature.upkeep?.();
  }

  private async inBatches(change: string, table: string, where: string): Promise<void> {
    const batch = `select ctid from ${table} where ${where} limit ${BATCH} for update skip locked`;
    const text = `${change} where ctid = any(array(${batch})) and ${where} returning 1`;
    while (this.timer && (await this.runtime.db.query(text)).length >= BATCH);
  }
}
