import type { Counter, Histogram, Meter, ObservableCallback } from '@opentelemetry/api';
import type { QueuedWork } from '../../runtime/observer.js';

/** How much of each kind of work is waiting. */
export type Backlog = Record<QueuedWork, () => number | Promise<number>>;

const SECONDS = {
  unit: 's',
  advice: { explicitBucketBoundaries: [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30] },
};

/** The metrics, as one meter provides them. */
export class Instruments {
  readonly signIns: Counter;
  readonly refusals: Counter;
  readonly slowRules: Histogram;
  readonly durations: Record<QueuedWork, Histogram>;
  private readonly removals: (() => void)[] = [];

  constructor(
    private readonly meter: Meter,
    backlog: Backlog,
  ) {
    this.signIns = meter.createCounter('auth.sign_ins', { description: 'Sign-ins, by outcome' });
    this.refusals = meter.createCounter('auth.refusals', { description: 'Requests that got a 4xx' });
    this.slowRules = this.timer('auth.slow_rule.duration', 'Slow runs of rules, hooks and validators');
    this.durations = {
      password_hash: this.timer('auth.password_hash.duration', 'Password hashes, with the wait for a turn'),
      mail_send: this.timer('auth.mail_send.duration', 'Tries at sending a mail'),
    };
    this.gauge('auth.password_hash.waiting', 'Hashes that wait on this instance', backlog.password_hash);
    this.gauge('auth.mail_send.waiting', 'Mails in the queue that all instances share', backlog.mail_send);
  }

  close(): void {
    for (const remove of this.removals) remove();
  }

  private timer(name: string, description: string): Histogram {
    return this.meter.createHistogram(name, { ...SECONDS, description });
  }

  private gauge(name: string, description: string, read: Backlog[QueuedWork]): void {
    const gauge = this.meter.createObservableGauge(name, { description });
    const callback: ObservableCallback = async (result) => {
      result.observe(await read());
    };
    gauge.addCallback(callback);
    this.removals.push(() => {
      gauge.removeCallback(callback);
    });
  }
}
