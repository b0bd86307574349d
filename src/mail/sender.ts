import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { Queryable } from '../database/database.js';
import { describeError, hasCode } from '../errors.js';
import { Runtime } from '../runtime/runtime.js';
import { isPermanent, MailFailure } from './failure.js';
import { type FetchedJob, JOB_SECONDS, MailQueue } from './queue.js';
import type { MailContent } from './templates.js';
import { Transport } from './transport.js';

const POLL_MS = 1000;
const RECOVER_MS = 15_000;
const SEND_MS = (JOB_SECONDS - 10) * 1000;
const SHUTDOWN_MS = 5000;
const MAX_AT_ONCE = 5;
const MAX_DELAY_SECONDS = 60;
/** About a day. */
const MAX_FAILURES = 1440;

export type Mail = MailContent & { to: string };

/** The keyring, which sits beside this folder and is handed in. */
export abstract class MailSealer {
  abstract seal(purpose: string, value: unknown): string;
  abstract open(purpose: string, sealed: string): unknown;
}

/** Queues mail in the caller's transaction and sends it after the commit, at least once. */
@Injectable()
export class MailSender {
  private transport?: Transport;
  private readonly sending = new Set<Promise<void>>();
  private running?: Promise<void>;
  private stopped = false;
  private nudge = new AbortController();

  constructor(
    private readonly runtime: Runtime,
    private readonly queue: MailQueue,
    private readonly sealer: MailSealer,
  ) {}

  async enqueue(db: Queryable, mail: Mail): Promise<void> {
    await this.queue.add(db, { sealed: this.sealer.seal('mail', mail), failures: 0 });
    db.afterCommit(() => {
      this.nudge.abort();
    });
  }

  /** How many mails wait to be sent, or to be tried again, by any instance. */
  async waiting(): Promise<number> {
    return this.transport && !this.stopped ? this.queue.size() : 0;
  }

  start(): void {
    const { email } = this.runtime.settings;
    if (!email) return;
    this.transport = new Transport(email);
    if (!this.transport.namesDestination) {
      this.runtime.warnOnce('"email.transport" names no server, so mail goes to localhost. Give it a "host".');
    }
    this.running = this.run(this.transport);
  }

  /** Waits a little for mail that is being sent. What is cut off is sent again later. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.nudge.abort();
    await this.running;
    await Promise.race([Promise.all(this.sending), sleep(SHUTDOWN_MS, undefined, { ref: false })]);
    await this.transport?.close();
  }

  private async run(transport: Transport): Promise<void> {
    let recoveredAt = 0;
    while (!this.stopped) {
      const { signal } = (this.nudge = new AbortController());
      try {
        if (Date.now() - recoveredAt > RECOVER_MS) {
          recoveredAt = Date.now();
          await this.queue.recover();
        }
        const room = MAX_AT_ONCE - this.sending.size;
        for (const job of room > 0 ? await this.queue.take(room) : []) this.dispatch(transport, job);
      } catch (error) {
        this.report(error);
      }
      await sleep(POLL_MS, undefined, { signal, ref: false }).catch(() => undefined);
    }
  }

  private dispatch(transport: Transport, job: FetchedJob): void {
    const work = this.deliver(transport, job)
      .catch((error: unknown) => {
        this.report(error);
      })
      .finally(() => {
        this.sending.delete(work);
        this.nudge.abort();
      });
    this.sending.add(work);
  }

  private async deliver(transport: Transport, job: FetchedJob): Promise<void> {
    const { logger, observer } = this.runtime;
    const mail = this.sealer.open('mail', job.data.sealed) as Mail | undefined;
    try {
      if (!mail) throw new MailFailure('encrypted under a secret that this instance lacks');
      const send = (): Promise<void> => this.send(transport, mail);
      await (observer?.during('mail_send', send) ?? send());
    } catch (error) {
      const what = `Mail ${job.id} to ${JSON.stringify(mail?.to ?? 'an unknown address')}`;
      const cause = transport.explain(error);
      if (!isPermanent(error) && job.data.failures < MAX_FAILURES) {
        const delay = Math.min(2 ** job.data.failures, MAX_DELAY_SECONDS);
        logger.warn(`${what} was not sent (${cause}). It is tried again in ${delay} s.`);
        return this.queue.postpone(job, delay);
      }
      logger.error(`${what} was refused (${cause}) and is given up.`);
    }
    await this.queue.remove(job);
  }

  private async send(transport: Transport, { to, ...content }: Mail): Promise<void> {
    const done = new AbortController();
    const timeout = sleep(SEND_MS, undefined, { signal: done.signal, ref: false }).then(() => {
      throw new MailFailure(`ETIMEDOUT, not done after ${SEND_MS / 1000} s`);
    });
    try {
      await Promise.race([timeout, transport.send(to, content)]);
    } finally {
      done.abort();
    }
  }

  private report(error: unknown): void {
    if (!hasCode(error, 'DATABASE_UNAVAILABLE'))
      this.runtime.logger.error(`The mail queue failed: ${describeError(error)}`);
  }
}
