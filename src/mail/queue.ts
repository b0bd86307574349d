import { Injectable } from '@nestjs/common';
import type PgBoss from 'pg-boss';
import type { Queryable } from '../database/database.js';
import { MAIL_QUEUE } from '../database/schema/library-tables.js';
import { inTransaction } from '../database/transaction.js';
import { Runtime } from '../runtime/runtime.js';

interface MailJob {
  /** The message, encrypted: it holds a live token. */
  sealed: string;
  failures: number;
}

export interface FetchedJob {
  id: string;
  data: MailJob;
}

/** A job that is still out after this long belonged to a process that died, and is given out again. */
export const JOB_SECONDS = 60;

/** pg-boss never rolls these back, so one that failed would leave a connection of the host's pool unusable. */
const OWN_TRANSACTION = /^\s*BEGIN;(.*)COMMIT;\s*$/s;

const executor = (db: Queryable): PgBoss.Db => ({
  async executeSql(text, values) {
    const body = OWN_TRANSACTION.exec(text)?.[1];
    return { rows: await (body ? inTransaction(db, (inner) => inner.query(body)) : db.query(text, values)) };
  },
});

/** pg-boss on the host's pool. Its own workers and timers stay off, since they do not survive a Postgres outage. */
@Injectable()
export class MailQueue {
  private loaded?: Promise<PgBoss>;

  constructor(private readonly runtime: Runtime) {}

  async add(db: Queryable, job: MailJob, delaySeconds = 0): Promise<void> {
    const options = { db: executor(db), startAfter: delaySeconds, expireInSeconds: JOB_SECONDS, retryLimit: 20 };
    const boss = await this.boss();
    if (!(await boss.send(MAIL_QUEUE, job, options))) throw new Error('The mail queue is missing from the database.');
  }

  async size(): Promise<number> {
    return (await this.boss()).getQueueSize(MAIL_QUEUE);
  }

  async take(batchSize: number): Promise<FetchedJob[]> {
    return (await this.boss()).fetch<MailJob>(MAIL_QUEUE, { batchSize });
  }

  async remove({ id }: FetchedJob, db: Queryable = this.runtime.db): Promise<void> {
    await (await this.boss()).deleteJob(MAIL_QUEUE, id, { db: executor(db) });
  }

  /** A new job in place of pg-boss's own backoff, which has no ceiling. */
  postpone(job: FetchedJob, delaySeconds: number): Promise<void> {
    return inTransaction(this.runtime.db, async (db) => {
      await this.remove(job, db);
      await this.add(db, { ...job.data, failures: job.data.failures + 1 }, delaySeconds);
    });
  }

  /** Frees the jobs of processes that died, and clears out old ones. */
  async recover(): Promise<void> {
    await (await this.boss()).maintain();
  }

  /** Loaded at first use, since an app may send no mail. */
  private boss(): Promise<PgBoss> {
    const { db } = this.runtime;
    const options = { db: executor(db), schema: db.tables.queue, migrate: false, supervise: false, schedule: false };
    return (this.loaded ??= import('pg-boss').then(({ default: Boss }) => new Boss(options)));
  }
}
