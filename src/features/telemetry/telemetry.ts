import type * as OpenTelemetry from '@opentelemetry/api';
import type { AuditEvent } from '../../config/types/options.js';
import { asObject } from '../../config/values.js';
import type { ErrorCode } from '../../errors.js';
import type { Observer, QueuedWork } from '../../runtime/observer.js';
import { type Backlog, Instruments } from './instruments.js';

const SCOPE = 'nest-collection-auth';
const SLOW_MS = 50;

/** Spans and metrics. Their attributes come from the config and from fixed codes, never from a request or an error. */
export class Telemetry implements Observer {
  private readonly tracer: OpenTelemetry.Tracer;
  private made?: { provider: OpenTelemetry.MeterProvider; instruments: Instruments };

  constructor(
    private readonly api: typeof OpenTelemetry,
    private readonly backlog: Backlog,
  ) {
    this.tracer = api.trace.getTracer(SCOPE);
    this.instruments();
  }

  async during<T>(work: QueuedWork, run: () => Promise<T>): Promise<T> {
    const start = performance.now();
    const span = this.tracer.startSpan(`auth.${work}`);
    let outcome = 'ok';
    try {
      return await run();
    } catch (error) {
      outcome = 'error';
      span.setStatus({ code: this.api.SpanStatusCode.ERROR });
      throw error;
    } finally {
      span.end();
      this.instruments().durations[work].record((performance.now() - start) / 1000, { 'auth.outcome': outcome });
    }
  }

  refused(route: string, status: number, code: ErrorCode): void {
    const attributes = { 'auth.route': route, 'auth.status': status, 'auth.code': code };
    this.tracer.startSpan('auth.refusal', { attributes }).end();
    this.instruments().refusals.add(1, attributes);
  }

  ran(name: string, start: number): void {
    const ms = performance.now() - start;
    if (ms < SLOW_MS) return;
    const attributes = { 'auth.rule': name };
    this.tracer.startSpan('auth.slow_rule', { attributes, startTime: Date.now() - ms }).end();
    this.instruments().slowRules.record(ms / 1000, attributes);
  }

  audited({ type, collection, data }: AuditEvent): void {
    if (type !== 'login.succeeded' && type !== 'login.failed') return;
    const { strategy, reason = 'ok' } = asObject(data) as { strategy?: string; reason?: string };
    const attributes = {
      'auth.collection': collection,
      'auth.outcome': reason,
      ...(strategy && { 'auth.strategy': strategy }),
    };
    this.tracer.startSpan('auth.sign_in', { attributes }).end();
    this.instruments().signIns.add(1, attributes);
  }

  close(): void {
    this.made?.instruments.close();
  }

  /** Unlike a tracer, a meter that was taken before the SDK started stays idle. So it is taken again. */
  private instruments(): Instruments {
    const provider = this.api.metrics.getMeterProvider();
    if (this.made?.provider === provider) return this.made.instruments;
    this.close();
    this.made = { provider, instruments: new Instruments(provider.getMeter(SCOPE), this.backlog) };
    return this.made.instruments;
  }
}
